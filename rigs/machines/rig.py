"""The tank's machines and sensors, as `rig.toml` describes them."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, SerializeAsAny, field_validator, model_validator

from ...sessions import Channel, InputError
from ...sessions.errors import suggestion
from ...sessions.files.settings import (
    Duration,
    Fraction,
    Length,
    Position,
    Seconds,
    Settings,
    measured_in,
    read_toml,
    validated,
)
from ...sessions.info import CHANNEL_UNITS, Derived, Fittings, Tank
from ...sessions.struts import STRUTS, Struts
from ...sessions.units import to_si
from ...sessions.waves import Paddle, Placed
from .simulation import Simulation
from .wiring import Acceleration, Bridge, CarriageSettings, DaqSettings, SerialSettings, Velocity, Volts

COMMAND_SUFFIX = "_command"

# From this size, a number with no unit is taken for a slip: the size, its unit, and the unit that was likely meant.
_LARGEST_BARE_TIME = (1.0, "s", "ms")
_LARGEST_BARE = {
    "m": {
        "stroke": (3.0, "m", "mm"),
        "velocity": (10.0, "m/s", "mm/s"),
        "acceleration": (200.0, "m/s^2", "mm/s^2"),
        "following_error": (0.5, "m", "mm"),
        "lag": _LARGEST_BARE_TIME,
    },
    "rad": {
        "stroke": (1.0, "rad", "deg"),
        "velocity": (5.0, "rad/s", "deg/s"),
        "acceleration": (50.0, "rad/s^2", "deg/s^2"),
        "following_error": (0.1, "rad", "deg"),
        "lag": _LARGEST_BARE_TIME,
    },
}

Number = Annotated[float, Field(strict=True)]


class Actuator(Settings):
    """A position servo that rests at 0 V. `stroke` is its reach each way from there, and `lag` its time constant."""

    unit: ClassVar[str] = "m"

    volts_per_unit: Annotated[float, measured_in("V/m")]
    output_range: tuple[Volts, Volts]
    stroke: Length
    velocity: Velocity
    acceleration: Acceleration
    lag: Duration = 0.0
    following_error: Length | None = None
    output: str | None = None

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
    following_error: Annotated[float, measured_in("rad"), Field(gt=0)] | None = None


class Strut(Actuator):
    """One of two upright actuators, pinned to the model at `x` forward of its centre of gravity."""

    x: Position


class Measured(Settings):
    """A wavemaker's real wave for a command, over theory's for the same stroke. It includes the servo."""

    omega: tuple[Annotated[Number, Field(gt=0)], ...] = Field(min_length=1)
    gain: tuple[Annotated[Number, Field(ge=0.05, le=20)], ...]
    phase_deg: tuple[Number, ...]

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if not len(self.omega) == len(self.gain) == len(self.phase_deg):
            raise InputError("omega, gain and phase_deg differ in length; give a gain and a phase for each omega")
        if list(self.omega) != sorted(set(self.omega)):
            raise InputError("omega must rise, with no value twice")
        return self


class Wavemaker(Actuator):
    """It stands at the far end of the tank, `tank.length` from the home end, so a towed model meets head seas."""

    paddle: Paddle
    measured: Measured | None = None


class _ActuatorKinds(Settings):
    """The actuators that a rig may have."""

    heave: Actuator | None = None
    pitch: RotaryActuator | None = None
    fore: Strut | None = None
    aft: Strut | None = None
    wavemaker: Wavemaker | None = None


class Sensor(Placed):
    """An input whose value in `unit` is `slope * raw + offset`. `range` holds the raw values at which it clips.

    `limit`, in `unit`, is the overload at which a run stops. `input` is a terminal of the sampler or, on the serial
    `device` of that name, the number of a value in its frame, from 1.
    """

    unit: str
    slope: Number
    offset: Number = 0.0
    range: tuple[Number, Number] | None = None
    delay: Seconds = 0.0
    uncertainty: Fraction = 0.0
    limit: Annotated[Number, Field(gt=0)] | None = None
    device: str | None = None
    input: str | int | None = None
    bridge: Bridge | None = None

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if self.slope == 0:
            raise InputError(f"slope is zero; give the {self.unit} for one volt")
        if self.range and self.range[0] >= self.range[1]:
            raise InputError("range must rise, such as [-10, 10]")
        return self

    def channel(self, name: str, device_delay: float = 0.0) -> Channel:
        """This sensor as a stored channel in SI, with the sampler's delay added to its own."""
        factor, unit = to_si(self.unit, CHANNEL_UNITS.get(name))
        return Channel(
            name=name,
            unit=unit,
            raw_unit="" if self.device else "V/V" if self.bridge else "V",
            slope=self.slope * factor,
            offset=self.offset * factor,
            range=self.range,
            delay=self.delay + device_delay,
            uncertainty=self.uncertainty,
            distance=self.distance,
            ahead=self.ahead,
        )


class Rig(Settings):
    """A tank with its machines. The sampler's outputs and inputs are in the order of `actuators` and `sampled`."""

    name: str = "rig"
    tank: Tank = Tank()
    fittings: Fittings = Fittings()
    daq: DaqSettings
    carriage: CarriageSettings | None = None
    serial: dict[str, SerialSettings] = Field(default_factory=dict)
    actuators: dict[str, SerializeAsAny[Actuator]] = Field(default_factory=dict)
    channels: dict[str, Sensor] = Field(min_length=1)
    crosstalk: dict[str, dict[str, Number]] = Field(default_factory=dict)
    simulation: Simulation = Field(default_factory=Simulation)

    @property
    def simulated(self) -> bool:
        """Whether its readings come from no real tank."""
        return self.daq.driver == "simulated"

    @property
    def sampled(self) -> dict[str, Sensor]:
        """The channels that the sampler reads."""
        return self.channels_on(None)

    def channels_on(self, device: str | None) -> dict[str, Sensor]:
        return {name: sensor for name, sensor in self.channels.items() if sensor.device == device}

    @property
    def struts(self) -> Struts | None:
        """Where the struts stand, if the oscillator has two."""
        places = {name: strut.x for name, strut in self.actuators.items() if isinstance(strut, Strut)}
        return validated(Struts, places, "actuators") if places else None

    def derived(self) -> dict[str, Derived]:
        """The channels that are worked out from the sensors."""
        struts = self.struts
        return struts.derived({name: s.channel(name).unit for name, s in self.channels.items()}) if struts else {}

    def crosstalk_at(self, lever: float | None) -> dict[str, dict[str, float]]:
        """The cross-talk with the strut at a lever. The heave sensor is on it, so reads z + lever theta."""
        if not lever:
            return self.crosstalk
        heave, pitch = (self.crosstalk.get(name, {name: 1.0}) for name in ("heave", "pitch"))
        return self.crosstalk | {"heave": {n: heave.get(n, 0.0) - lever * pitch.get(n, 0.0) for n in heave | pitch}}

    @property
    def motions(self) -> list[str]:
        """What the actuators can drive."""
        return [name for name in self.actuators if name not in STRUTS] + (["heave", "pitch"] if self.struts else [])

    def oscillator(self, motion: str) -> Actuator:
        """The limits on one of `motions`. With two struts, they are those of the strut that reaches its own first."""
        if motion in self.actuators:
            return self.actuators[motion]
        struts = [strut for strut in self.actuators.values() if isinstance(strut, Strut)]
        arms = [(strut, abs(strut.x) if motion == "pitch" else 1.0) for strut in struts]
        limits = {
            key: min(getattr(strut, key) / arm for strut, arm in arms if arm)
            for key in ("stroke", "velocity", "acceleration")
        }
        strut, arm = max(arms, key=lambda pair: pair[1])
        wiring = {"volts_per_unit": strut.volts_per_unit * arm, "output_range": strut.output_range, "lag": strut.lag}
        return (RotaryActuator if motion == "pitch" else Actuator).model_validate(limits | wiring)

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
            if sensor.device is not None and sensor.device not in self.serial:
                raise InputError(f"channels.{name}.device: there is no [serial.{sensor.device}]; add it")
            try:
                sensor.channel(name)
            except InputError as error:
                raise InputError(f"channels.{name}.unit: {error}") from None
        if self.struts and not self.actuators.keys().isdisjoint(("heave", "pitch")):
            raise InputError("actuators: give either heave and pitch, or the two struts fore and aft")
        for name, device in self.serial.items():
            device.check(name, {key: s.input for key, s in self.channels_on(name).items()}, list(self.sampled))
        self.derived()
        for name, weights in self.crosstalk.items():
            for other in (name, *weights):
                if other not in self.channels:
                    raise InputError(f"crosstalk.{name}: no channel '{other}'; {suggestion(other, self.channels)}")
            if not weights.get(name):
                raise InputError(f"crosstalk.{name}: '{name}' is missing; give its own weight too, which is near 1")
        if self.carriage and self.tank.length is None:
            raise InputError("'tank.length' is missing; a rig with a carriage needs it")
        if self.carriage and self.tank.length:
            self.carriage.check(self.tank.length, list(self.sampled))
        return self


def load_rig(path: str | Path) -> Rig:
    """Read and check a rig's file.

    Parameters
    ----------
    path
        The rig's TOML file.

    Raises
    ------
    InputError
        If the file cannot be read or does not describe a rig.
    """
    written = read_toml(path)
    if "runs" in written:
        raise InputError(f"{path}: a plan, not a rig; give the rig.toml that it names")
    rig = validated(Rig, written, path)
    for name, actuator in rig.actuators.items():
        _refuse_forgotten_units(written["actuators"][name], _LARGEST_BARE[actuator.unit], f"{path}: actuators.{name}")
    for name in rig.channels:
        _refuse_forgotten_units(written["channels"][name], {"delay": _LARGEST_BARE_TIME}, f"{path}: channels.{name}")
    return rig


def _refuse_forgotten_units(table: dict[str, Any], largest: dict[str, tuple[float, str, str]], place: str) -> None:
    """`stroke = 80` is 80 m, which would switch that limit off without a word."""
    for key, (most, si, meant) in largest.items():
        if isinstance(number := table.get(key), int | float) and number >= most:
            raise InputError(
                f'{place}.{key}: with no unit this is {number:g} {si}; give its unit, such as "{number:g} {meant}"'
            )
