"""Where a swinging GM makes roll grow: phi'' + 2 zeta w phi' + w^2 (1 + e p(t)) phi = 0 (Kawashima 1955, with damping).

`gm_ratio` is e, the swing of GM over GM; `period_ratio` is the encounter period over the undamped roll period;
`damping` is zeta, the fraction of critical damping. p is a square wave or a sine of unit amplitude.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq, minimize_scalar

from .errors import TheoryError

Array = NDArray[np.floating[Any]]

MODULATIONS = ("square", "sine")
MAX_BAND = 10
MAX_DAMPING = 0.5
PERIOD_RATIOS = (0.01, 20.0)
_NOISE = 1e-13


def check_case(gm_ratio: float, modulation: str, damping: float, period_ratio: float = 1.0) -> None:
    """Refuse what lies outside the chart."""
    if modulation not in MODULATIONS:
        raise TheoryError(f"modulation '{modulation}': choose from {', '.join(MODULATIONS)}")
    if gm_ratio >= 1:
        raise TheoryError(
            f"GM ratio {gm_ratio:g}: at 1 or more GM is not positive on a crest, and the ship is unstable there "
            "whatever the period; give the swing of GM over GM, below 1"
        )
    if not gm_ratio >= 0:
        raise TheoryError(f"GM ratio {gm_ratio:g}: GM must be positive and its swing not negative; give 0 to below 1")
    if not 0 <= damping <= MAX_DAMPING:
        raise TheoryError(
            f"damping {damping:g}: give the fraction of critical damping, 0 to {MAX_DAMPING}, such as 0.03"
        )
    if not PERIOD_RATIOS[0] <= period_ratio <= PERIOD_RATIOS[1]:
        raise TheoryError(
            f"period ratio {period_ratio:g}: the encounter period over the roll period must lie between "
            f"{PERIOD_RATIOS[0]:g} and {PERIOD_RATIOS[1]:g}"
        )


def growth_rate(gm_ratio: float, period_ratio: float, modulation: str = "square", damping: float = 0.0) -> float:
    """The Floquet exponent: the rise of ln(amplitude) in one roll period. Roll grows where it is above zero.

    Parameters
    ----------
    gm_ratio
        The swing of GM over GM, below 1.
    period_ratio
        The encounter period over the undamped roll period.
    modulation
        ``square`` or ``sine``.
    damping
        The fraction of critical damping.
    """
    check_case(gm_ratio, modulation, damping, period_ratio)
    return _growth(gm_ratio, period_ratio, modulation, damping)


def unstable_band(
    gm_ratio: float, modulation: str = "square", damping: float = 0.0, band: int = 1
) -> tuple[float, float] | None:
    """The period ratios between which roll grows; None where damping closes the band.

    Parameters
    ----------
    gm_ratio, modulation, damping
        As in `growth_rate`.
    band
        Its number, from 1. It lies near a period ratio of ``band / 2``.
    """
    check_case(gm_ratio, modulation, damping)
    return band_along(lambda ratio: np.full_like(ratio, gm_ratio), modulation, damping, band)


def band_along(
    gm_ratio: Callable[[Array], Array], modulation: str, damping: float, band: int
) -> tuple[float, float] | None:
    """As `unstable_band`, where the GM ratio (below 1) depends on the period ratio, as it does in real waves."""
    if not 1 <= band <= MAX_BAND:
        raise TheoryError(f"band {band}: give 1 to {MAX_BAND}")

    def half_period(ratio: ArrayLike) -> Array:
        ratio = np.asarray(ratio, dtype=float)
        return _half_period(gm_ratio(ratio), ratio, modulation, damping)

    def growth(ratio: float) -> float:
        return _growth(float(gm_ratio(np.asarray(ratio))), ratio, modulation, damping)

    # Each edge is a simple zero of one entry of the matrix, so that no band is too thin to find.
    grid = np.arange(0.1, band + 0.6, 0.1)
    matrices = half_period(grid)

    def edge(row: int, column: int) -> float:
        index = np.flatnonzero(np.diff(matrices[:, row, column] > 0))[(band - 1) // 2]
        ends = float(grid[index]) - 1e-6, float(grid[index + 1]) + 1e-6  # a zero may lie on the grid
        return _root(lambda ratio: float(half_period(ratio)[row, column]), *ends)

    lower, upper = sorted((edge(0, 0), edge(1, 1)) if band % 2 else (edge(0, 1), edge(1, 0)))
    if damping == 0:
        return lower, upper
    found = _peak(growth, (lower, upper), 1e-7)
    if found.fun >= 0:
        return None
    low, high = (end if growth(end) >= 0 else _root(growth, end, found.x) for end in (lower, upper))
    return low, high


@lru_cache(maxsize=256)
def threshold(modulation: str, damping: float) -> float:
    """The GM ratio below which damping closes the first band; NaN if it is closed at every ratio below 1.

    For light damping this is pi zeta for the square wave and 4 zeta for the sine.
    """
    check_case(0.0, modulation, damping)
    if damping == 0:
        return 0.0

    def fastest(gm_ratio: float) -> float:
        edges = unstable_band(gm_ratio / (1 - damping**2), modulation) if gm_ratio < 1 - damping**2 else None
        bounds = np.array(edges or (0.4, 0.8)) / math.sqrt(1 - damping**2)
        return -_peak(lambda ratio: _growth(gm_ratio, ratio, modulation, damping), tuple(bounds), 1e-8).fun

    top = 1 - 1e-9
    return _root(fastest, 0.0, top) if fastest(top) > 0 else math.nan


def _peak(function: Callable[[float], float], bounds: tuple[float, float], tolerance: float) -> Any:
    return minimize_scalar(lambda x: -function(x), bounds=bounds, method="bounded", options={"xatol": tolerance})


def _root(function: Callable[[float], float], start: float, end: float) -> float:
    root: Any = brentq(function, start, end, xtol=1e-11)
    return float(root)


def _growth(gm_ratio: float, period_ratio: float, modulation: str, damping: float) -> float:
    (a, b), (c, d) = _half_period(np.asarray(gm_ratio), np.asarray(period_ratio), modulation, damping)
    # |N| - 1, for N of Kawashima's equation 12, without the loss of figures in the subtraction.
    excess = 2 * max(b * c, -a * d)
    undamped = 2 * math.asinh(math.sqrt(excess / 2)) if excess > _NOISE**2 else 0.0
    return undamped / period_ratio - 2 * math.pi * damping


def _half_period(gm_ratio: Array, period_ratio: Array, modulation: str, damping: float) -> Array:
    """The matrix that carries (y, y') from the largest GM to the smallest, where phi = exp(-zeta w t) y.

    Fourth-order Magnus steps in w t. They are exact for the square wave, which needs only two.
    """
    if modulation == "square":
        early = late = np.array([1.0, -1.0])
    else:
        count = 64 if period_ratio.max() < 3 else 512
        middles, offset = (np.arange(count) + 0.5) * math.pi / count, math.pi / count / math.sqrt(12)
        early, late = np.cos(middles - offset), np.cos(middles + offset)
    step = math.pi * period_ratio[..., None] / len(early)
    stiffness = 1 - damping**2 + gm_ratio[..., None] * (early + late) / 2
    skew = step**2 * gm_ratio[..., None] * (late - early) * math.sqrt(3) / 12
    angle = np.sqrt(step**2 * stiffness - skew**2 + 0j)
    cos, sinc = np.real(np.cos(angle)), np.real(np.sinc(angle / math.pi))
    steps = np.stack([cos + skew * sinc, step * sinc, -step * stiffness * sinc, cos - skew * sinc], axis=-1)
    steps = steps.reshape(*cos.shape, 2, 2)
    while steps.shape[-3] > 1:
        steps = steps[..., 1::2, :, :] @ steps[..., ::2, :, :]
    return steps[..., 0, :, :]


# The swing of GM, the roll period and the waves of Kawashima (1955), in SI and with the paper's misprints mended.


GRAVITY = 9.81
SHORTEST_WAVE = 10.0  # in drafts: the range of the formula for the swing
BREAKING = 1 / 7
_EFFECTIVE_DEPTH = {"trawler": 1.20, "long-liner": 1.35}
_GYRADIUS = {"light": (0.265, 0.273), "full": (0.170, 0.229)}


def gm_swing(draft: float, bm: float, wavelength: float, height: float) -> float:
    """How far GM swings each way in beam seas (equation 1). It holds for waves longer than ten drafts."""
    return 20 * height * draft * (0.42 * bm + 0.07 * draft) / wavelength**2


def gyradius_ratio(kind: str, loading: str, beam: float, depth: float) -> float:
    """The paper's c, a fishing boat's radius of gyration in roll over its beam."""
    slope, intercept = _GYRADIUS[loading]
    return slope * _EFFECTIVE_DEPTH[kind] * depth / beam + intercept


def roll_period(gyradius_ratio: float, beam: float, gm: float) -> float:
    """In s, from the radius of gyration over the beam, and the beam and GM in m."""
    if not gm > 0:
        raise TheoryError(f"GM {gm:g} m is not positive, so the ship has no upright roll period; lower G")
    return 2.01 * gyradius_ratio * beam / math.sqrt(gm)


def wave_period(wavelength: float) -> float:
    """In deep water. The paper lacks the 2 under the root."""
    return math.sqrt(2 * math.pi * wavelength / GRAVITY)


def wavelength_of(period: float) -> float:
    """In m, of a wave in deep water with this period in s."""
    return GRAVITY * period**2 / (2 * math.pi)


def steepest_likely(wavelength: float) -> float:
    """Height over length (figure 6), held to the limit of breaking."""
    return min(0.74 / math.sqrt(wavelength), BREAKING)
