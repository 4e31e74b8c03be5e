"""Judges a record's time column: even, jittering or broken."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Clock:
    """In the time column's unit. An `even` clock is `start + n * step` to within its printed rounding."""

    start: float
    step: float
    even: bool


def read_clock(times: Array, place: Callable[[int], str]) -> Clock:
    """`place` names a row in the file, for messages."""
    steps = np.diff(times)

    def refuse(step: int, fault: str, cure: str) -> InputError:
        return InputError(f"{place(step + 1)}: time {fault}, from {times[step]:.15g} to {times[step + 1]:.15g}; {cure}")

    if len(backwards := np.flatnonzero(steps < 0)):
        raise refuse(backwards[0], "runs backwards", "mend the clock, or split the record there")
    count = np.arange(len(times))
    elapsed = times - times[0]
    step, shift = np.polyfit(count, elapsed, 1)
    allowed = 0.6 * _rounding(times) + 1e-4 * step + 4 * np.spacing(np.abs(times).max())
    even = bool(np.all(np.abs(elapsed - shift - step * count) <= allowed))

    repeats = np.flatnonzero(steps == 0)
    # A coarsely printed clock repeats itself all along. A few repeats are doubled rows.
    coarse = even and 0.05 * len(steps) < len(repeats) < 0.95 * len(steps)
    if len(repeats) and not coarse:
        raise refuse(repeats[0], "stands still", "remove the doubled row, or save the time with more digits")
    if not coarse and len(gaps := _gaps(steps)):
        raise refuse(gaps[0], f"jumps by {steps[gaps[0]] / np.median(steps):.3g} steps", "import a part with no gap")
    if not even:
        return Clock(float(times[0]), float(elapsed[-1] / len(steps)), even=False)
    return Clock(float(times[0] + (shift if abs(shift) > 1e-6 * step else 0.0)), float(step), even=True)


def _gaps(steps: Array) -> NDArray[np.intp]:
    """Steps far beyond the jitter that are not made up for next door, as one late stamp would be."""
    excess = steps - np.median(steps)
    limit = max(0.5 * np.median(steps), 5 * np.quantile(np.abs(excess), 0.95))
    return np.flatnonzero((excess > limit) & (np.convolve(excess, np.ones(3), "same") > limit))


def _rounding(times: Array) -> Array:
    """The worth of each time's last printed digit, whether decimals or significant figures were fixed."""

    def last_digit(leading: Array) -> Array:
        for digits in range(13):
            digit = leading / 10.0**digits
            if np.all(np.abs(times - np.round(times / digit) * digit) <= 4 * np.spacing(np.abs(times))):
                return digit
        return np.zeros_like(times)

    magnitude = 10.0 ** np.floor(np.log10(np.maximum(np.abs(times), 1e-30)))
    return np.maximum(last_digit(np.ones_like(times)), last_digit(magnitude))
