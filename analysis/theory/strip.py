"""Strip theory for heave and pitch: the Ordinary Strip Method (OSM), and Salvesen, Tuck and Faltinsen's (STF)."""

import math
import warnings
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from .declaration import Theory
from .errors import TheoryError, TheoryWarning
from .hull import Hull
from .section import Section
from .water import FRESH_WATER, Water

COEFFICIENTS = ("A33", "A35", "A53", "A55", "B33", "B35", "B53", "B55")
METHODS = ("osm", "stf")
# Far outside any use; they keep w^2 and its inverse well within floating point.
_OMEGA_LIMITS = (1e-9, 1e9)


def mass_moments(hull: Hull, omega: ArrayLike, water: Water = FRESH_WATER) -> np.ndarray:
    """``M_p = m_p + n_p / (i w)``, where m_p and n_p integrate x^p times the sections' added mass and damping.

    Parameters
    ----------
    hull
        The hull.
    omega
        Frequencies in rad/s, in any shape.
    water
        Its density and gravity.

    Returns
    -------
    numpy.ndarray
        In SI, with p = 0, 1, 2 along the first axis. For a hull with a transom, three more rows hold x^p times the
        transom's own ``m + n / (i w)``.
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
    """The eight coefficients in SI. Every speed term is in A and B, so they go with the restoring at rest.

    Parameters
    ----------
    moments
        From `mass_moments`, at the same frequencies.
    speed
        In m/s. It broadcasts against `omega`.
    omega
        Encounter frequencies in rad/s.
    method
        ``stf`` or ``osm``. Only STF has terms for a transom.
    """
    _check_method(method)
    v, w = np.broadcast_arrays(np.asarray(speed, dtype=float), _checked_omega(omega))
    if (wrong := v[~((v >= 0) & (v < 1e6))]).size:
        raise TheoryError(f"a speed of {wrong[0]:g} m/s cannot be used; give zero or a forward speed")
    m0, m1, m2 = (moment.real + np.zeros(w.shape) for moment in moments[:3])
    n0, n1, n2 = (-w * moment.imag + 0.0 for moment in moments[:3])

    a35 = 0 - m1 - v * n0 / w**2
    b35 = v * m0 - n1
    b53 = 0 - n1 - v * m0
    if method == "osm":
        a53 = 0 - m1
        a55 = m2 + v * (n1 + v * m0) / w**2
        b55 = n2
    else:
        a53 = v * n0 / w**2 - m1
        a55 = m2 + v**2 * m0 / w**2
        b55 = n2 + v**2 * n0 / w**2
    found = {"A33": m0, "A35": a35, "A53": a53, "A55": a55, "B33": n0, "B35": b35, "B53": b53, "B55": b55}
    if method == "stf" and len(moments) > 3:
        for term, impedance in _end_terms(moments[3:], v, 1j * w).items():
            found["A" + term] = found["A" + term] - np.real(impedance) / w**2
            found["B" + term] = found["B" + term] + np.imag(impedance) / w
    return found


def _check_method(method: str) -> None:
    if method not in METHODS:
        raise TheoryError(f"there is no strip method '{method}'; choose from {', '.join(METHODS)}")


def _end_terms(transom: np.ndarray, v: np.ndarray, s: np.ndarray) -> dict[str, np.ndarray]:
    """Impedances of the momentum that the water carries off the transom (Salvesen, Tuck and Faltinsen, 1970)."""
    t0, t1, t2 = transom
    return {"33": v * s * t0, "35": v * (v * t0 - s * t1), "53": -v * s * t1, "55": v * (s * t2 - v * t1)}


def strip_coefficients(
    hull: Hull, speed: ArrayLike, omega: ArrayLike, method: str = "stf", water: Water = FRESH_WATER
) -> dict[str, np.ndarray]:
    """``A33`` to ``B55`` in SI, about the centre of gravity.

    Parameters
    ----------
    hull
        The hull. Its notes are given as warnings.
    speed
        In m/s. It broadcasts against `omega`.
    omega
        Encounter frequencies in rad/s.
    method
        ``stf`` or ``osm``.
    water
        Its density and gravity.
    """
    for note in hull.notes:
        warnings.warn(note, TheoryWarning, stacklevel=2)
    return coefficients_from_moments(mass_moments(hull, omega, water), speed, omega, method)


def _checked_omega(omega: ArrayLike) -> np.ndarray:
    omega = np.asarray(omega, dtype=float)
    low, high = _OMEGA_LIMITS
    if (wrong := omega[~((omega >= low) & (omega <= high))]).size:
        cure = f"give frequencies above zero ({low:g} to {high:g})"
        raise TheoryError(f"strip theory has no value at {wrong[0]:g} rad/s; {cure}")
    return omega


_WAVE_LOADS_OMEGA_LIMITS = (1e-3, 1e3)
_LEAST_ENCOUNTER = 1e-6  # of the wave's frequency; anything less is zero but for rounding
_BATCH = 512  # frequencies at a time, which bounds the memory


def encounter_frequency(
    omega: ArrayLike, speed: ArrayLike, heading: ArrayLike = math.pi, water: Water = FRESH_WATER
) -> np.ndarray:
    """``w - k V cos(heading)`` in rad/s. It is negative where the hull overtakes the waves.

    Parameters
    ----------
    omega
        The waves' own frequencies in rad/s.
    speed
        In m/s.
    heading
        Where the waves travel, in radians from the bow: pi in head seas.
    water
        Its gravity.
    """
    omega = np.asarray(omega, dtype=float)
    return omega - omega**2 / water.gravity * np.asarray(speed, dtype=float) * np.cos(heading)


def wave_loads(
    hull: Hull,
    speed: float,
    omega: ArrayLike,
    heading: float = math.pi,
    method: str = "stf",
    water: Water = FRESH_WATER,
) -> np.ndarray:
    """The heave force and pitch moment of regular waves on a hull that is held at speed.

    Parameters
    ----------
    hull
        The hull.
    speed
        In m/s.
    omega
        The waves' own n frequencies in rad/s.
    heading
        Where the waves travel, in radians from the bow: pi in head seas, 0 in following seas.
    method
        ``stf`` or ``osm``.
    water
        Its density and gravity.

    Returns
    -------
    numpy.ndarray
        X3 and X5 for one metre of wave amplitude, of shape (2, n). Phases count from the elevation at the origin, with
        the time factor ``exp(i w_e t)`` of the signed encounter frequency. Where that is zero they are NaN, with a
        warning.
    """
    omega = _checked(speed, omega, heading, method)
    omega_e = encounter_frequency(omega, speed, heading, water)
    riding = np.abs(omega_e) < _LEAST_ENCOUNTER * omega
    if riding.any():
        warnings.warn(
            f"At {speed:.4g} m/s the hull keeps pace with the waves of {omega[riding][0]:.4g} rad/s. Strip theory has "
            "no value at zero encounter frequency, so there is none here.",
            TheoryWarning,
            stacklevel=2,
        )
    loads = np.full((2, omega.size), complex(math.nan, math.nan))
    met = np.flatnonzero(~riding)
    for start in range(0, met.size, _BATCH):
        part = met[start : start + _BATCH]
        loads[:, part] = _loads(hull, speed, omega[part], omega_e[part], heading, method, water)
    return loads


def _loads(
    hull: Hull, speed: float, omega: np.ndarray, omega_e: np.ndarray, heading: float, method: str, water: Water
) -> np.ndarray:
    """Salvesen, Tuck and Faltinsen's (1970) loads, with `h = -w w_e mass`, so that nothing is divided by w_e."""
    k, radiated = omega**2 / water.gravity, omega_e**2 / water.gravity
    transom = hull.transom if method == "stf" else None
    solve = _haskind if method == "stf" else _mean_wave
    shapes = {*hull.sections, *([transom.section] if transom else [])}
    solved = {section: solve(section, k, radiated, math.sin(heading)) for section in shapes}

    def mass(section: Section) -> np.ndarray:
        # The potential at a negative frequency is the conjugate of that at the positive one.
        return np.where(omega_e < 0, solved[section][1].conj(), solved[section][1])

    along = -1j * k * math.cos(heading)
    wave = np.exp(np.outer(hull.x, along))
    breadths = np.array([solved[section][0] for section in hull.sections])
    masses = np.array([mass(section) for section in hull.sections])
    per_metre = (water.gravity * breadths - omega * omega_e * masses) * wave
    force, moment = hull.weights @ per_metre, -(hull.weights * hull.x) @ per_metre

    flux = 1j * omega * speed
    moment = moment - flux * (hull.weights @ ((masses if method == "stf" else np.real(masses)) * wave))
    if transom:
        shed = flux * mass(transom.section) * np.exp(along * transom.x)
        force, moment = force + shed, moment - transom.x * shed
    return water.density * np.array([force, moment])


def _haskind(section: Section, k: np.ndarray, radiated: np.ndarray, sine: float) -> tuple[np.ndarray, np.ndarray]:
    """A section's breadth and its `(m + n / (i w)) / rho`, each weighted by the wave's field on its contour."""
    flow = section.flow(radiated, modes=("heave",))
    decay, across = np.exp(np.outer(k, flow.z)), np.outer(k * sine, flow.y)
    pressure = decay * np.cos(across) * flow.normal_z
    velocity = pressure - sine * decay * np.sin(across) * flow.normal_y
    return -2 * pressure.sum(axis=1), -2 * (flow.potentials["heave"] * velocity).sum(axis=1)


def _mean_wave(section: Section, k: np.ndarray, radiated: np.ndarray, sine: float) -> tuple[np.ndarray, np.ndarray]:
    """As `_haskind`, with the mean of the wave over the section's breadth in place of its field."""
    corners = np.array(section.outline())
    sides = np.diff(corners)
    # A chined outline has long sides, along which the wave decays; a smooth one has many short ones.
    points, weights = leggauss(2 if sides.shape[1] > 16 else 8)
    y, z = (corners[:, :-1, None] + sides[..., None] * (points + 1) / 2).reshape(2, -1)
    breadths = np.outer(sides[0], weights).ravel()
    wave = np.exp(np.outer(k, z)) * np.cos(np.outer(k * sine, y))
    # The top of a bulb takes from the buoyancy, but stands in the same orbital flow as its bottom.
    mean = wave @ np.abs(breadths) / max(np.abs(breadths).sum(), 1e-300)
    return wave @ breadths, mean * section.heave_mass(radiated)


def _checked(speed: float, omega: ArrayLike, heading: float, method: str) -> np.ndarray:
    _check_method(method)
    if not 0 <= speed < 1e6:
        raise TheoryError(f"a speed of {speed:g} m/s cannot be used; give zero or a forward speed")
    if not abs(heading) <= 2 * math.pi:
        raise TheoryError(f"a heading of {heading:g} cannot be used; give radians, with pi for head seas")
    omega = np.asarray(omega, dtype=float).ravel()
    low, high = _WAVE_LOADS_OMEGA_LIMITS
    if (wrong := omega[~((omega >= low) & (omega <= high))]).size:
        raise TheoryError(f"there are no waves of {wrong[0]:g} rad/s; give frequencies from {low:g} to {high:g}")
    return omega


def kept_moments(hull: Hull, omega: ArrayLike, water: Water) -> np.ndarray:
    """`mass_moments`, read-only. Asking again for the same frequencies costs nothing."""
    omega = np.asarray(omega, dtype=float)
    return _kept_moments(hull, omega.tobytes(), water).reshape(-1, *omega.shape)


@lru_cache(maxsize=32)
def _kept_moments(hull: Hull, omega: bytes, water: Water) -> np.ndarray:
    moments = mass_moments(hull, np.frombuffer(omega), water)
    moments.setflags(write=False)
    return moments


def _strip_theory(method: str) -> Theory:
    def coefficients(hull: Hull, speed: np.ndarray, omega: np.ndarray, water: Water) -> dict[str, np.ndarray]:
        return coefficients_from_moments(kept_moments(hull, omega, water), speed, omega, method)

    def loads(hull: Hull, speed: float, omega: np.ndarray, heading: float, water: Water) -> np.ndarray:
        return wave_loads(hull, speed, omega, heading, method, water)

    return Theory(method, method.upper(), coefficients, loads)


ORDINARY_STRIP_METHOD = _strip_theory("osm")
DEFAULT_THEORY = _strip_theory("stf")
STRIP_THEORIES = (ORDINARY_STRIP_METHOD, DEFAULT_THEORY)
