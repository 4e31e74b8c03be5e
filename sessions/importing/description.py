"""The TOML file that says what an imported record holds."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ..errors import InputError, suggestion
from ..files.settings import Duration, Fraction, Position, Seconds, Settings, Speed, measured_in, validated
from ..info import Derived, Fittings, Tank, allowed_units, stored_name
from ..model import Model
from ..struts import Struts
from ..units import to_si
from ..waves import PADDLE, Placed, WaveSetup, is_probe

UNANALYSED = "record"  # the test of a run that is only stored
_LOADS = ("heave_force", "pitch_moment")

# Each test needs one channel out of each group. The first group is the motion that is driven.
NEEDED_CHANNELS: dict[str, tuple[tuple[str, ...], ...]] = {
    "pure_heave": (("heave",), _LOADS),
    "pure_pitch": (("pitch",), _LOADS),
    "coupled": (("heave",), ("pitch",), ("heave_force",)),
    "static_heave": (("heave",), _LOADS),
    "static_pitch": (("pitch",), _LOADS),
    "in_air": (("heave", "pitch"), _LOADS),
    "waves": (),  # their channels may have any name; see `_check_waves`
    "wave_load": (),
    "towing": (("resistance",),),
    "motora": (("sway", "roll_moment"),),
    "roll_decay": (("roll",),),
    "heave_decay": (("heave",),),
    "pitch_decay": (("pitch",),),
    UNANALYSED: (),
}
# The others have no one oscillating motion to look for; their analysis refuses a record in which nothing moves.
CHECKED_DRIVES = ("pure_heave", "pure_pitch", "coupled")
BLANK = "?"  # what a draft leaves to be filled in

Rate = Annotated[float, measured_in("Hz"), Field(gt=0)]

_PHASES = ("zero", "baseline", "drive", "ring_down")


def _column_name(given: Any) -> Any:
    if type(given) not in (str, int) or given == "":
        raise InputError("give the column's name in quotes, or its number")
    return given


ColumnName = Annotated[str | int, BeforeValidator(_column_name)]


class TimeColumn(Settings):
    """With no `unit`, the file must state it."""

    column: ColumnName
    unit: str | None = None

    @field_validator("unit")
    @classmethod
    def _of_time(cls, unit: str | None) -> str | None:
        if unit is not None:
            to_si(unit, ("s",))
        return unit


def _time_table(given: Any) -> Any:
    return {"column": given} if isinstance(given, str | int) else given


class Column(Placed):
    """Where a channel is in the record. Its value in `unit` is `slope * number + offset`; `range` is in numbers."""

    column: ColumnName
    unit: str
    time: Annotated[TimeColumn | None, BeforeValidator(_time_table)] = None
    rate: Rate | None = None
    slope: Annotated[float, measured_in("1")] = 1.0
    offset: Annotated[float, measured_in("1")] = 0.0
    uncertainty: Fraction = 0.0
    delay: Seconds = 0.0
    delay_uncertainty: Duration = 0.0
    range: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.time and self.rate:
            raise InputError("both time and rate are given; keep one")
        if self.slope == 0:
            raise InputError("a slope of 0 would erase the signal; give the unit's worth of one volt")
        if self.range and self.range[0] >= self.range[1]:
            raise InputError("give range as [lowest, highest]")
        return self


class Description(Settings):
    test: str
    channels: dict[str, Column]
    rate: Rate | None = None
    model: str | None = None
    speed: Speed | None = None
    froude: Annotated[float, measured_in("1"), Field(ge=0)] | None = None
    lever: Position | None = None
    name: str | None = Field(default=None, min_length=1)
    note: str = ""
    simulated: bool = False  # the record is of no real tank, and its results must say so
    tank: Tank = Tank()
    fittings: Fittings = Fittings()
    with_model: bool = True
    free: tuple[Literal["heave", "pitch"], ...] | None = None
    waves: WaveSetup | None = None
    struts: Struts | None = None
    phases: dict[str, tuple[Seconds, Seconds]] = Field(default_factory=dict)

    @property
    def signals(self) -> dict[str, Column]:
        """Every channel but the clock."""
        return {name: column for name, column in self.channels.items() if name != "time"}

    @property
    def driven(self) -> str:
        """The stored name of the motion that the test drives."""
        return NEEDED_CHANNELS[self.test][0][0]

    def derived(self) -> dict[str, Derived]:
        """The channels that are worked out from those of two struts."""
        units = {stored_name(name): to_si(c.unit, allowed_units(name))[1] for name, c in self.signals.items()}
        return self.struts.derived(units) if self.struts else {}

    def speed_of(self, model: Model) -> float:
        if self.froude is None:
            return self.speed or 0.0
        if model.length is None:
            raise InputError("froude needs a model with a length; add that, or give speed in m/s")
        return self.froude * math.sqrt(model.gravity * model.length)

    @field_validator("test")
    @classmethod
    def _known_test(cls, test: str) -> str:
        if test not in NEEDED_CHANNELS:
            raise InputError(f"unknown test '{test}'; {suggestion(test, NEEDED_CHANNELS)}")
        return test

    @field_validator("phases")
    @classmethod
    def _known_phases(cls, phases: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        for name, (start, end) in phases.items():
            if name not in _PHASES:
                raise InputError(f"unknown key '{name}'; {suggestion(name, _PHASES)}")
            if start >= end:
                raise InputError(f"give {name} as [start, end], with the end after the start")
        return phases

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.speed is not None and self.froude is not None:
            raise InputError("both speed and froude are given; keep one")
        if not self.with_model and self.test not in ("in_air", "waves"):
            raise InputError("with_model = false belongs to an in_air run, or a waves run; remove it")
        if self.test == "coupled" and self.lever is None:
            raise InputError("'lever' is missing; give the strut's distance aft of G, which may be 0")
        if self.test != "coupled" and self.lever is not None:
            raise InputError('lever belongs to test = "coupled"; remove it, and give motions and loads about G')
        if not self.signals:
            raise InputError('channels: nothing to store; add one, such as heave = { column = "...", unit = "mm" }')
        if "time" in self.channels and (extra := sorted(self.channels["time"].model_fields_set - {"column", "unit"})):
            raise InputError(f"channels.time: takes only column and unit; remove '{extra[0]}'")
        for name, column in self.channels.items():
            try:
                to_si(column.unit, allowed_units(name))
            except InputError as error:
                raise InputError(f"channels.{name}.unit: {error}") from None
        stored = [stored_name(name) for name in self.signals]
        if twice := [name for name in stored if stored.count(name) > 1]:
            raise InputError(f"channels: {twice[0]} is given twice; keep the better one, and rename the other")
        for group in NEEDED_CHANNELS[self.test]:
            if not set(group) & {*stored, *self.derived()}:
                raise InputError(f"channels: a {self.test} run needs a channel named {' or '.join(group)}; add it")
        if self.free is not None and self.test != "towing":
            raise InputError('free belongs to test = "towing"; remove it, or in waves put it under [waves]')
        if self.test == "towing" and "speed" not in self.signals and not (self.speed or self.froude):
            raise InputError("a towing run needs a speed above zero; give speed or froude, or a channel named speed")
        self._check_waves()
        return self

    def _check_waves(self) -> None:
        units = {name: to_si(column.unit, allowed_units(name))[1] for name, column in self.signals.items()}
        probes = {name for name, column in self.signals.items() if is_probe(name, units[name], column)}
        for name, column in self.signals.items():
            if name not in probes and (column.distance is not None or column.ahead is not None):
                raise InputError(f"channels.{name}: only a wave probe, in a unit of length, has a place; remove it")
        if self.test == "waves" and not probes:
            raise InputError(
                "channels: a waves run needs a probe; begin a channel's name with wave, or give it a distance"
            )
        if self.test == "motora" and (self.speed or self.froude):
            raise InputError("a motora run is made at rest; remove its speed")
        stated = self.waves if self.waves and "heading" in self.waves.model_fields_set else None
        if self.test == "motora" and stated and abs(math.cos(stated.heading)) > 0.02:
            raise InputError('waves.heading: a motora run is in beam waves; give "90 deg" or, from port, "270 deg"')
        if self.test == "wave_load" and not set(self.signals) - probes - {PADDLE, "speed"}:
            raise InputError("channels: a wave_load run needs a load or a motion, such as heave_force; add it")


def described(given: Mapping[str, Any], source: str) -> Description:
    """The description in a TOML table, which must have no blank left from its draft."""
    if blanks := list(_blanks(given)):
        more = f" and {len(blanks) - 8} more" if len(blanks) > 8 else ""
        raise InputError(f'{source}: fill in the "{BLANK}" of {", ".join(blanks[:8])}{more}')
    return validated(Description, given, source)


def _blanks(table: Mapping[str, Any], path: str = "") -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _blanks(value, f"{path}{key}.")
        elif value == BLANK and key != "note":
            yield path + key
