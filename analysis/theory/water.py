"""The water, and its linear waves at any depth."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .errors import TheoryError


@dataclass(frozen=True)
class Water:
    """The fluid.

    Attributes
    ----------
    density
        In kg/m^3.
    gravity
        In m/s^2.
    """

    density: float = 1000.0
    gravity: float = 9.81

    def __post_init__(self) -> None:
        if not (0 < self.density < math.inf and 0 < self.gravity < math.inf):
            raise TheoryError(f"density {self.density:g} and gravity {self.gravity:g} must both be above zero")


FRESH_WATER = Water()

BREAKING_STEEPNESS = 0.142  # height over length in deep water (Miche, 1944)
_DEEP = 40.0  # k D, beyond which the bottom changes nothing in double precision


def finite_depth(depth: float | None) -> float | None:
    """The depth, checked, or None for deep water."""
    if depth is not None and not depth > 0:
        raise TheoryError(f"the water's depth {depth:g} m must be above zero; leave it out for deep water")
    return None if depth == math.inf else depth


def wavenumber(omega: ArrayLike, depth: float | None = None, gravity: float = 9.81) -> np.ndarray:
    """k in 1/m, the root of ``k tanh(k D) = omega^2 / g``.

    Parameters
    ----------
    omega
        Frequencies in rad/s, of either sign.
    depth
        In m. None or infinity is deep water.
    gravity
        In m/s^2.
    """
    deep = np.asarray(omega, dtype=float) ** 2 / gravity
    if (depth := finite_depth(depth)) is None:
        return deep
    target = np.clip(deep * depth, 1e-300, _DEEP)
    root = target / np.sqrt(np.tanh(target))  # Eckart's estimate, within 5 %
    for _ in range(4):
        tanh = np.tanh(root)
        root = root - (root * tanh - target) / (tanh + root * (1 - tanh**2))
    return deep * (root / target)


def group_ratio(k: ArrayLike, depth: float | None = None) -> np.ndarray:
    """Group velocity over phase velocity at wavenumber k: from 1 in shallow water to 1/2 in deep."""
    k = np.asarray(k, dtype=float)
    if (depth := finite_depth(depth)) is None:
        return 0.5 + 0 * k
    twice = 2 * np.clip(k * depth, 1e-300, _DEEP)
    return (1 + twice / np.sinh(twice)) / 2


def group_velocity(omega: ArrayLike, depth: float | None = None, gravity: float = 9.81) -> np.ndarray:
    """The speed of a wave's energy in m/s. At omega = 0 it is `sqrt(g D)`, and infinite in deep water.

    Parameters
    ----------
    omega, depth, gravity
        As in `wavenumber`.
    """
    k = wavenumber(omega, depth, gravity)
    return group_ratio(k, depth) * np.sqrt(gravity * _tanh_over_k(k, depth))


def breaking_amplitude(omega: ArrayLike, depth: float | None = None, gravity: float = 9.81) -> np.ndarray:
    """Half the height in m at which a regular wave breaks: `H / wavelength = 0.142 tanh(k D)` (Miche, 1944)."""
    return np.pi * BREAKING_STEEPNESS * _tanh_over_k(wavenumber(omega, depth, gravity), depth)


def _tanh_over_k(k: np.ndarray, depth: float | None) -> np.ndarray:
    if (depth := finite_depth(depth)) is None:
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / k
    relative = np.maximum(k * depth, 1e-300)
    return depth * (np.tanh(relative) / relative)
