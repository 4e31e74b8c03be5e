"""Leads an operator through the steps of a calibration, and saves each as it is read."""

import math
import os
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..sessions import InputError
from ..sessions.tables import read_bytes
from .commands.output import say, warn


class StepTable:
    """A CSV file of steps that only grows. Each row is on disk before the next is asked for."""

    def __init__(self, path: Path, unit: str, raw_unit: str) -> None:
        self.path, self.unit, self.raw_unit = path, unit, raw_unit
        suffix = f" [{raw_unit}]" if raw_unit else ""
        header = f"applied [{unit}],raw{suffix},scatter{suffix}"
        text = read_bytes(path).decode("utf-8-sig", "replace") if path.exists() else ""
        lines = [line for line in text.splitlines() if line.strip()]
        if lines and lines[0] != header:
            raise InputError(f"{path}: does not begin with '{header}', so holds other steps; choose another --table")
        self.count = len(lines[1:])
        path.parent.mkdir(parents=True, exist_ok=True)
        self._append(header + "\n" if not lines else "" if text.endswith("\n") else "\n")

    def add(self, applied: float, raw: float, scatter: float) -> None:
        self._append(f"{applied:.12g},{raw:.12g},{scatter:.3g}\n")
        self.count += 1

    def _append(self, text: str) -> None:
        with self.path.open("a", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())


def take_steps(
    read: Callable[[], np.ndarray], table: StepTable, planned: list[float] | None, limits: tuple[float, float] | None
) -> None:
    """Ask for steps until the plan or the operator ends them. A plan that only rises is also run back down."""
    if planned and planned == sorted(planned):
        planned = planned + planned[-2::-1]
    say(f"Saving to {table.path}, which has {table.count} steps. After a break, go on with --table {table.path}")
    while planned is None or table.count < len(planned):
        applied = _ask(table.count + 1, planned[table.count] if planned else None, table.unit)
        if applied is None:
            return
        samples = read()
        if not np.isfinite(samples).all():
            warn("the reading has gaps, so it was not saved; check the cable and try again")
        elif limits and _clips(samples, *limits):
            warn("the reading is at the end of the channel's range, so it was not saved; apply less")
        else:
            table.add(applied, float(samples.mean()), float(samples.std()))
            say(f"  read {samples.mean():.6g} {table.raw_unit}, scatter {samples.std():.2g}")


def _clips(samples: np.ndarray, low: float, high: float) -> bool:
    margin = 1e-4 * (high - low)
    return bool(samples.min() <= low + margin or samples.max() >= high - margin)


def _ask(number: int, planned: float | None, unit: str) -> float | None:
    """The value that the operator has applied, or None to finish."""
    while True:
        if planned is None:
            say(f"Step {number}: apply it, let it settle, and type its total value in {unit} (q to finish)")
        else:
            say(
                f"Step {number}: apply {planned:g} {unit} in all, let it settle, and press Enter (or type the value; q)"
            )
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
