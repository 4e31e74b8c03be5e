"""Finds the unbroken stretches of samples that meet a condition."""

import numpy as np
from numpy.typing import ArrayLike


def stretches(marked: ArrayLike) -> list[slice]:
    """Every unbroken stretch of marked samples, in order.

    Parameters
    ----------
    marked
        True or False for each sample.
    """
    edges = np.flatnonzero(np.diff(np.asarray(marked, dtype=bool), prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def longest_stretch(marked: ArrayLike) -> slice:
    """The first of the longest stretches of marked samples; an empty one if none is marked.

    Parameters
    ----------
    marked
        True or False for each sample.
    """
    return max(stretches(marked), key=lambda stretch: stretch.stop - stretch.start, default=slice(0, 0))


def peak_samples(values: np.ndarray, buckets: int) -> np.ndarray:
    """Few enough samples to draw quickly: both ends, and the lowest and highest of each of so many equal parts."""
    if len(values) <= 2 * buckets:
        return np.arange(len(values))
    size = -(-len(values) // buckets)
    rows = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    kept = [rows.argmin(axis=1), rows.argmax(axis=1)]
    if (gaps := np.isnan(rows)).any():  # a gap is kept, and hides no peak beside it
        kept += [np.where(gaps, np.inf, rows).argmin(axis=1), np.where(gaps, -np.inf, rows).argmax(axis=1)]
    return np.union1d(size * np.arange(len(rows)) + np.array(kept), [0, len(values) - 1])
