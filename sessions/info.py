"""What is known about a run besides its samples. It is stored in the run file as JSON."""

import re
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import Annotated, Any, Literal

from pydantic import Field

from .files.settings import Duration, Fraction, Length, Mass, Position, Seconds, Settings, Speed, measured_in
from .kinds import Kind, kind_of
from .model import Model
from .waves import Placed, WaveSetup

_LENGTHS = ("m", "m/s", "m/s^2")
_ANGLES = ("rad", "rad/s", "rad/s^2")

# The channel names that have a meaning, with the SI units that each may have.
# A motion may be a position, a velocity or an acceleration: its unit says which.
CHANNEL_UNITS: dict[str, tuple[str, ...]] = {
    "heave": _LENGTHS,
    "pitch": _ANGLES,
    "roll": _ANGLES,
    "sway": _LENGTHS,
    "heave_force": ("N",),
    "pitch_moment": ("N*m",),
    "sway_force": ("N",),
    "resistance": ("N",),  # the rig's pull on the model, forward
    "roll_moment": ("N*m",),
    "wave": ("m",),
    "speed": ("m/s",),
}


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


@cache
def software_version() -> str:
    return version("towtank")


class Channel(Placed):
    """One stored signal: its value in `unit` is `slope * raw + offset`.

    `delay` is how late the signal comes, in seconds. `uncertainty` (a share of the slope) and `delay_uncertainty`
    are half-widths of 95 % intervals. `range` holds the raw values at which the sensor clips.
    """

    name: str
    unit: str
    raw_unit: str = ""
    slope: float = 1.0
    offset: float = 0.0
    uncertainty: Fraction = 0.0
    delay: Seconds = 0.0
    delay_uncertainty: Duration = 0.0
    range: tuple[float, float] | None = None


class Arrivals(Settings):
    """Says that a stream's stamps are times of arrival, to which its clock is fitted on reading.

    `uncertainty` is the 95 % doubt of how long the promptest sample was on its way. The stream's channel `sync`
    carries the same signal as the channel `sync_with`, which is on the sampler's clock.
    """

    uncertainty: Duration
    sync: str | None = None
    sync_with: str | None = None


class Stream(Settings):
    """Channels that share a clock. Sample n was taken at `start + n / rate`, unless each has its own time stamp."""

    name: str = Field(default="main", pattern=r"^[A-Za-z0-9_\-]+$")
    rate: float = Field(gt=0)
    start: float = 0.0
    stamped: bool = False
    arrivals: Arrivals | None = None
    channels: tuple[Channel, ...] = Field(min_length=1)


class Derived(Settings):
    """A channel that is not stored, but is the sum of stored ones, each times its weight."""

    unit: str
    weights: dict[str, float] = Field(min_length=1)


class Tank(Settings):
    length: Length | None = None
    width: Length | None = None
    depth: Length | None = None


class Fittings(Settings):
    """What the load cells carry besides the model. `x` is its centre, forward of G; `pitch_inertia` is about that."""

    mass: Mass = 0.0
    x: Position = 0.0
    pitch_inertia: Annotated[float, measured_in("kg*m^2"), Field(ge=0)] = 0.0

    def on_lever(self, lever: float | None) -> "Fittings":
        """The same fittings on a strut that has been moved so far aft of G."""
        return self.model_copy(update={"x": self.x - lever}) if lever else self


class RunInfo(Settings):
    """A run's conditions and provenance, fixed before its first sample.

    `phases` gives the start and end, in seconds, of `zero`, `baseline`, `drive` and `ring_down` where they are known.
    `crosstalk` gives a channel's true value as weights on readings, in SI: those of a cell's other axes, or the
    pitch that a heave sensor on a lever takes in.
    `rig` and `plan` are those files as they were, and `origin` says what an imported run was made from.
    """

    name: str = Field(min_length=1)
    test: str
    source: Literal["simulated", "recorded", "imported"]
    streams: tuple[Stream, ...] = Field(min_length=1)
    speed: Speed = 0.0
    lever: Position | None = None
    model: Model = Model()
    tank: Tank = Tank()
    fittings: Fittings = Fittings()
    with_model: bool = True  # false where the fittings were run alone, in air
    phases: dict[str, tuple[float, float]] = Field(default_factory=dict)
    waves: WaveSetup | None = None
    crosstalk: dict[str, dict[str, float]] = Field(default_factory=dict)
    derived: dict[str, Derived] = Field(default_factory=dict)
    note: str = ""
    rig: dict[str, Any] | None = None
    plan: dict[str, Any] | None = None
    origin: dict[str, Any] | None = None
    started: str = Field(default_factory=utc_now)
    software: str = Field(default_factory=software_version)

    @property
    def kind(self) -> Kind:
        """The declaration of its kind of test."""
        return kind_of(self.test)

    @property
    def channels(self) -> dict[str, Channel]:
        """The stored channels, and after them the derived ones."""
        stored = {channel.name: channel for stream in self.streams for channel in stream.channels}
        return stored | {name: Channel(name=name, unit=mix.unit) for name, mix in self.derived.items()}

    def weights(self, channel: str) -> dict[str, float]:
        """A channel as weights on the calibrated readings of stored ones."""
        parts = self.derived[channel].weights if channel in self.derived else {channel: 1.0}
        weights: dict[str, float] = {}
        for part, share in parts.items():
            for name, weight in self.crosstalk.get(part, {part: 1.0}).items():
                weights[name] = weights.get(name, 0.0) + share * weight
        return weights


class Ending(Settings):
    """How a run ended: as planned, stopped by the operator, by a fault, or with its recorder killed."""

    state: Literal["complete", "stopped", "fault", "interrupted"] = "complete"
    reason: str = ""
    # Where these could not be known beforehand, as with a carriage driven by hand, they replace the run's own.
    phases: dict[str, tuple[float, float]] | None = None
    speed: Speed | None = None
    time: str = Field(default_factory=utc_now)


_DERIVATIVE_NAME = re.compile(r"(heave|pitch|roll)_(velocity|acceleration)")


def stored_name(name: str) -> str:
    """A motion is stored under one name, and its unit says whether it is a position, velocity or acceleration."""
    match = _DERIVATIVE_NAME.fullmatch(name)
    return match[1] if match else name


def allowed_units(name: str) -> tuple[str, ...] | None:
    """The SI units that a channel of this name may have, or None for any."""
    if match := _DERIVATIVE_NAME.fullmatch(name):
        return (CHANNEL_UNITS[match[1]][1 if match[2] == "velocity" else 2],)
    return ("s",) if name == "time" else CHANNEL_UNITS.get(name)
