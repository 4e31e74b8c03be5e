"""Units at the boundary. Inside the library every number is SI, with angles in radians."""

import math
import re
from functools import cache
from typing import TYPE_CHECKING

from .errors import InputError

if TYPE_CHECKING:
    import pint

SI_UNITS = (
    *("m", "m/s", "m/s^2", "rad", "rad/s", "rad/s^2", "N", "N*m", "s", "kg", "kg*m^2", "kg/m^3", "m^2", "m^3"),
    *("N/m", "N/rad", "N*m/rad", "Pa", "V", "A", "W", "Hz", "1"),
)

# Laboratory spellings that pint lacks or reads as something else: to pint, Nm is a yarn count.
_SPELLINGS = {
    "": "1",
    "-": "1",
    "°": "deg",
    "degrees": "deg",
    "sec": "s",
    "Volts": "V",
    "Volt": "V",
    "Newtons": "N",
    "Newton": "N",
}
_MOMENT = re.compile(r"^(k?N|kgf|lbf)[ .\-·]?(m|mm|cm|ft|in)(/(?:rad|deg))?$")
_PLAIN_UNIT = re.compile(r"[\w°µ%·²³ ]*(?:\^-?\d)?(?:[*/.][\w°µ%·²³ ]+(?:\^-?\d)?)*")
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")


@cache
def _registry() -> "pint.UnitRegistry":
    import pint

    return pint.UnitRegistry()


def _spelled_for_pint(unit: str) -> str:
    unit = unit.strip().replace("**", "^").replace("°/", "deg/")
    unit = _MOMENT.sub(r"\1*\2\3", _SPELLINGS.get(unit, unit))
    return re.sub(r"/(s|sec)2$", "/s^2", unit)


@cache
def _root(unit: str) -> tuple[float, str]:
    """A unit's size, and its kind in root units. Radians count as a kind, so that degrees never pass as a ratio."""
    if len(unit) > 60 or not _PLAIN_UNIT.fullmatch(unit):
        raise InputError(f"unknown unit '{unit}'; write it like mm, deg, N, N*m or m/s^2")
    try:
        factor, root = _registry().get_root_units(_registry().parse_units(unit), check_nonmult=False)
    except Exception as error:  # pint's parser raises many unrelated types
        raise InputError(f"unknown unit '{unit}'; write it like mm, deg, N, N*m or m/s^2") from error
    return abs(complex(factor)), str(sorted(_registry().Quantity(1, root).unit_items()))


def to_si(unit: str, among: tuple[str, ...] | None = None) -> tuple[float, str]:
    """The factor that takes a value in `unit` to SI, and that SI unit.

    With `among`, the SI unit must be one of those. Without, a unit of any other known kind (degC) is kept as it is.
    """
    spelled = _spelled_for_pint(unit)
    choices = among or SI_UNITS
    if spelled in choices:
        return 1.0, spelled
    if spelled in ("g", "G") and among and "m/s^2" in among:
        return 9.80665, "m/s^2"
    if spelled == "Hz" and among == ("rad/s",):
        return 2 * math.pi, "rad/s"
    size, kind = _root(spelled)
    for si in choices:
        si_size, si_kind = _root(si)
        if kind == si_kind:
            return float(f"{size / si_size:.15g}"), si
    if among:
        hint = "; for a force write kgf or lbf" if spelled in ("kg", "lb", "lbs") and "N" in among else ""
        raise InputError(f"the unit '{unit}' cannot be converted to {' or '.join(among)}{hint}")
    return 1.0, unit.strip()


def is_unit(text: str) -> bool:
    try:
        to_si(text)
    except InputError:
        return False
    return True


def quantity(text: str, si: str) -> float:
    """Text such as '20 mm' as a number in the unit `si`."""
    match = _QUANTITY.fullmatch(text)
    if not match:
        raise InputError(f"'{text}' is not a number with a unit, such as \"1.5 {si}\"")
    number, unit = float(match[1]), match[2]
    return number * to_si(unit, (si,))[0] if unit else number


def seconds_in(unit: str | None) -> float | None:
    """None unless `unit` is one of time."""
    try:
        return to_si(unit, ("s",))[0] if unit else None
    except InputError:
        return None
