"""The scales that coefficients are drawn in: SI, Takezawa and Takekawa's (1973), or Journée's (1992)."""

import math
from dataclasses import dataclass

from ....analysis.core.ship import Ship
from ....sessions.errors import InputError, suggestion
from .style import power, symbol

SCALINGS = ("si", "takezawa", "journee")
_TAKEZAWA_LETTERS = {"A33": "a", "B33": "b", "A35": "d", "B35": "e", "A53": "D", "B53": "E", "A55": "A", "B55": "B"}


@dataclass(frozen=True)
class Scale:
    """A quantity is drawn as `(value + offset) / unit`."""

    label: str
    unit: float = 1.0
    offset: float = 0.0


def check_scaling(scaling: str) -> None:
    if scaling not in SCALINGS:
        raise InputError(f"there is no scaling '{scaling}'; {suggestion(scaling, SCALINGS)}")


def lacking(ship: Ship, scaling: str) -> list[str]:
    """What a scaling needs and the model does not give."""
    needed = {"si": {}, "takezawa": {"length": ship.length}, "journee": {"length": ship.length, "volume": ship.volume}}
    return [name for name, value in needed[scaling].items() if math.isnan(value)]


def frequency_scale(ship: Ship, scaling: str) -> Scale:
    if scaling == "si":
        return Scale("ωₑ (rad/s)")
    return Scale("ωₑ √(L/g)", math.sqrt(ship.water.gravity / ship.length))


def coefficient_scale(name: str, ship: Ship, scaling: str) -> Scale:
    fives, damping = name.count("5"), name.startswith("B")
    if scaling == "si":
        return Scale(f"{symbol(name)} ({si_unit(name)})")
    unit = ship.water.density * ship.length**fives * (frequency_scale(ship, scaling).unit if damping else 1)
    rho, root = "\N{GREEK SMALL LETTER RHO}", " √(g/L)" if damping else ""
    if scaling == "journee":
        return Scale(f"{symbol(name)} / {rho}∇{'L' + power(fives) if fives else ''}{root}", unit * ship.volume)
    below = f"{rho}L{power(3 + fives)}{root}"
    letter, own = {"A33": ("m", ship.mass), "A55": ("I", ship.pitch_inertia)}.get(name, ("", 0.0))
    if math.isnan(own):
        return Scale(f"{symbol(name)} / {below}", unit * ship.length**3)
    above = f"({letter} + {symbol(name)})" if letter else symbol(name)
    return Scale(f"{_TAKEZAWA_LETTERS[name]}\N{PRIME} = {above} / {below}", unit * ship.length**3, own)


def si_unit(name: str) -> str:
    return ("kg", "kg m", "kg m²")[name.count("5")] + ("/s" if name.startswith("B") else "")
