"""Finds the holds of a stepped record, and each channel's level in them."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from ..uncertain import Array

SHORTEST_HOLD = 1.0  # s
_SMOOTHING = 0.2  # s
_LOOK = 0.6  # s
_STILL = 0.004  # of the whole travel
_SETTLED = (0.35, 0.95)  # the part of a hold that is used


def find_holds(motion: Array, rate: float) -> list[slice]:
    """The settled part of each stretch in which the motion stands still."""
    size, look = max(round(_SMOOTHING * rate), 1), max(round(_LOOK * rate), 3)
    smooth = uniform_filter1d(motion, size, mode="nearest")
    swing = maximum_filter1d(smooth, look) - minimum_filter1d(smooth, look)
    travel = np.ptp(smooth)
    # Much of the record stands still, so a low quantile of the swing is the sensor's noise.
    threshold = max(_STILL * travel, 3.5 * np.quantile(swing, 0.2))
    if not threshold < 0.15 * travel:
        return []
    edges = np.flatnonzero(np.diff(np.concatenate([[False], swing <= threshold, [False]])))
    holds = []
    for start, stop in edges.reshape(-1, 2):
        first, last = (int(start + share * (stop - start)) for share in _SETTLED)
        long_enough = stop - start + look >= SHORTEST_HOLD * rate and last - first >= 2
        if long_enough and np.ptp(smooth[first:last]) <= max(2 * threshold, 0.02 * travel):
            holds.append(slice(first, last))
    return holds


def levels(values: Array, holds: list[slice]) -> Array:
    """The mean over each hold, tapered so that waves and hum average out."""
    return np.array([np.average(values[hold], weights=np.hanning(hold.stop - hold.start + 2)[1:-1]) for hold in holds])
