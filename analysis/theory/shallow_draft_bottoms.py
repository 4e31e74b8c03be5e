"""Bottom profiles in Bessho's units: the stern is at x = -1, the bow at x = 1, and drafts are in half-lengths."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike, NDArray
from scipy.fft import dct
from scipy.interpolate import PchipInterpolator

from .errors import TheoryError

Array = NDArray[np.float64]

MAX_POINTS = 10_000
_SAMPLES = 4096

# Draft over greatest draft.
SHAPES: dict[str, Callable[[Array], Array]] = {
    "flat": np.ones_like,
    "wedge": lambda x: (1 - x) / 2,
    "parabolic": lambda x: 1 - x**2,
    "spoon": lambda x: 1 - np.maximum(x, 0) ** 2,
}


@dataclass(frozen=True)
class Bottom:
    """A two-dimensional hull with upright ends. `draft(x)` is its depth at rest, for an array of x."""

    draft: Callable[[Array], Array]
    name: str = "given"

    @cached_property
    def series(self) -> Chebyshev:
        """The draft as a long Chebyshev series, so that a solver can cut it short without aliasing."""
        terms = np.asarray(dct(self.draft(np.cos(np.pi * (np.arange(_SAMPLES) + 0.5) / _SAMPLES)))) / _SAMPLES
        terms[0] /= 2
        return Chebyshev(terms)

    @cached_property
    def volume_and_moment(self) -> Array:
        """The integrals of the draft, and of x times the draft (eq. 14, 15)."""
        integrals = self.series.integ(), (self.series * Chebyshev([0, 1])).integ()
        return np.array([integral(1) - integral(-1) for integral in integrals])

    @cached_property
    def greatest_draft(self) -> float:
        return float(self.draft(np.linspace(-1, 1, 2001)).max())


def named_bottom(shape: str = "flat", draft: float = 0.0) -> Bottom:
    """One of `SHAPES`, with its greatest draft in half-lengths."""
    if shape not in SHAPES:
        raise TheoryError(f"there is no bottom '{shape}'; choose from {', '.join(SHAPES)}")
    if not 0 <= draft <= 2:
        raise TheoryError("the bottom's draft must lie between zero and its length; check the sign and the unit")
    return Bottom(lambda x: draft * SHAPES[shape](x), shape)


def tabled_bottom(x: ArrayLike, draft: ArrayLike) -> Bottom:
    """A smooth curve, with no overshoot, through points in any one unit. x grows towards the bow, from any origin."""
    x, draft = np.asarray(x, dtype=float), np.asarray(draft, dtype=float)
    if x.ndim != 1 or x.shape != draft.shape or not 2 <= len(x) <= MAX_POINTS or not np.isfinite([x, draft]).all():
        raise TheoryError(f"a bottom needs one draft for each x, at 2 to {MAX_POINTS} points")
    if x[0] > x[-1]:
        x, draft = x[::-1], draft[::-1]
    if len(stalls := np.flatnonzero(np.diff(x) <= 0)):
        raise TheoryError(f"x repeats or turns back at {x[stalls[0] + 1]:g}; give one draft for each x, in order")
    half = (x[-1] - x[0]) / 2
    if draft.min() < 0 or draft.max() > 2 * half:
        raise TheoryError("each draft must lie between zero and the length; measure down from the waterline")
    return Bottom(PchipInterpolator((x - x[0]) / half - 1, draft / half), "tabled")
