"""The parts of `rig.toml` that say which devices there are, and how to reach them."""

from typing import Annotated, Literal

from pydantic import Field

from ..sessions.errors import InputError
from ..sessions.settings import Position, Settings, measured_in

MAX_RATE = 200_000

Volts = Annotated[float, measured_in("V")]
Velocity = Annotated[float, measured_in("m/s"), Field(gt=0)]
Acceleration = Annotated[float, measured_in("m/s^2"), Field(gt=0)]


class DaqSettings(Settings):
    """The device that plays the outputs and samples the inputs. It may round `rate`."""

    driver: Literal["simulated", "nidaqmx"]
    rate: Annotated[float, measured_in("Hz"), Field(ge=20, le=MAX_RATE)]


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
    """The carriage's limits. `margin` is the length at each end of the tank that it never enters."""

    driver: Literal["simulated"]
    max_speed: Velocity
    acceleration: Acceleration
    deceleration: Acceleration
    margin: Annotated[Position, Field(ge=0)]
