"""Moves one run's values to the frequencies of another."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from ..flags import Flags
from ..uncertain import Array, Uncertain

# Two sine runs count as one frequency within this share. Inertia forces then differ by 0.1 % at most.
SAME_FREQUENCY = 5e-4


def covers(known: Array, wanted: Array) -> NDArray[np.bool_]:
    """Which wanted frequencies lie within a sweep's band, or at a sine's frequency."""
    return (wanted >= known[0] * (1 - SAME_FREQUENCY)) & (wanted <= known[-1] * (1 + SAME_FREQUENCY))


def uncertain_at(known: Array, values: Uncertain, wanted: Array) -> Uncertain:
    """Values between the known frequencies. Outside them it gives the nearest, which `covers` tells apart."""
    if np.array_equal(known, wanted):
        return values
    if len(known) == 1:
        return values[np.zeros(len(wanted), dtype=int)]
    value = CubicSpline(known, values.value)(np.clip(wanted, known[0], known[-1]))
    return Uncertain(
        value, {source: np.asarray(np.interp(wanted, known, error)) for source, error in values.errors.items()}
    )


def flags_at(known: Array, flags: Flags, wanted: Array) -> Flags:
    """Each flag wherever a neighbouring known frequency has it, within the frequencies that are covered."""
    inside = covers(known, wanted)
    return {name: inside & (np.interp(wanted, known, raised.astype(float)) > 1e-6) for name, raised in flags.items()}
