"""Strip theory with every term in the speed left out, which shows how much those terms matter."""

import numpy as np

from towtank.analysis.theory import Hull, Theory, Water, strip_coefficients, wave_loads


def coefficients(hull: Hull, speed: np.ndarray, omega: np.ndarray, water: Water) -> dict[str, np.ndarray]:
    """A33 to B55 of the hull at rest, at each frequency of encounter."""
    return strip_coefficients(hull, np.zeros_like(speed), omega, water=water)


def loads(hull: Hull, speed: float, omega: np.ndarray, heading: float, water: Water) -> np.ndarray:
    """X3 and X5 on the hull at rest, in the same waves."""
    return wave_loads(hull, 0.0, omega, heading, water=water)


ZERO_SPEED = Theory("zero_speed", "Zero speed", coefficients, loads)
