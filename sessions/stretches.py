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
