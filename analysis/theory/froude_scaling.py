"""From model to ship at equal Froude number."""

from dataclasses import dataclass

from .errors import TheoryError

SEA_WATER_DENSITY = 1025.0

# Powers of mass, length and time. Loads and motions are per unit wave amplitude.
_DIMENSIONS = {
    "length": (0, 1, 0),
    "time": (0, 0, 1),
    "frequency": (0, 0, -1),
    "speed": (0, 1, -1),
    "X3": (1, 0, -2),
    "X5": (1, 1, -2),
    "heave": (0, 0, 0),
    "pitch": (0, -1, 0),
} | {
    letter + term: (1, term.count("5"), -order)
    for order, letter in enumerate("ABC")
    for term in ("33", "35", "53", "55")
}


@dataclass(frozen=True)
class FroudeScale:
    """The ship's length over the model's, and its water's density over the tank's. Gravity is the same for both."""

    length_ratio: float = 1.0
    density_ratio: float = 1.0

    def __post_init__(self) -> None:
        if not 1e-3 <= self.length_ratio <= 1e4:
            raise TheoryError(
                f"a scale of {self.length_ratio:g} cannot be used; give the ship's length over the model's, such as 50"
            )
        if not 0.5 <= self.density_ratio <= 2:
            raise TheoryError(f"the ship's water is {self.density_ratio:g} times as dense as the tank's; give kg/m^3")

    def factor(self, quantity: str) -> float:
        """The ship's value over the model's.

        `quantity` is `length`, `time`, `frequency`, `speed`, one of `A33` ... `C55`, or `X3`, `X5`, `heave` or `pitch`
        per unit wave amplitude.
        """
        if quantity not in _DIMENSIONS:
            raise TheoryError(f"'{quantity}' cannot be scaled; choose from {', '.join(_DIMENSIONS)}")
        mass, length, time = _DIMENSIONS[quantity]
        return self.density_ratio**mass * self.length_ratio ** (3 * mass + length + time / 2)
