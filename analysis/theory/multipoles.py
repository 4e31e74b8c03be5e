"""The radiation problem of a conformally mapped section in deep water, by Ursell's multipoles.

The section is the image of `|s| = 1` under `Z(s) = sum_j mapping[j] s^(1 - 2j)`, with `mapping[0] = 1`. `Z` is
half-breadth + i depth, and the angle of `s` runs from 0 at the waterline to pi/2 at the keel. Each flow is an analytic
function, potential + i stream function, that meets the free-surface condition. One wave source and a series of
wave-free multipoles are fitted to the body's stream function by least squares.
"""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

# (largest wavenumber, multipoles): shorter waves need a finer series near the waterline.
_SERIES = ((2.0, 12), (6.0, 24), (24.0, 64))
_SPARE_NODES = 12
_TAIL = 16
_SOURCE_POWERS = np.array([0, 2, 4])
_BATCH = 256


def heave_mass(mapping: np.ndarray, wavenumber: np.ndarray) -> np.ndarray:
    """`(m + n / (i w)) / rho` of the section in heave, at each positive wavenumber (a 1-D array)."""
    solved = np.minimum(wavenumber, _SERIES[-1][0])
    distinct, place = np.unique(solved, return_inverse=True)
    series = np.searchsorted([limit for limit, _ in _SERIES], distinct)
    mass = np.empty(distinct.shape, dtype=complex)
    for index, (_, count) in enumerate(_SERIES):
        members = np.flatnonzero(series == index)
        for start in range(0, members.size, _BATCH):
            batch = members[start : start + _BATCH]
            mass[batch] = _solve_heave(mapping, distinct[batch], count)
    mass = mass[place]

    # Beyond the last series, short-wave laws: m - m(inf) ~ 1/K, and n/w ~ 1/K^4 for a wall-sided section,
    # easing to a flat plate's 1/K while the waves are longer than the radius of its edge.
    ratio = solved / wavenumber
    draft = np.sum(mapping[::2]) - np.sum(mapping[1::2])
    edge = draft**2 / max(draft, np.sum(mapping))
    fade = ratio * ((1 + solved * edge) / (1 + wavenumber * edge)) ** 3
    limit = _infinite_frequency_mass(mapping)
    return np.where(ratio < 1, limit + (np.real(mass) - limit) * ratio + 1j * np.imag(mass) * fade, mass)


def _infinite_frequency_mass(mapping: np.ndarray) -> float:
    """Half the added mass of the section and its mirror image, in unbounded water."""
    return np.pi / 2 * ((1 + mapping[1]) ** 2 - np.sum(_powers(mapping)[2:] * mapping[2:] ** 2))


def _solve_heave(mapping: np.ndarray, wavenumber: np.ndarray, count: int) -> np.ndarray:
    angle, weight = _nodes(2 * count + _SPARE_NODES)
    s = np.exp(1j * angle)
    half_breadth = np.real(_map(mapping, s))
    breadth_weight = -weight * np.real(_map(1j * _powers(mapping) * mapping, s))
    still, by_term = _wave_free(count, mapping.size)
    per_wavenumber = by_term @ mapping
    potential, stream, wave = _symmetric_source(mapping, angle, wavenumber)

    # Rising at unit speed, the body's stream function is its half-breadth.
    strength, multipoles = _fit(np.imag(still), np.imag(per_wavenumber), stream, half_breadth, wavenumber, weight)
    multipole_force = breadth_weight @ np.real(still) + np.outer(wavenumber, breadth_weight @ np.real(per_wavenumber))
    force = strength * (potential @ breadth_weight) + np.sum(multipoles * multipole_force, axis=1)
    # Damping from the energy that the waves carry off cannot be negative, as that from the pressure can by rounding.
    return 2 * force.real - 1j * np.abs(strength * wave) ** 2


def _powers(mapping: np.ndarray) -> np.ndarray:
    return 1 - 2 * np.arange(mapping.size)


def _map(mapping: np.ndarray, s: np.ndarray) -> np.ndarray:
    return s * np.polyval(mapping[::-1], 1 / s**2)


@cache
def _nodes(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points and weights from the waterline to the keel."""
    points, weights = leggauss(count)
    return np.pi / 4 * (points + 1), np.pi / 4 * weights


@cache
def _wave_free(count: int, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """The multipoles `s^-n + i K integral s^-n dZ` at the nodes: the part without K, and K's factor by map term.

    Even orders n are symmetric about the centre line; odd orders from 3 would be antisymmetric. The corner at the
    waterline makes the strengths fall only as `n^-3`, so two last columns each hold a whole tail of the series.
    """
    angle, _ = _nodes(2 * count + _SPARE_NODES)
    orders = 2 * np.arange(1, _TAIL * count + 1)
    tails = np.where(orders[:, None] > 2 * count, (2 * count / orders[:, None]) ** np.array([3, 4]), 0)
    columns = np.hstack([np.eye(orders.size, count), tails])
    still = np.exp(-1j * np.outer(angle, orders))
    factors = [
        1j * np.exp(1j * power * angle)[:, None] * ((still * power / (power - orders)) @ columns)
        for power in 1 - 2 * np.arange(terms)
    ]
    return still @ columns, np.stack(factors, axis=-1)


def _wave_integrals(mapping: np.ndarray, angle: np.ndarray, wavenumber: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """`integral exp(-i K Z(s)) s^-(p + 1) ds` from each angle to infinity; axes wavenumber, angle, power p."""
    # From the waterline outwards, along a ray on which the integrand decays, in even steps of log(distance).
    step = 0.4
    ray = np.exp(np.arange(-16, np.log(10 + 40 / wavenumber.min()), step) - 1j * np.pi / 4)
    kernel = np.exp(-1j * np.outer(wavenumber, _map(mapping, 1 + ray)))
    outer = kernel @ (step * ray[:, None] * (1 + ray[:, None]) ** -(powers + 1.0))

    points, weights = _nodes(2)
    edges = np.concatenate([[0.0], angle])
    shares = np.diff(edges)[:, None] / (np.pi / 2)
    s = np.exp(1j * (edges[:-1, None] + shares * points))
    kernel = np.exp(-1j * wavenumber[:, None] * _map(mapping, s)[:, None, :])
    pieces = kernel @ (1j * (shares * weights)[..., None] * s[..., None] ** -powers)
    return outer[:, None, :] - np.cumsum(pieces, axis=0).swapaxes(0, 1)


def _symmetric_source(
    mapping: np.ndarray, angle: np.ndarray, wavenumber: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An outgoing wave source: potential and stream function on the contour, and the far potential's amplitude.

    All three are complex in time. The usual point source at `Z = 0` nearly touches a very flat or very thin section,
    and the series then converges slowly. This one is singular at `s = 0`, which is far from every contour. Any one
    such source makes no waves at some frequencies, so three are blended, each in proportion to its wave.
    """
    integrals = _wave_integrals(mapping, np.append(angle, np.pi / 2), wavenumber, _SOURCE_POWERS)
    # A standing wave of this size makes the stream function vanish on the centre line.
    waves = -np.imag(integrals[:, -1])
    wave = np.linalg.norm(waves, axis=1)
    blend = (integrals[:, :-1] @ (waves / wave[:, None])[..., None])[..., 0]
    free_wave = np.exp(1j * np.outer(wavenumber, _map(mapping, np.exp(1j * angle))))
    in_phase = free_wave * (blend + 1j * wave[:, None])
    lagging = free_wave * wave[:, None]
    return in_phase.real - 1j * lagging.real, in_phase.imag - 1j * lagging.imag, wave


def _fit(
    still: np.ndarray,
    per_wavenumber: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    wavenumber: np.ndarray,
    weight: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Strengths of the source and of the multipoles whose stream functions sum most nearly to the target.

    The multipoles are real and linear in K, so their normal equations cost almost nothing to form at each frequency.
    The source is then fitted to what they leave over.
    """
    k = wavenumber[:, None, None]
    first, second = still.T * weight, per_wavenumber.T * weight
    mixed = first @ per_wavenumber
    normal = first @ still + k * (mixed + mixed.T + k * (second @ per_wavenumber))
    sides = np.stack([np.broadcast_to(target, source.shape), np.real(source), np.imag(source)], axis=-1)
    fitted = np.linalg.solve(normal, first @ sides + k * (second @ sides))
    left = sides - still @ fitted - k * (per_wavenumber @ fitted)
    source_left = left[..., 1] + 1j * left[..., 2]
    strength = (source_left.conj() * left[..., 0]) @ weight / (np.abs(source_left) ** 2 @ weight)
    return strength, fitted[..., 0] - strength[:, None] * (fitted[..., 1] + 1j * fitted[..., 2])
