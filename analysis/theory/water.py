"""The fluid."""

import math
from dataclasses import dataclass

from .errors import TheoryError


@dataclass(frozen=True)
class Water:
    """Deep water: density in kg/m^3, gravity in m/s^2."""

    density: float = 1000.0
    gravity: float = 9.81

    def __post_init__(self) -> None:
        if not (0 < self.density < math.inf and 0 < self.gravity < math.inf):
            raise TheoryError(f"density {self.density:g} and gravity {self.gravity:g} must both be above zero")


FRESH_WATER = Water()
