"""Leads an operator through the steps of a calibration, and saves each as it is read."""

import math
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from ...sessions import InputError
from ...sessions.tables.table import read_bytes
from .terminal import say, warn


class StepTable:
    """A CSV file of steps that only grows. Each row is on disk before the next is asked for."""

    def __init__(self, path: Path, unit: str, raw_units: Mapping[str, str], applied: str = "applied") -> None:
        """`raw_units` names the columns of readings, each of which is followed by its scatter."""
        self.path, self.unit, self.raw_units = path, unit, raw_units
        cells = [f"{applied} [{unit}]"]
        for name, raw_unit in raw_units.items():
            suffix = f" [{raw_unit}]" if raw_unit else ""
            cells += [name + suffix, ("scatter" if name == "raw" else f"{name} scatter") + suffix]
        header = ",".join('"' + cell.replace('"', '""') + '"' if {",", '"'} & set(cell) else cell for cell in cells)
        text = read_bytes(path).decode("utf-8-sig", "replace") if path.exists() else ""
        lines = [line for line in text.splitlines() if line.strip()]
        if lines and lines[0] != header:
            raise InputError(f"{path}: does not begin with '{header}', so holds other steps; choose another --table")
        self.count = len(lines[1:])
        path.parent.mkdir(parents=True, exist_ok=True)
        if not lines:
            self._append(header + "\n")
        elif not text.endswith("\n"):
            self._append("\n")

    def add(self, applied: float, readings: Mapping[str, np.ndarray]) -> None:
        """Save one step: what was applied, and the mean and scatter of each reading."""
        cells = [f"{readings[name].mean():.12g},{readings[name].std():.3g}" for name in self.raw_units]
        self._append(f"{applied:.12g},{','.join(cells)}\n")
        self.count += 1

    def _append(self, text: str) -> None:
        with self.path.open("a", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())


def take_steps(
    read: Callable[[float], Mapping[str, np.ndarray]],
    table: StepTable,
    planned: list[float] | None,
    ranges: Mapping[str, tuple[float, float] | None],
    request: str = "apply {} in all",
) -> None:
    """Ask for steps until the plan or the operator ends them. A plan that only rises is also run back down."""
    if planned and planned == sorted(planned):
        planned = planned + planned[-2::-1]
    say(f"Saving to {table.path}, which has {table.count} steps. After a break, go on with --table {table.path}")
    while planned is None or table.count < len(planned):
        applied = _ask(table.count + 1, planned[table.count] if planned else None, table.unit, request)
        if applied is None:
            return
        readings = read(applied)
        whose = {name: "the reading" if name == "raw" else f"the reading of {name}" for name in readings}
        if broken := [name for name, samples in readings.items() if not np.isfinite(samples).all()]:
            warn(f"{whose[broken[0]]} has gaps, so it was not saved; check the cable and try again")
        elif clipped := [name for name, limits in ranges.items() if limits and _clips(readings[name], *limits)]:
            warn(f"{whose[clipped[0]]} is at the end of the channel's range, so it was not saved; apply less")
        else:
            table.add(applied, readings)
            for name, samples in readings.items():
                label = "" if name == "raw" else f"{name} "
                say(f"  {label}read {samples.mean():.6g} {table.raw_units[name]}, scatter {samples.std():.2g}")


def _clips(samples: np.ndarray, low: float, high: float) -> bool:
    margin = 1e-4 * (high - low)
    return bool(samples.min() <= low + margin or samples.max() >= high - margin)


def _ask(number: int, planned: float | None, unit: str, request: str) -> float | None:
    """The value that the operator has applied, or None to finish."""
    while True:
        if planned is None:
            say(f"Step {number}: apply it, let it settle, and type its total value in {unit} (q to finish)")
        else:
            wanted = request.format(f"{planned:g} {unit}")
            say(f"Step {number}: {wanted}, let it settle, and press Enter (or type the value; q)")
        line = sys.stdin.readline()
        answer = line.strip().lower()
        if not line or answer in ("q", "quit", "done"):
            return None
        if not answer and planned is not None:
            return planned
        try:
            if math.isfinite(value := float(answer)):
                return value
        except ValueError:
            pass
        warn(f"type a number in {unit}, such as 2.5, or q")
