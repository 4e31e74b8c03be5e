"""The theory of a wavemaker as a rig or a run describes it."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from ...sessions.waves import PADDLE_SIZES, Paddle
from ..theory import wavemakers
from ..theory.water import FRESH_WATER, wavenumber

_THEORIES = {"flap": wavemakers.Flap, "piston": wavemakers.Piston, "air-chamber": wavemakers.AirChamber}
_THEORIES |= {
    "wedge": wavemakers.Wedge,
    "exponential": wavemakers.ExponentialPlunger,
    "upright": wavemakers.UprightPlunger,
}


def wavemaker_of(paddle: Paddle) -> wavemakers.Wavemaker:
    """The theory of a paddle."""
    return _THEORIES[paddle.type](**{key: getattr(paddle, key) for key in PADDLE_SIZES[paddle.type]})


def paddle_transfer(paddle: Paddle, omega: ArrayLike, depth: float | None = None, gravity: float = 9.81) -> np.ndarray:
    """The far wave per unit stroke, complex, referred back to the wavemaker, for `exp(i (w t - k distance))`.

    Stroke counts towards the tank at the waterline, upwards for a plunger, and as an air chamber's pressure head. A
    plunger's closed form misses the phase of any real shape, so its exact deep-water wave is used instead, at the
    tank's wavenumber and times what the depth does to the closed form.

    Parameters
    ----------
    paddle
        Its type and sizes.
    omega
        Frequencies in rad/s.
    depth
        In m. None is deep water.
    gravity
        In m/s^2.
    """
    wavemaker = wavemaker_of(paddle)
    closed_form = wavemaker.transfer(omega, depth, gravity)
    if not isinstance(wavemaker, wavemakers.Plunger):
        return closed_form
    k = wavenumber(np.abs(omega), depth, gravity)
    in_deep_water = np.abs(wavemaker.transfer(np.sqrt(gravity * k), None, gravity))
    shoaling = np.divide(np.abs(closed_form), in_deep_water, out=np.ones(np.shape(k)), where=in_deep_water > 1e-200)
    exact = shoaling * _exact_wave(wavemaker)(k)
    return np.where(np.asarray(omega) < 0, exact.conj(), exact)


@lru_cache(maxsize=8)
def _exact_wave(plunger: wavemakers.Plunger) -> Callable[[np.ndarray], np.ndarray]:
    """The exact plunger's wave against wavenumber, as a spline, since plans ask for thousands of frequencies."""
    y, z = plunger.outline()
    breadth, solved = float(y[-1]), np.geomspace(1e-4, 100, 241) / max(np.max(y), -np.min(z))
    waves = wavemakers.exact_plunger(plunger, np.sqrt(FRESH_WATER.gravity * solved)).transfer
    # The wave starts at the plunger's face; with that phase out, the rest is smooth.
    spline = CubicSpline(np.log(solved), waves / solved * np.exp(-1j * solved * breadth))

    def wave(k: np.ndarray) -> np.ndarray:
        fade = (solved[-1] / np.maximum(k, solved[-1])) ** 3
        return spline(np.log(np.clip(k, solved[0], solved[-1]))) * k * fade * np.exp(1j * k * breadth)

    return wave
