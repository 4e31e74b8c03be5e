"""Looks through a record that has no description yet."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..formats import EvenClock, Signal, Source, format_of, open_record
from ..units import seconds_in

_TIME_NAME = re.compile(
    r"(t|time|times|zeit|temps|tid|tiempo|sec|seconds|時間|時刻)[ _]?\d*|.*(\b|_)time(stamp)?(\b|_).*"
)
_UNIT_ENDING = re.compile(r"(?<=\w)[_ ](m?s|[cm]?m|deg|rad|k?N|N\.?m|kgf|m?V|k?Pa|m/s|m/s\^?2|deg/s|rad/s)$")


@dataclass
class Found:
    """A column and its numbers as they are written. `fault` says why it cannot be read, if it cannot."""

    signal: Signal
    number: int
    length: int = 0
    gaps: int = 0
    lowest: float = math.nan
    highest: float = math.nan
    rises: bool = True
    fault: str = ""
    time: "Found | None" = None  # the column that is taken for its clock, where the file gives it none
    rate: float | None = None
    is_time: bool = False

    @property
    def short_name(self) -> str:
        """Without its group, and without a unit at its end."""
        name = re.split(r"/|\.(?=[A-Za-z]\w*$)", self.signal.name)[-1] if self.signal.group else self.signal.name
        return name[: -len(self.unit_in_name) - 1] if self.unit_in_name else name

    @property
    def unit_in_name(self) -> str | None:
        """A guess from a name such as `z_mm`, where the file states no unit."""
        match = None if self.signal.unit else _UNIT_ENDING.search(self.signal.name)
        return match[1] if match else None

    @property
    def unit(self) -> str | None:
        return self.signal.unit or self.unit_in_name


@dataclass(frozen=True)
class Survey:
    path: Path
    format: str
    columns: list[Found]
    notes: tuple[str, ...] = ()


def survey(path: Path) -> Survey:
    with open_record(path) as source:
        columns = [Found(signal, number) for number, signal in enumerate(source.signals, 1)]
        for group in dict.fromkeys(signal.group for signal in source.signals):
            _measure_readable(source, [found for found in columns if found.signal.group == group])
    if not any(found.length > found.gaps for found in columns):
        raise InputError(next((found.fault for found in columns if found.fault), f"{path}: no numbers; check the name"))
    _find_clocks(columns)
    return Survey(path, format_of(path).name, columns, tuple(source.notes))


def _measure_readable(source: Source, columns: list[Found]) -> None:
    """A column of words must not hide the others, so a set that fails is halved until the culprits stand alone."""
    try:
        _measure(source, columns)
    except InputError as error:
        for found in columns:
            found.length = found.gaps = 0
            found.lowest = found.highest = math.nan
        blamed = [found for found in columns if f"'{found.signal.name}'" in str(error)]
        if len(columns) == 1 or len(blamed) == 1:
            (culprit,) = blamed if len(columns) > 1 else columns
            culprit.fault = str(error)
            parts = [[found for found in columns if found is not culprit]]
        else:
            parts = [columns[: len(columns) // 2], columns[len(columns) // 2 :]]
        for part in filter(None, parts):
            _measure_readable(source, part)


def _measure(source: Source, columns: list[Found]) -> None:
    for block in source.blocks([found.signal for found in columns]):
        for found, values in zip(columns, block, strict=True):
            finite = values[np.isfinite(values)]
            found.length += len(values)
            found.gaps += len(values) - len(finite)
            if len(finite):
                found.rises = found.rises and not finite[0] < found.highest and bool(np.all(np.diff(finite) >= 0))
                found.lowest = float(np.fmin(found.lowest, finite.min()))
                found.highest = float(np.fmax(found.highest, finite.max()))


def _find_clocks(columns: list[Found]) -> None:
    """A time column rises, and has the name or the unit of one. It times the columns that follow it."""
    by_signal = {found.signal: found for found in columns}
    own_clocks = {found.signal.clock for found in columns}
    for found in columns:
        looks = seconds_in(found.unit) or _TIME_NAME.fullmatch(found.short_name.strip().casefold())
        found.is_time = found.signal in own_clocks or bool(looks and found.rises and found.highest > found.lowest)
    times = [found for found in columns if found.is_time]
    for found in columns:
        clock = found.signal.clock
        if isinstance(clock, EvenClock):
            found.rate = clock.rate
        elif clock is not None:
            if time := by_signal.get(clock):
                found.rate = _rate(time, seconds_in(clock.unit) or 1.0)
        elif fitting := [time for time in times if time.length == found.length]:
            fitting = [time for time in fitting if time.signal.group == found.signal.group] or fitting
            found.time = next((time for time in reversed(fitting) if time.number <= found.number), fitting[0])
            found.rate = _rate(found.time, seconds_in(found.time.unit) or 1.0)


def _rate(time: Found, seconds: float) -> float | None:
    span = time.highest - time.lowest
    return (time.length - time.gaps - 1) / (span * seconds) if span > 0 else None
