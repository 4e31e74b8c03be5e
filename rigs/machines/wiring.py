"""The parts of `rig.toml` that say which devices there are, and how to reach them."""

from typing import Annotated, Literal

from pydantic import Field

from ...daq.galil.carriage import ACCELERATION_STEP, MAX_COUNTS
from ...sessions.errors import InputError
from ...sessions.files.settings import Position, Settings, measured_in

MAX_RATE = 200_000

Volts = Annotated[float, measured_in("V")]
Velocity = Annotated[float, measured_in("m/s"), Field(gt=0)]
Acceleration = Annotated[float, measured_in("m/s^2"), Field(gt=0)]


class DaqSettings(Settings):
    """The device that plays the outputs and samples the inputs. It may round `rate`."""

    driver: Literal["simulated", "nidaqmx"]
    rate: Annotated[float, measured_in("Hz"), Field(ge=20, le=MAX_RATE)]
    server: Annotated[str, Field(min_length=1)] | None = None  # host:port of an NI gRPC Device Server
    terminals: Literal["diff", "rse", "nrse", "pseudo_diff"] | None = None  # of the voltage inputs
    enable: str | None = None  # a digital output, high while the drives may move
    emergency_stop: str | None = None  # a digital input, high while all is well
    watchdog: Annotated[float, measured_in("s"), Field(ge=0.5, le=10)] | None = None  # silence that drops `enable`


class Bridge(Settings):
    """A strain-gauge bridge. Its raw value is in volts per volt of excitation."""

    configuration: Literal["full", "half", "quarter"] = "full"
    excitation: Annotated[Volts, Field(gt=0)] = 2.5
    resistance: Annotated[float, measured_in("ohm"), Field(gt=0)] = 350.0


class SerialSettings(Settings):
    """A sensor on a serial port, with a clock of its own. docs/serial-sensors.md explains the keys."""

    driver: Literal["gsv8", "gsv6", "ascii"]
    port: str
    baud: Annotated[int, Field(gt=0)] = 115200
    rate: Annotated[float, measured_in("Hz"), Field(gt=0, le=MAX_RATE)]
    timeout: Annotated[float, measured_in("s"), Field(gt=0, le=10)] = 0.25
    max_damaged: Annotated[int, Field(ge=0)] = 0
    timing_uncertainty: Annotated[float, measured_in("s"), Field(ge=0, le=10)] | None = None
    sync: str | None = None
    sync_with: str | None = None
    format: Literal["float32", "int24", "int16"] = "float32"
    fields: Annotated[int, Field(gt=0)] | None = None
    decimal: Literal[".", ","] = "."
    start: str = ""
    stop: str = ""

    def check(self, name: str, inputs: dict[str, str | int | None], sampled: list[str]) -> None:
        """Raise unless these settings suit the device's own channels, given with their inputs, and the sampler's."""
        place = f"serial.{name}"
        if name == "main" or not (name.isascii() and name.replace("_", "").replace("-", "").isalnum()):
            raise InputError(f"{place}: name the device with letters, digits, _ and -, and not 'main'")
        text = self.driver == "ascii"
        if text and self.format != "float32":
            raise InputError(f"{place}.format: only a GSV has one; remove it")
        if not text and (self.fields or self.start or self.stop or self.decimal != "."):
            raise InputError(f"{place}: fields, decimal, start and stop are for an ascii sensor; remove them")
        if self.driver == "gsv6" and self.format != "float32":
            raise InputError(f"{place}.format: a GSV-6 is read in float32 only; set the amplifier to send that")
        most = (self.fields or 1000) if text else 16
        for channel, number in inputs.items():
            if not isinstance(number, int) or not 1 <= number <= most:
                raise InputError(f"channels.{channel}.input: give its place in the frame, from 1 to {most}")
        if self.sync is not None or self.sync_with is not None:
            if self.sync not in inputs:
                raise InputError(f"{place}.sync: name this device's channel that has the shared signal: {list(inputs)}")
            if self.sync_with not in sampled:
                raise InputError(f"{place}.sync_with: name the sampler's channel that has the shared signal: {sampled}")


class CarriageSettings(Settings):
    """The carriage's limits. `margin` is the length at each end of the tank that it never enters.

    docs/carriage.md explains the other keys. Those of another driver are ignored, so that a rig can be rehearsed.
    """

    driver: Literal["simulated", "galil", "manual"]
    max_speed: Velocity
    acceleration: Acceleration
    deceleration: Acceleration
    margin: Annotated[Position, Field(ge=0)]
    speed_tolerance: Annotated[float, measured_in("1"), Field(gt=0, le=0.2)] = 0.02

    port: str | None = None
    baud: Annotated[int, Field(gt=0)] = 115200
    flow_control: Literal["none", "rtscts", "xonxoff"] = "none"
    axis: Literal["A", "B", "C", "D", "E", "F", "G", "H"] = "A"
    counts_per_metre: Annotated[float, Field(strict=True)] | None = None
    timeout: Annotated[float, measured_in("s"), Field(gt=0, le=10)] = 0.5

    rest_speed: Velocity = 0.02
    patience: Annotated[float, measured_in("s"), Field(gt=0, le=3600)] = 600.0

    @property
    def by_hand(self) -> bool:
        """Whether an operator drives it, so that towtank knows only the speed that a sensor reads."""
        return self.driver == "manual"

    def check(self, length: float, sampled: list[str]) -> None:
        """Raise unless these settings suit a tank of this length, and a sampler with these channels."""
        if self.driver == "manual" and "speed" not in sampled:
            raise InputError("a carriage driven by hand needs [channels.speed] on the sampler; add it")
        if self.driver != "galil":
            return
        if not self.port:
            raise InputError("'carriage.port' is missing; give the controller's serial port, such as \"COM3\"")
        if not (scale := abs(self.counts_per_metre or 0)):
            raise InputError("'carriage.counts_per_metre' is missing or zero; give the encoder's counts in one metre")
        if scale * length > MAX_COUNTS:
            raise InputError("carriage.counts_per_metre: the tank is longer than the controller can count; check it")
        step = ACCELERATION_STEP / scale
        for key, wanted in (("acceleration", self.acceleration), ("deceleration", self.deceleration)):
            if (possible := wanted * (1 + 1e-12) // step * step) < 0.99 * wanted:
                raise InputError(
                    f"carriage.{key}: the controller sets it in steps of {step:.4g} m/s^2; "
                    f"give {1.001 * max(possible, step):.4g}"
                )
