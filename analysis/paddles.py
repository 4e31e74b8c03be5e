"""The theory of a wavemaker as a rig or a run describes it."""

import numpy as np
from numpy.typing import ArrayLike

from ..sessions.waves import PADDLE_SIZES, Paddle
from .theory.wavemakers import AirChamber, ExponentialPlunger, Flap, Piston, UprightPlunger, Wavemaker, Wedge

_THEORIES = {
    "flap": Flap,
    "piston": Piston,
    "wedge": Wedge,
    "exponential": ExponentialPlunger,
    "upright": UprightPlunger,
    "air-chamber": AirChamber,
}


def wavemaker_of(paddle: Paddle) -> Wavemaker:
    return _THEORIES[paddle.type](**{key: getattr(paddle, key) for key in PADDLE_SIZES[paddle.type]})


def paddle_transfer(paddle: Paddle, omega: ArrayLike, depth: float | None = None, gravity: float = 9.81) -> np.ndarray:
    """The far wave per unit stroke, complex, referred back to the wavemaker, for `exp(i (w t - k distance))`.

    Stroke counts towards the tank at the waterline, upwards for a plunger, and as an air chamber's pressure head.
    """
    return wavemaker_of(paddle).transfer(omega, depth, gravity)
