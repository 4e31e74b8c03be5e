"""The swing of GM, the roll period and the waves of Kawashima (1955), in SI and with the paper's misprints mended."""

import math

from .errors import TheoryError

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
    if not gm > 0:
        raise TheoryError(f"GM {gm:g} m is not positive, so the ship has no upright roll period; lower G")
    return 2.01 * gyradius_ratio * beam / math.sqrt(gm)


def wave_period(wavelength: float) -> float:
    """In deep water. The paper lacks the 2 under the root."""
    return math.sqrt(2 * math.pi * wavelength / GRAVITY)


def wavelength_of(period: float) -> float:
    return GRAVITY * period**2 / (2 * math.pi)


def steepest_likely(wavelength: float) -> float:
    """Height over length (figure 6), held to the limit of breaking."""
    return min(0.74 / math.sqrt(wavelength), BREAKING)
