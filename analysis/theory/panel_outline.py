"""A section's half contour, checked and tidied. Points are `y + i z`, from the keel to the waterline."""

import numpy as np
from numpy.typing import ArrayLike

from .errors import TheoryError

MOST_OFFSETS = 100_000
_ROUNDING = 1e-7  # of the section's size: nearer than this to the centre line or the waterline is on it
_STRAIGHT = 1e-4  # of its smaller dimension: an offset this near the line between its neighbours adds nothing
_MOST_VERTICES = 1000


def half_contour(y: ArrayLike, z: ArrayLike) -> np.ndarray:
    """The wetted polygon through these offsets, with no needless points.

    It starts on the centre line or, for one of twin hulls, at the inner waterline.
    """
    y, z = np.asarray(y, dtype=float), np.asarray(z, dtype=float)
    if y.ndim != 1 or y.shape != z.shape or not 2 <= y.size <= MOST_OFFSETS:
        raise TheoryError(f"a section needs two lists of equal length, y and z, of 2 to {MOST_OFFSETS} offsets")
    if not np.all(np.isfinite(y) & np.isfinite(z)):
        raise TheoryError("a section's offsets must all be finite numbers")
    rounding = _ROUNDING * max(y.max(), -z.min())
    if y.min() < -abs(rounding):
        raise TheoryError(f"a section has the half-breadth {y.min():g}; give only the half with y >= 0")
    if z.min() >= -rounding:
        raise TheoryError("a section has no point under water; z points up from the waterline")
    points = np.where(y < rounding, 0, y) + 1j * np.where(abs(z) < rounding, 0, z)
    points = _wetted(points)
    if (points[0].imag, points[0].real) > (points[-1].imag, points[-1].real):
        points = points[::-1]
    if points[-1].imag < 0 and points[-1].real > 0:
        raise TheoryError(
            f"a section ends at {_place(points[-1])}; carry it up to the waterline, z = 0, "
            "or close it on the centre line if it is submerged"
        )
    if points[0].imag < 0 and points[0].real > 0:
        points = np.append(1j * points[0].imag, points)
    points = _simplified(points, max(_STRAIGHT * min(y.max(), -z.min()), rounding))
    _check_simple(points)
    return points


def _wetted(points: np.ndarray) -> np.ndarray:
    wet = np.flatnonzero(np.imag(points) < 0)
    if (gaps := np.flatnonzero(np.diff(wet) > 1)).size:
        raise TheoryError(
            f"a section leaves the water at {_place(points[wet[gaps[0]] + 1])} and goes under again; "
            "give one hull, or one of a pair of twin hulls"
        )
    first, last = wet[0], wet[-1]
    before = [_crossing(points[first], points[first - 1])] if first > 0 else []
    after = [_crossing(points[last], points[last + 1])] if last < points.size - 1 else []
    return np.concatenate([before, points[wet], after])


def _crossing(wet: np.ndarray, dry: np.ndarray) -> np.ndarray:
    return np.real(dry + (wet - dry) * (np.imag(dry) / np.imag(dry - wet)))


def _simplified(points: np.ndarray, tolerance: float) -> np.ndarray:
    """Douglas and Peucker's thinning, with all the spans of one level split at once."""
    keep = np.zeros(points.size, dtype=bool)
    keep[[0, -1]] = True
    while (kept := np.flatnonzero(keep)).size <= _MOST_VERTICES:
        span = np.minimum(np.cumsum(keep), kept.size - 1) - 1
        gap = distance(points, points[kept[span]], points[kept[span + 1]])
        worst = np.flatnonzero((gap > tolerance) & (gap == np.maximum.reduceat(gap, kept[:-1])[span]))
        if worst.size == 0:
            return points[kept]
        keep[worst[np.unique(span[worst], return_index=True)[1]]] = True
    raise TheoryError(f"a section has more than {_MOST_VERTICES} bends; smooth its offsets")


def distance(point: np.ndarray | complex, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """From each point to the straight piece between start and end."""
    step = end - start
    share = np.real((point - start) * step.conj()) / np.maximum(abs(step) ** 2, 1e-300)
    return abs(point - start - np.clip(share, 0, 1) * step)


def _check_simple(points: np.ndarray) -> None:
    step = np.diff(points)
    if not np.all(step):
        raise TheoryError("a section's offsets are all at one point")
    side = np.imag((points - points[:-1, None]) * step.conj()[:, None])
    side[abs(side) < 1e-12 * abs(points).max() ** 2] = 0
    straddles = np.sign(side[:, :-1]) * np.sign(side[:, 1:]) < 0
    if (crossed := np.argwhere(straddles & straddles.T)).size:
        raise TheoryError(
            f"a section crosses itself after {_place(points[crossed[0, 0]])}; list its offsets in order along the girth"
        )
    if (folded := np.flatnonzero(abs(np.angle(step[1:] / step[:-1])) > np.pi - 1e-3)).size:
        raise TheoryError(
            f"a section doubles back at {_place(points[folded[0] + 1])}; a fin off the centre line needs some thickness"
        )


def _place(point: np.ndarray | complex) -> str:
    return f"y = {np.real(point):g}, z = {np.imag(point):g}"
