"""Lewis forms: sections that the map `c (s + a/s + b/s^3)` makes of the unit circle, solved by Ursell's multipoles.

The section is the image of `|s| = 1` under `Z(s) = sum_j mapping[j] s^(1 - 2j)`, with `mapping[0] = 1`. `Z` is
half-breadth + i depth, and the angle of `s` runs from 0 at the waterline to pi/2 at the keel. Each flow is an analytic
function, potential + i stream function, that meets the free-surface condition. One wave source and a series of
wave-free multipoles are fitted to the body's stream function by least squares.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from .errors import TheoryError
from .section import MODES, PARITY, Flow, check_modes, checked_wavenumbers

# (largest wavenumber, multipoles): shorter waves need a finer series near the waterline.
_SERIES = ((2.0, 12), (6.0, 24), (24.0, 64))
_SPARE_NODES = 12
_TAIL = 16
_SOURCE_POWERS = {1: np.array([0, 2, 4]), -1: np.array([1, 3, 5])}
_LONG_WAVES = 1e-3
_BATCH = 256


def contour(mapping: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Half-breadth + i depth."""
    return _map(mapping, np.exp(1j * angle))


def heave_mass(mapping: np.ndarray, wavenumber: np.ndarray) -> np.ndarray:
    """`(m + n / (i w)) / rho` of the section in heave, at each positive wavenumber (a 1-D array)."""
    distinct, place = np.unique(wavenumber, return_inverse=True)
    mass = np.empty(distinct.shape, dtype=complex)
    # Taken apart, the long waves need not be solved on the many points that the short ones need.
    for _, members in _by_series(distinct):
        mass[members] = flow(mapping, distinct[members], ["heave"]).mass("heave")
    return mass[place]


def flow(mapping: np.ndarray, wavenumber: np.ndarray, modes: Sequence[str]) -> Flow:
    """The potentials of these modes, at each positive wavenumber (a 1-D array)."""
    solved = np.minimum(wavenumber, _SERIES[-1][0])
    distinct, place = np.unique(solved, return_inverse=True)
    groups = _by_series(distinct)
    nodes = 2 * max((count for count, _ in groups), default=0) + _SPARE_NODES
    potentials = {mode: np.empty((distinct.size, nodes), dtype=complex) for mode in modes}
    far_field = {mode: np.empty(distinct.size, dtype=complex) for mode in modes}
    for parity in {PARITY[mode] for mode in modes}:
        alike = [mode for mode in potentials if PARITY[mode] == parity]
        for count, members in groups:
            for start in range(0, members.size, _BATCH):
                batch = members[start : start + _BATCH]
                solutions = _solve(mapping, distinct[batch], alike, count, nodes)
                for mode, potential, far in zip(alike, *solutions, strict=True):
                    potentials[mode][batch], far_field[mode][batch] = potential, far

    short = wavenumber > solved
    for mode in potentials:
        potential, far = potentials[mode][place], far_field[mode][place]
        if short.any():
            potential[short], far[short] = _short_waves(mapping, mode, wavenumber[short], potential[short], far[short])
        potentials[mode], far_field[mode] = potential, far

    angle, weight = _nodes(nodes)
    points, steps = contour(mapping, angle), weight * contour(1j * _powers(mapping) * mapping, angle)
    y, z = np.real(points), -np.imag(points)
    return Flow(wavenumber, y, z, np.imag(steps), np.real(steps), potentials, far_field, short)


def _by_series(wavenumber: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each count of multipoles that is needed, with the places of the wavenumbers that need it."""
    series = np.searchsorted([limit for limit, _ in _SERIES[:-1]], wavenumber)
    return [(_SERIES[index][1], np.flatnonzero(series == index)) for index in np.unique(series)]


def _solve(
    mapping: np.ndarray, wavenumber: np.ndarray, modes: list[str], count: int, nodes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Potentials (mode, wavenumber, node) and far amplitudes (mode, wavenumber), for modes of one parity."""
    parity = PARITY[modes[0]]
    angle, weight = _nodes(nodes)
    points = contour(mapping, angle)
    body = {"heave": np.real(points), "sway": np.imag(points), "roll": np.abs(points) ** 2 / 2}  # stream functions
    targets = np.stack([body[mode] for mode in modes], axis=-1)
    still, by_term = _wave_free(count, nodes, mapping.size, parity)
    per_wavenumber = by_term @ mapping
    source, stream, far = _source(mapping, angle, wavenumber, parity)

    strength, multipoles = _fit(np.imag(still), np.imag(per_wavenumber), stream, targets, wavenumber, weight)
    potential = strength[..., None] * source + multipoles @ np.real(still).T
    potential += (wavenumber[:, None] * multipoles) @ np.real(per_wavenumber).T
    return potential, strength * far


def _short_waves(
    mapping: np.ndarray, mode: str, wavenumber: np.ndarray, potential: np.ndarray, far: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Carry the solution at the end of the last series on to higher wavenumbers.

    The potential nears its limit as 1/K. At a wall-sided section the waves' energy falls as 1/K^2 in sway and as 1/K^4
    otherwise. That eases to a flat plate's law while the waves are longer than its draft, or the radius of its edge.
    """
    last = _SERIES[-1][0]
    ratio = last / wavenumber
    half_beam, draft = np.sum(mapping), np.sum(mapping[::2]) - np.sum(mapping[1::2])
    if mode == "sway":
        fade = ((1 + last * draft) / (1 + wavenumber * draft)) ** 2
    else:
        edge = draft**2 / max(draft, half_beam)
        fade = ratio * ((1 + last * edge) / (1 + wavenumber * edge)) ** 3
    limit = _infinite_frequency_potential(mapping, mode, potential.shape[1])
    potential = limit + ratio[:, None] * (np.real(potential) - limit) + 1j * fade[:, None] * np.imag(potential)
    return potential, far * np.sqrt(fade) * np.exp(1j * (wavenumber - last) * half_beam)


def _infinite_frequency_potential(mapping: np.ndarray, mode: str, nodes: int) -> np.ndarray:
    """With no potential on the surface, each `cos(n angle)` of the stream function goes with a `sin(n angle)`."""
    angle, _ = _nodes(nodes)
    powers = _powers(mapping)
    if mode == "heave":
        orders, sizes = np.abs(powers), mapping
    elif mode == "roll":
        orders, sizes = 2 * np.arange(mapping.size), np.correlate(mapping, mapping, "full")[mapping.size - 1 :]
    else:
        orders = 2 * np.arange(1, 4 * nodes)
        sizes = 4 / np.pi * (powers / (powers**2 - orders[:, None] ** 2)) @ mapping
    return np.sin(np.outer(angle, orders)) @ sizes


def _powers(mapping: np.ndarray) -> np.ndarray:
    return 1 - 2 * np.arange(mapping.size)


def _map(mapping: np.ndarray, s: np.ndarray) -> np.ndarray:
    return s * np.polyval(mapping[::-1], (1 / s) ** 2)


@cache
def _nodes(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points and weights from the waterline to the keel."""
    points, weights = leggauss(count)
    return np.pi / 4 * (points + 1), np.pi / 4 * weights


@cache
def _wave_free(count: int, nodes: int, terms: int, parity: int) -> tuple[np.ndarray, np.ndarray]:
    """The multipoles `s^-n + i K integral s^-n dZ` at the nodes: the part without K, and K's factor by map term.

    Even orders n are symmetric about the centre line, and odd orders from 3 antisymmetric. The corner at the
    waterline makes the strengths fall only as `n^-3`, so two further columns each hold a whole tail of the series.
    """
    angle, _ = _nodes(nodes)
    orders = 2 * np.arange(1, _TAIL * count + 1) + (parity < 0)
    last = orders[count - 1]
    tails = np.where(orders[:, None] > last, (last / orders[:, None]) ** np.array([3, 4]), 0)
    columns = np.hstack([np.eye(orders.size, count), tails])
    harmonics = np.exp(-1j * np.outer(angle, orders))
    factors = []
    for power in 1 - 2 * np.arange(terms):
        factors.append(1j * np.exp(1j * power * angle)[:, None] * ((harmonics * power / (power - orders)) @ columns))
    still, by_term = harmonics @ columns, np.stack(factors, axis=-1)
    if parity > 0:
        return still, by_term
    # Water crosses the centre line, so the stream function on the body holds an unknown constant.
    return np.insert(still, 0, 1j, axis=1), np.insert(by_term, 0, 0, axis=1)


def _wave_integrals(mapping: np.ndarray, angle: np.ndarray, wavenumber: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """`integral exp(-i K Z(s)) s^-(p + 1) ds` from each angle to infinity; axes wavenumber, angle, power p."""
    # From the waterline outwards, along a ray on which the integrand decays, in even steps of log(distance).
    step = 0.4
    ray = np.exp(np.arange(-16, np.log(10 + 40 / wavenumber.min()), step) - 1j * np.pi / 4)
    lengths = step * ray
    lengths[0] /= 1 - np.exp(-step)  # the first step stands for all the shorter ones too
    kernel = np.exp(-1j * np.outer(wavenumber, _map(mapping, 1 + ray)))
    outer = kernel @ (lengths[:, None] * (1 / (1 + ray[:, None])) ** (powers + 1))

    points, weights = _nodes(2)
    edges = np.concatenate([[0.0], angle])
    steps = np.diff(edges)[:, None] / (np.pi / 2)
    s = np.exp(1j * (edges[:-1, None] + steps * points))
    kernel = np.exp(-1j * wavenumber[:, None] * _map(mapping, s)[:, None, :])
    pieces = kernel @ (1j * (steps * weights)[..., None] * s[..., None] ** -powers)
    return outer[:, None, :] - np.cumsum(pieces, axis=0).swapaxes(0, 1)


def _source(
    mapping: np.ndarray, angle: np.ndarray, wavenumber: np.ndarray, parity: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An outgoing wave source or dipole: potential and stream function on the contour, and the far amplitude.

    All three are complex in time. The usual point source at `Z = 0` nearly touches a very flat or very thin section,
    and the series then converges slowly. This one is singular at `s = 0`, which is far from every contour. Any one
    such source makes no waves at some frequencies, so three are blended, each in proportion to its wave.
    """
    integrals = _wave_integrals(mapping, np.append(angle, np.pi / 2), wavenumber, _SOURCE_POWERS[parity])
    # A standing wave of this size cancels the stream function (symmetric) or the potential on the centre line.
    if parity > 0:
        waves = -np.imag(integrals[:, -1])
    else:
        waves = -np.real(integrals[:, -1])
        # A dipole's long wave would be lost in the quadrature's error; its limit is right to K^2.
        long = wavenumber < _LONG_WAVES
        waves[long] = np.outer(wavenumber[long], [np.pi, 0, 0])
    wave = np.hypot.reduce(waves, axis=1)
    blend = (integrals[:, :-1] @ (waves / wave[:, None])[..., None])[..., 0]
    standing = wave * (1j if parity > 0 else 1)
    free_wave = np.exp(1j * np.outer(wavenumber, contour(mapping, angle)))
    in_phase = free_wave * (blend + standing[:, None])
    lagging = free_wave * (-1j * standing[:, None])
    return in_phase.real - 1j * lagging.real, in_phase.imag - 1j * lagging.imag, np.conj(standing)


def _fit(
    still: np.ndarray,
    per_wavenumber: np.ndarray,
    source: np.ndarray,
    targets: np.ndarray,
    wavenumber: np.ndarray,
    weight: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Strengths of the source and of the multipoles whose stream functions sum most nearly to each target.

    The multipoles are real and linear in K, so their normal equations cost almost nothing to form at each frequency.
    The source is then fitted to what they leave over. The results' first axes are target and wavenumber.
    """
    k = wavenumber[:, None, None]
    first, second = still.T * weight, per_wavenumber.T * weight
    mixed = first @ per_wavenumber
    normal = first @ still + k * (mixed + mixed.T + k * (second @ per_wavenumber))
    sides = np.empty((*source.shape, 2 + targets.shape[1]))
    sides[..., 0], sides[..., 1], sides[..., 2:] = np.real(source), np.imag(source), targets
    fitted = np.linalg.solve(normal, first @ sides + k * (second @ sides))
    left = np.moveaxis(sides - still @ fitted - k * (per_wavenumber @ fitted), -1, 0)
    fitted = np.moveaxis(fitted, -1, 0)
    source_left = left[0] + 1j * left[1]
    strength = (source_left.conj() * left[2:]) @ weight / (np.abs(source_left) ** 2 @ weight)
    return strength, fitted[2:] - strength[..., None] * (fitted[0] + 1j * fitted[1])


_OUTLINE_POINTS = 121


def nearest_area_coefficient(beam: float, draft: float, area_coefficient: float) -> float:
    """The nearest area coefficient for which a Lewis form exists and does not cross itself."""
    ratio = beam / (2 * draft)
    least = 3 * math.pi / 32 * (2 - min(ratio, 1 / ratio))
    greatest = math.pi / 32 * (10 + ratio + 1 / ratio)
    return min(max(area_coefficient, least), greatest)


@dataclass(frozen=True)
class LewisSection:
    """A Lewis form: the image of the unit circle under ``c (s + a/s + b/s^3)``, as half-breadth + i depth.

    Attributes
    ----------
    c
        The scale, in m.
    a, b
        The map's coefficients.
    """

    c: float
    a: float
    b: float

    @classmethod
    def fit(cls, beam: float, draft: float, area_coefficient: float) -> Self:
        """The form of given proportions.

        Parameters
        ----------
        beam, draft
            The whole waterline beam and the draft, in m.
        area_coefficient
            The area over beam times draft.
        """
        if not all(0 < value < math.inf for value in (beam, draft, area_coefficient)):
            raise TheoryError("a section's beam, draft and area coefficient must all be above zero")
        nearest = nearest_area_coefficient(beam, draft, area_coefficient)
        if not math.isclose(nearest, area_coefficient, rel_tol=1e-5):  # a limiting form, as a table rounds it
            fault = f"no Lewis form of beam {beam:g} and draft {draft:g} has the area coefficient {area_coefficient:g}"
            detail = f"the nearest is {nearest:.4f}"
            raise TheoryError(f"{fault}; {detail}")
        # The beam and draft give a = skew (1 + b); the area then gives a quadratic in b.
        skew = (beam - 2 * draft) / (beam + 2 * draft)
        fullness = 4 * nearest / math.pi
        leading = 3 + fullness + (1 - fullness) * skew**2
        b = (3 - leading + math.sqrt(max(9 - 2 * leading, 0.0))) / leading
        return cls(c=(beam / 2 + draft) / (2 * (1 + b)), a=skew * (1 + b), b=b)

    def heave_mass(self, wavenumber: ArrayLike) -> np.ndarray:
        """``(m + n / (i w)) / rho`` in m^2, for added mass m and damping n per metre.

        Parameters
        ----------
        wavenumber
            ``K = w^2 / g`` in 1/m, in any shape.
        """
        unit = heave_mass(self._mapping, self.c * checked_wavenumbers(wavenumber))
        return self.c**2 * unit.reshape(np.shape(wavenumber))

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """y and z along the half contour, from the keel to the waterline."""
        points = self.c * contour(self._mapping, np.linspace(np.pi / 2, 0, _OUTLINE_POINTS))
        points[0] = 1j * points[0].imag
        return np.maximum(np.real(points), 0), np.minimum(-np.imag(points), 0)

    def flow(self, wavenumber: ArrayLike, modes: Sequence[str] = MODES) -> Flow:
        """The potentials of the section as it oscillates.

        Parameters
        ----------
        wavenumber
            One or a list, in 1/m.
        modes
            Any of ``heave``, ``sway`` and ``roll``.
        """
        check_modes(modes)
        wavenumber = checked_wavenumbers(wavenumber)
        unit = flow(self._mapping, self.c * wavenumber, modes)
        scale = {mode: self.c**2 if mode == "roll" else self.c for mode in modes}
        geometry = [self.c * length for length in (unit.y, unit.z, unit.normal_y, unit.normal_z)]
        potentials = {mode: scale[mode] * unit.potentials[mode] for mode in modes}
        far_field = {mode: scale[mode] * unit.far_field[mode] for mode in modes}
        return Flow(wavenumber, *geometry, potentials=potentials, far_field=far_field, too_short=unit.too_short)

    @property
    def _mapping(self) -> np.ndarray:
        return np.array([1.0, self.a, self.b])
