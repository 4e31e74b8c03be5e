"""Shows a value with no more digits than its interval supports."""

import math


def with_interval(value: float, half_width: float) -> tuple[str, str] | None:
    """A value and its half-width as text, both rounded at the half-width's second figure (GUM, 7.2.6).

    It is None where there is no interval to go by.
    """
    if not (math.isfinite(value) and math.isfinite(half_width) and half_width > 1e-9 * abs(value)):
        return None
    decimals = 1 - math.floor(math.log10(float(f"{half_width:.2g}")))
    if decimals > 9:
        return None
    shown_value, shown_width = (f"{round(each, decimals) + 0.0:.{max(decimals, 0)}f}" for each in (value, half_width))
    return shown_value, shown_width


class Digits(str):
    """A number that is text already, and is aligned as a number."""


def rounded_row(cells: list[object], intervals: list[int]) -> list[object]:
    """A row in which each of the cells `intervals` is the half-width of the cell before it, and both are rounded."""
    cells = list(cells)
    for place in intervals:
        value, half_width = cells[place - 1 : place + 1]
        if isinstance(value, float) and isinstance(half_width, float) and (shown := with_interval(value, half_width)):
            cells[place - 1 : place + 1] = map(Digits, shown)
    return cells
