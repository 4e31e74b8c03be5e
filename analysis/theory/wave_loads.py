"""The heave force and pitch moment of regular waves on a hull that is held at speed, by strip theory."""

import math
import warnings

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from .errors import TheoryError, TheoryWarning
from .hull import Hull
from .section import Section
from .strip import METHODS
from .water import FRESH_WATER, Water

_OMEGA_LIMITS = (1e-3, 1e3)
_LEAST_ENCOUNTER = 1e-6  # of the wave's frequency; anything less is zero but for rounding
_BATCH = 512  # frequencies at a time, which bounds the memory


def encounter_frequency(
    omega: ArrayLike, speed: ArrayLike, heading: ArrayLike = math.pi, water: Water = FRESH_WATER
) -> np.ndarray:
    """`w - k V cos(heading)` in rad/s. It is negative where the hull overtakes the waves."""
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
    """X3 and X5 per unit wave amplitude, of shape (2, n), at the waves' own frequencies in rad/s.

    `heading` is the direction in which the waves travel, in radians from the bow: pi in head seas, 0 in following seas.
    Phases count from the elevation at the origin, with the time factor `exp(i w_e t)` of the signed encounter
    frequency. Where that is zero the theory has no value: the loads are NaN, with a warning.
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
    if method not in METHODS:
        raise TheoryError(f"there is no strip method '{method}'; choose from {', '.join(METHODS)}")
    if not 0 <= speed < 1e6:
        raise TheoryError(f"a speed of {speed:g} m/s cannot be used; give zero or a forward speed")
    if not abs(heading) <= 2 * math.pi:
        raise TheoryError(f"a heading of {heading:g} cannot be used; give radians, with pi for head seas")
    omega = np.asarray(omega, dtype=float).ravel()
    low, high = _OMEGA_LIMITS
    if (wrong := omega[~((omega >= low) & (omega <= high))]).size:
        raise TheoryError(f"there are no waves of {wrong[0]:g} rad/s; give frequencies from {low:g} to {high:g}")
    return omega
