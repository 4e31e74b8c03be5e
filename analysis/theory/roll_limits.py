"""Sway and roll of a Lewis form at zero and infinite frequency: Bessho's (1966) appendices, by Fourier series.

On the unit circle, with t from one waterline to the other, a mode's flux through the contour is a few sines or cosines.
Under a rigid lid the potential is a series in cos(n t), n odd; at infinite frequency, in sin(n t), n even.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from .lewis import LewisSection
from .roll import LongWaves

_ODD = np.arange(1.0, 8000, 2)  # the sums' tails fall as 1 / n^2
_EVEN = _ODD + 1


def lewis_limits(form: LewisSection) -> dict[str, float]:
    """The quantities of the paper's tables 1 to 5, with lengths over the draft and positive downwards."""
    a, b = form.a, form.b
    half_beam, draft, area = 1 + a + b, 1 - a + b, math.pi / 2 * (1 - a**2 - 3 * b**2)
    sway = {1: 1 - a, 3: -3 * b}  # cosines
    roll = {2: -2 * a * (1 + b), 4: -4 * b}  # sines
    shear = {2: -(1 + a**2 + 2 * b), 4: -4 * a * b, 6: -3 * b**2}  # sines: the flux of the potential y z
    zero = _energies(_ODD, _as_given(sway, _ODD), _converted(roll, _ODD), _converted(shear, _ODD))
    infinite = _energies(_EVEN, _converted(sway, _EVEN), _as_given(roll, _EVEN))

    points, weights = leggauss(40)
    t, weights = math.pi / 2 * (points + 1), math.pi / 2 * weights
    y, depth = (1 + a) * np.cos(t) + b * np.cos(3 * t), (1 - a) * np.sin(t) - b * np.sin(3 * t)
    sway_moment = weights @ (y * depth * sum(size * np.cos(m * t) for m, size in sway.items()))
    roll_moment = weights @ (y * depth * sum(size * np.sin(m * t) for m, size in roll.items()))
    ob = float(sway_moment) / area
    decay = (sway_moment - zero[0, 2]) / (area + zero[0, 0])
    long = LongWaves(
        volume=area / draft**2,
        om=(ob - 2 * half_beam**3 / (3 * area)) / draft,
        k1=zero[0, 0] / area,
        l1=zero[0, 1] / zero[0, 0] / draft,
        a=decay / draft,
        c_om=(roll_moment - zero[1, 2] - zero[0, 1] * decay) / (area * draft**2),
    )
    limits = {"half_beam_over_draft": half_beam / draft, "a": a, "b": b}
    limits |= {"area_coefficient": area / (2 * half_beam * draft), "OM": long.om, "OB": ob / draft}
    for name, masses in (("zero", zero), ("inf", infinite)):
        limits[f"k1_{name}"] = masses[0, 0] / area
        limits[f"l1_{name}"] = masses[0, 1] / masses[0, 0] / draft
        limits[f"kappa3_sq_{name}"] = masses[1, 1] / masses[0, 0] / draft**2
    limits |= {"lw_zero": long.lw, "A": long.a, "C": long.c}
    return {name: 0.0 if abs(value) < 1e-13 else float(value) for name, value in limits.items()}


def _as_given(terms: dict[int, float], orders: np.ndarray) -> np.ndarray:
    return np.sum([size * (orders == m) for m, size in terms.items()], axis=0)


def _converted(terms: dict[int, float], orders: np.ndarray) -> np.ndarray:
    """Even sines as a series of odd cosines on 0 < t < pi, or odd cosines as one of even sines."""
    parts = [size * (orders if m % 2 else -m) / (orders**2 - m**2) for m, size in terms.items()]
    return 4 / math.pi * np.sum(parts, axis=0)


def _energies(orders: np.ndarray, *fluxes: np.ndarray) -> np.ndarray:
    """Minus the integral of each flux's potential times each flux."""
    series = np.array(fluxes)
    return math.pi / 2 * (series / orders) @ series.T
