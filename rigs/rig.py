"""The tank's machines and sensors, as `rig.toml` describes them."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..sessions import Channel, InputError
from ..sessions.info import MEANINGS, Fittings, Tank
from ..sessions.settings import Duration, Length, Position, Seconds, Settings, Share, load, measured_in
from ..sessions.units import to_si
from .simulation.settings import Simulation

MAX_RATE = 200_000
COMMAND_SUFFIX = "_command"

Volts = Annotated[float, measured_in("V")]
Number = Annotated[float, Field(strict=True)]
Velocity = Annotated[float, measured_in("m/s"), Field(gt=0)]
Acceleration = Annotated[float, measured_in("m/s^2"), Field(gt=0)]


class DaqSettings(Settings):
    """The device that plays the outputs and samples the inputs. It may round `rate`."""

    driver: Literal["simulated"]
    rate: Annotated[float, measured_in("Hz"), Field(ge=20, le=MAX_RATE)]


class CarriageSettings(Settings):
    """The carriage's limits. `margin` is the length at each end of the tank that it never enters."""

    driver: Literal["simulated"]
    max_speed: Velocity
    acceleration: Acceleration
    deceleration: Acceleration
    margin: Annotated[Position, Field(ge=0)]


class Actuator(Settings):
    """A position servo that rests at 0 V. `stroke` is its reach each way from there, and `lag` its time constant."""

    unit: ClassVar[str] = "m"

    volts_per_unit: Annotated[float, measured_in("V/m")]
    output_range: tuple[Volts, Volts]
    stroke: Length
    velocity: Velocity
    acceleration: Acceleration
    lag: Duration = 0.0

    @model_validator(mode="after")
    def _can_move_and_rest(self) -> Self:
        if self.volts_per_unit == 0:
            raise InputError("volts_per_unit is zero; give the volts that command one unit of motion")
        if not self.output_range[0] < 0 < self.output_range[1]:
            raise InputError("output_range must reach below and above 0 V, the position of rest, such as [-10, 10]")
        return self


class RotaryActuator(Actuator):
    unit: ClassVar[str] = "rad"

    volts_per_unit: Annotated[float, measured_in("V/rad")]
    stroke: Annotated[float, measured_in("rad"), Field(gt=0)]
    velocity: Annotated[float, measured_in("rad/s"), Field(gt=0)]
    acceleration: Annotated[float, measured_in("rad/s^2"), Field(gt=0)]


class _ActuatorKinds(Settings):
    """The actuators that a rig may have."""

    heave: Actuator | None = None
    pitch: RotaryActuator | None = None


class Sensor(Settings):
    """An input whose value in `unit` is `slope * raw + offset`. `range` holds the raw values at which it clips."""

    unit: str
    slope: Number
    offset: Number = 0.0
    range: tuple[Number, Number] | None = None
    delay: Seconds = 0.0
    uncertainty: Share = 0.0

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if self.slope == 0:
            raise InputError(f"slope is zero; give the {self.unit} for one volt")
        if self.range and self.range[0] >= self.range[1]:
            raise InputError("range must rise, such as [-10, 10]")
        return self

    def channel(self, name: str, device_delay: float = 0.0) -> Channel:
        """This sensor as a stored channel in SI, with the sampler's delay added to its own."""
        factor, unit = to_si(self.unit, MEANINGS.get(name))
        return Channel(
            name=name,
            unit=unit,
            raw_unit="V",
            slope=self.slope * factor,
            offset=self.offset * factor,
            range=self.range,
            delay=self.delay + device_delay,
            uncertainty=self.uncertainty,
        )


class Rig(Settings):
    """A tank with its machines. The sampler's outputs and inputs are in the order of `actuators` and `channels`."""

    name: str = "rig"
    tank: Tank = Tank()
    fittings: Fittings = Fittings()
    daq: DaqSettings
    carriage: CarriageSettings | None = None
    actuators: dict[str, Actuator] = Field(default_factory=dict)
    channels: dict[str, Sensor] = Field(min_length=1)
    simulation: Simulation = Field(default_factory=Simulation)

    @field_validator("actuators", mode="before")
    @classmethod
    def _each_of_its_kind(cls, given: Any) -> dict[str, Actuator]:
        kinds = _ActuatorKinds.model_validate(given)
        return {name: getattr(kinds, name) for name in given}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, sensor in self.channels.items():
            if name.endswith(COMMAND_SUFFIX):
                raise InputError(f"channels.{name}: names ending in {COMMAND_SUFFIX} hold drive signals; rename it")
            try:
                sensor.channel(name)
            except InputError as error:
                raise InputError(f"channels.{name}.unit: {error}") from None
        if self.carriage and self.tank.length is None:
            raise InputError("'tank.length' is missing; a rig with a carriage needs it")
        return self


def load_rig(path: str | Path) -> Rig:
    return load(Rig, path)
