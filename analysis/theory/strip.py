"""Strip theory for heave and pitch: the Ordinary Strip Method (OSM), and Salvesen, Tuck and Faltinsen's (STF)."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .errors import TheoryError, TheoryWarning
from .hull import Hull
from .water import FRESH_WATER, Water

COEFFICIENTS = ("A33", "A35", "A53", "A55", "B33", "B35", "B53", "B55")
METHODS = ("osm", "stf")
# Far outside any use; they keep w^2 and its inverse well within floating point.
_OMEGA_LIMITS = (1e-9, 1e9)


def mass_moments(hull: Hull, omega: ArrayLike, water: Water = FRESH_WATER) -> np.ndarray:
    """`M_p = m_p + n_p / (i w)` for p = 0, 1, 2 along the first axis, at each frequency in rad/s.

    `m_p` and `n_p` are the integrals of `x^p` times the sections' added mass and damping. For a hull with a transom,
    three more rows follow: `x^p` times the transom's own `m + n / (i w)`.
    """
    wavenumber, place = np.unique(_checked_omega(omega) ** 2 / water.gravity, return_inverse=True)
    solved = {section: section.heave_mass(wavenumber) for section in set(hull.sections)}
    moments = water.density * hull.moments(np.array([solved[section] for section in hull.sections]))
    if hull.transom:
        arms = hull.transom.x ** np.arange(3)
        moments = np.vstack([moments, water.density * np.outer(arms, hull.transom.section.heave_mass(wavenumber))])
    return moments[:, place.reshape(np.shape(omega))]


def coefficients_from_moments(
    moments: np.ndarray, speed: ArrayLike, omega: ArrayLike, method: str = "stf"
) -> dict[str, np.ndarray]:
    """The eight coefficients from `mass_moments` at the same frequencies. Only STF has terms for a transom.

    Every speed term is in A and B, so they go with the restoring at rest. `speed` broadcasts against `omega`.
    """
    if method not in METHODS:
        raise TheoryError(f"there is no strip method '{method}'; choose from {', '.join(METHODS)}")
    v, w = np.broadcast_arrays(np.asarray(speed, dtype=float), _checked_omega(omega))
    if (wrong := v[~((v >= 0) & (v < 1e6))]).size:
        raise TheoryError(f"a speed of {wrong[0]:g} m/s cannot be used; give zero or a forward speed")
    m0, m1, m2 = (moment.real + np.zeros(w.shape) for moment in moments[:3])
    n0, n1, n2 = (-w * moment.imag + 0.0 for moment in moments[:3])
    if method == "osm":
        a53, a55, b55 = 0 - m1, m2 + v * (n1 + v * m0) / w**2, n2
    else:
        a53, a55, b55 = v * n0 / w**2 - m1, m2 + v**2 * m0 / w**2, n2 + v**2 * n0 / w**2
    a35, b35, b53 = 0 - m1 - v * n0 / w**2, v * m0 - n1, 0 - n1 - v * m0
    found: dict[str, np.ndarray] = dict(zip(COEFFICIENTS, (m0, a35, a53, a55, n0, b35, b53, b55), strict=True))
    if method == "stf" and len(moments) > 3:
        for term, impedance in _end_terms(moments[3:], v, 1j * w).items():
            found["A" + term] = found["A" + term] - np.real(impedance) / w**2
            found["B" + term] = found["B" + term] + np.imag(impedance) / w
    return found


def _end_terms(transom: np.ndarray, v: np.ndarray, s: np.ndarray) -> dict[str, np.ndarray]:
    """Impedances of the momentum that the water carries off the transom (Salvesen, Tuck and Faltinsen, 1970)."""
    t0, t1, t2 = transom
    return {"33": v * s * t0, "35": v * (v * t0 - s * t1), "53": -v * s * t1, "55": v * (s * t2 - v * t1)}


def strip_coefficients(
    hull: Hull, speed: ArrayLike, omega: ArrayLike, method: str = "stf", water: Water = FRESH_WATER
) -> dict[str, np.ndarray]:
    """`A33` ... `B55` in SI about the centre of gravity, at a speed in m/s and encounter frequencies in rad/s."""
    for note in hull.notes:
        warnings.warn(note, TheoryWarning, stacklevel=2)
    return coefficients_from_moments(mass_moments(hull, omega, water), speed, omega, method)


def _checked_omega(omega: ArrayLike) -> np.ndarray:
    omega = np.asarray(omega, dtype=float)
    low, high = _OMEGA_LIMITS
    if (wrong := omega[~((omega >= low) & (omega <= high))]).size:
        raise TheoryError(
            f"strip theory has no value at {wrong[0]:g} rad/s; give frequencies above zero ({low:g} to {high:g})"
        )
    return omega
