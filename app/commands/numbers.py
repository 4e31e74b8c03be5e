"""Numeric options: one value, a list `3,4.5,6`, or a range `2:12:0.5`."""

import math

MAX_VALUES = 100_000


class OptionError(ValueError):
    """An option's value cannot be used."""

    for_user = True


def parse_numbers(text: str, option: str) -> list[float]:
    """The values of a numeric option. A range includes its end when the steps reach it."""
    values: list[float] = []
    for item in text.split(","):
        parts = _floats(item.split(":"), text, option)
        if len(parts) == 1:
            values += parts
            continue
        if len(parts) != 3 or parts[2] <= 0 or parts[1] < parts[0]:
            raise OptionError(f"{option} {text}: write a range as start:end:step, rising, such as 2:12:0.5")
        start, end, step = parts
        steps = (end - start) / step + 1e-9
        if len(values) + steps > MAX_VALUES:
            raise OptionError(f"{option} {text}: more than {MAX_VALUES} values; use a larger step")
        values += [float(f"{start + index * step:.12g}") for index in range(int(steps) + 1)]
    return values


def parse_angles(text: str, option: str) -> list[float]:
    """The values of an angle's option in radians. A bare number is in radians; `2deg` and `0:4:1deg` are degrees."""
    if "deg" in text and not text.rstrip().endswith("deg"):
        raise OptionError(f"{option} {text}: give every angle in one unit, such as 1,2deg; a bare number is in radians")
    values = parse_numbers(text.replace("deg", ""), option)
    return [math.radians(value) for value in values] if "deg" in text else values


def parse_interval(text: str | None, option: str) -> tuple[float, float] | None:
    """An option that holds two rising numbers, as `2:10` or `2,10`."""
    if text is None:
        return None
    parts = _floats(text.replace(",", ":").split(":"), text, option)
    if len(parts) != 2 or parts[0] >= parts[1]:
        raise OptionError(f"{option} {text}: give a start and a larger end, such as 2:10")
    return parts[0], parts[1]


def _floats(parts: list[str], text: str, option: str) -> list[float]:
    try:
        values = [float(part) for part in parts]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)):
        raise OptionError(f"{option} {text}: give a number, a list such as 3,4.5,6 or a range such as 2:12:0.5")
    return values
