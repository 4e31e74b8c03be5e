"""Skin friction by the ITTC's model-ship correlation line of 1957."""

import numpy as np
from numpy.typing import ArrayLike

VISCOSITY = 1.139e-6  # m^2/s, of fresh water at 15 degrees Celsius
_LEAST_REYNOLDS = 1e4  # the line has a pole at 100


def friction(speed: ArrayLike, length: float, wetted_surface: float, density: float) -> np.ndarray:
    """rho S V^2 C_F / 2 in newtons, with C_F = 0.075 / (log10 Re - 2)^2. It has the sign of the speed."""
    speed = np.asarray(speed, dtype=float)
    reynolds = np.maximum(np.abs(speed) * length / VISCOSITY, _LEAST_REYNOLDS)
    return density * wetted_surface * speed * np.abs(speed) / 2 * 0.075 / (np.log10(reynolds) - 2) ** 2
