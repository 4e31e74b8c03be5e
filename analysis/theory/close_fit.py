"""Close-fit sections: any symmetric contour in heave, sway and roll, by panels, with no irregular frequencies.

Green's theorem is applied on a mesh, with a potential that is constant on each panel.

The kernel is `log r / 2 pi` with its images in the centre line and the waterline. It knows nothing of waves, so it
has no irregular frequencies and is integrated once. The free surface carries the sources `-K potential`, along a path
of complex y that absorbs outgoing waves (the complex scaling of Bonnet-Ben Dhia, Faria and Perez-Arancibia, 2024).
In sway and roll the centre line carries sources that hold its potential at zero, which, unlike a negative image,
stays well posed on a plate of no thickness.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .errors import TheoryWarning
from .panels import Mesh, girth_of, half_contour, meshes, unresolved_fin
from .section import MODES, PARITY, Flow, check_modes, checked_wavenumbers


@dataclass(frozen=True, eq=False)
class PanelSolution:
    """The potential as a rational function of K: `rigid + shapes (strengths K / (1 - K lengths))`.

    Rows are the body's panels, and then the free surface's first panel. The columns of `rigid` and `strengths` are
    the modes.
    """

    rigid: np.ndarray
    shapes: np.ndarray
    strengths: np.ndarray
    lengths: np.ndarray

    def potential(self, wavenumber: np.ndarray, column: int) -> np.ndarray:
        """Axes wavenumber, row."""
        gains = self.strengths[:, column] / (1 / wavenumber[:, None] - self.lengths)
        return self.rigid[:, column] + gains @ self.shapes.T


def stream_functions(points: np.ndarray, parity: int) -> np.ndarray:
    """What rises along the contour by the flux through it: in heave (parity 1), or in sway and roll, as columns."""
    return np.column_stack([-np.real(points)] if parity > 0 else [np.imag(points), -(abs(points) ** 2) / 2])


def respond(mesh: Mesh, parity: int) -> PanelSolution:
    """Solve the modes of one parity, for all frequencies."""
    lines = [mesh.body, *(mesh.centre_lines if parity < 0 else [])]
    start, end = np.concatenate([line[:-1] for line in lines]), np.concatenate([line[1:] for line in lines])
    middle = (start + end) / 2
    count = mesh.body.size - 1
    velocity = np.diff(stream_functions(mesh.body, parity), axis=0) / abs(np.diff(mesh.body))[:, None]

    # Unknown are the body's potentials and the centre line's sources; first under a rigid lid, and per surface source.
    source, dipole = _on_panels(middle, start, end)
    own = np.arange(count)
    dipole[own, own] = 0
    dipole[own, own] = 1 - dipole[:count, :count].sum(axis=1)  # a uniform potential makes no flow
    system = np.hstack([dipole[:, :count], -source[:, count:]])
    inverse = np.linalg.inv(system)
    rigid = inverse @ (source[:, :count] @ velocity)
    per_surface = -inverse @ np.hstack([_from_surface(middle, line) for line in mesh.surfaces])

    outside, *between = ((line[:-1] + line[1:]) / 2 for line in mesh.surfaces)
    source, dipole = np.hstack([_on_surface(outside, start, end), *(_on_panels(y, start, end) for y in between)])
    y = np.concatenate([outside, *between])
    reach = np.hstack([-dipole[:, :count], source[:, count:]])
    surface_rigid = source[:, :count] @ velocity + reach @ rigid
    feedback = reach @ per_surface - np.hstack([_surface_on_itself(y, line) for line in mesh.surfaces])

    # The surface potential is `surface_rigid + K feedback potential`. The scaling makes `feedback` nearly symmetric.
    scale = np.sqrt(np.concatenate([np.diff(line) for line in mesh.surfaces]))[:, None]
    lengths, vectors = np.linalg.eig((scale * feedback / scale.T)[::-1, ::-1])
    vectors = vectors[::-1]  # the longest panels went first, so that the smallest eigenvalues keep their digits
    strengths = np.linalg.solve(vectors, scale * surface_rigid)
    shapes = np.vstack([per_surface[:count], feedback[:1]]) @ (vectors / scale)
    return PanelSolution(np.vstack([rigid[:count], surface_rigid[:1]]), shapes, strengths, lengths)


def _images(points: np.ndarray) -> tuple[tuple[np.ndarray, int], ...]:
    """The points and their three images, each with -1 if it is mirrored an odd number of times."""
    return (points, 1), (points.conj(), -1), (-points, 1), (-points.conj(), -1)


def _log(w: np.ndarray) -> np.ndarray:
    # Several times quicker than NumPy's complex logarithm.
    return 0.5 * np.log(np.real(w) ** 2 + np.imag(w) ** 2) + 1j * np.arctan2(np.imag(w), np.real(w))


def _on_panels(points: np.ndarray, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kernel and its normal derivative, integrated over each panel, at points in the plane."""
    length = abs(end - start)
    source, dipole = np.zeros((2, points.size, start.size))
    for image, _ in _images(points):
        local = (image[:, None] - start) * (length / (end - start))
        along, off = np.real(local), np.imag(local)
        beyond = along - length
        angle = np.arctan2(off * length, along * beyond + off**2)
        source += (along * np.log(along**2 + off**2) - beyond * np.log(beyond**2 + off**2)) / 2 + off * angle - length
        dipole += angle
    return source / (2 * np.pi), dipole / (2 * np.pi)


def _on_surface(y: np.ndarray, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same integrals, continued to points of the free surface with complex y."""
    source, dipole = np.zeros((2, y.size, start.size), dtype=complex)
    for (first, hand), (last, _) in zip(_images(start), _images(end), strict=True):
        step, near = last - first, y[:, None] - last
        ratio = step / near
        # log(1 + ratio), with its digits kept where the point is very far from a very short panel.
        change = 0.5 * np.log1p(np.real(ratio) * (2 + np.real(ratio)) + np.imag(ratio) ** 2)
        change = change + 1j * np.arctan2(np.imag(ratio), 1 + np.real(ratio))
        source += abs(step) * (_log(near) + change * (1 + 1 / ratio) - 1)
        dipole += 1j * hand * change
    return source / (2 * np.pi), dipole / (2 * np.pi)


def _from_surface(points: np.ndarray, surface: np.ndarray) -> np.ndarray:
    """The kernel integrated over each panel of the free surface, at points in the plane."""
    offsets = (surface - image[:, None] for image, _ in _images(points))
    return np.diff(np.sum([w * (_log(w) - 1) for w in offsets], axis=0), axis=1) / (2 * np.pi)


def _surface_on_itself(y: np.ndarray, surface: np.ndarray) -> np.ndarray:
    direct, mirrored = surface - y[:, None], surface + y[:, None]
    from_direct = direct * (_log(direct * np.sign(np.real(direct))) - 1)
    return np.diff(from_direct + mirrored * (_log(mirrored) - 1), axis=1) / np.pi


_COLUMN = {"heave": 0, "sway": 0, "roll": 1}  # among the modes of its parity
_LONGEST_WAVE = 1e-4  # K times the section's size; longer waves outreach the free surface's panels
_BATCH = 512


@dataclass(frozen=True)
class CloseFitSection:
    """The polygon through a section's offsets. Make one with `from_offsets`.

    The first result costs a solution for all frequencies, which the section keeps; later ones cost very little.

    Attributes
    ----------
    contour
        ``y + i z`` in m, from the keel up.
    """

    contour: tuple[complex, ...]

    @classmethod
    def from_offsets(cls, y: ArrayLike, z: ArrayLike) -> Self:
        """The section through these offsets along its half contour, in either order.

        What is above the waterline is cut off, and a keel off the centre line gets a flat bottom. A stretch along y = 0
        is a plate of no thickness. A contour that ends on the centre line under water is a submerged section; one with
        both ends on the waterline is one of twin hulls.

        Parameters
        ----------
        y, z
            Half-breadths, and heights above the waterline, in m.
        """
        return cls(tuple(half_contour(y, z).tolist()))

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """y and z along the half contour, from the keel up."""
        points = np.array(self.contour)
        return np.real(points), np.imag(points)

    def heave_mass(self, wavenumber: ArrayLike) -> np.ndarray:
        """``(m + n / (i w)) / rho`` in m^2, for added mass m and damping n per metre.

        Parameters
        ----------
        wavenumber
            ``K = w^2 / g`` in 1/m, in any shape.
        """
        values = checked_wavenumbers(wavenumber)
        batches = np.array_split(values, values.size // _BATCH + 1)
        mass = np.concatenate([self.flow(batch, ["heave"]).mass("heave") for batch in batches])
        return mass.reshape(np.shape(np.asarray(wavenumber)))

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
        values = checked_wavenumbers(wavenumber)
        self._warn(values)
        size, points = self._size, self._points
        unit = values * size
        solved = np.maximum(unit, _LONGEST_WAVE)
        waves = _PlaneWaves(points, unit)
        potentials, far_field = {}, {}
        for mode in modes:
            parity, column = PARITY[mode], _COLUMN[mode]
            potential = (self._symmetric if parity > 0 else self._antisymmetric).potential(solved, column)
            if mode == "heave":
                # In the longest waves only the level changes, as that of a source with the waterline's flux.
                potential -= 2 * (points[-1] - points[0]).real / np.pi * np.log(unit / solved)[:, None]
            scale = size**2 if mode == "roll" else size
            potentials[mode] = scale * potential
            far_field[mode] = scale * waves.far_field(potential, stream_functions(points, parity)[:, column], parity)

        # Simpson's rule on each straight cell.
        normals = np.zeros(points.size, dtype=complex)
        cells = -1j * size * np.diff(points[::2])
        normals[1::2] = 2 * cells / 3
        normals[:-1:2] += cells / 6
        normals[2::2] += cells / 6
        y, z = size * np.real(points), size * np.imag(points)
        return Flow(values, y, z, np.real(normals), np.imag(normals), potentials, far_field)

    def _warn(self, wavenumber: np.ndarray) -> None:
        if (fin := self._unresolved_fin) is not None:
            message = f"a section's fin or slot at y = {fin.real:.3g}, z = {fin.imag:.3g} is too thin for its panels, "
            message += "so the results may be far out; thicken it to 1 % of the section's size, or leave it off"
            warnings.warn(message, TheoryWarning, stacklevel=3)
        gap, draft = 2 * self.contour[0].real, -self.outline()[1].min()
        # A wide gap first sloshes from side to side, near K = pi / gap; a narrow one pumps, near K = 1 / draft.
        if gap > 0 and np.any(wavenumber > (limit := 2 / gap if gap > draft / 2 else 0.5 / draft)):
            message = f"above K = {limit:.3g} the water between a section's twin hulls sloshes in sharp resonances, "
            message += "near which the results are unreliable"
            warnings.warn(message, TheoryWarning, stacklevel=3)

    @cached_property
    def _unresolved_fin(self) -> complex | None:
        place = unresolved_fin(self._unit_contour)
        return None if place is None else place * self._size

    @cached_property
    def _size(self) -> float:
        y, z = self.outline()
        return float(max(y.max(), -z.min()))

    @cached_property
    def _unit_contour(self) -> np.ndarray:
        return np.array(self.contour) / self._size

    @cached_property
    def _meshes(self) -> tuple[Mesh, Mesh]:
        return meshes(self._unit_contour)

    @cached_property
    def _girth(self) -> np.ndarray:
        """Of the quadrature points: the ends and middles of cells, which end at every offset and fine panel."""
        ends = np.union1d(girth_of(self._unit_contour), self._meshes[1].girth)
        return np.interp(np.arange(2 * ends.size - 1) / 2, np.arange(ends.size), ends)

    @cached_property
    def _points(self) -> np.ndarray:
        return np.interp(self._girth, girth_of(self._unit_contour), self._unit_contour)

    @cached_property
    def _symmetric(self) -> PanelSolution:
        return self._extrapolated(1)

    @cached_property
    def _antisymmetric(self) -> PanelSolution:
        return self._extrapolated(-1)

    def _extrapolated(self, parity: int) -> PanelSolution:
        """The response at the quadrature points, less the error that falls as the square of the panels' length."""
        coarse, fine = (self._at_points(mesh, parity) for mesh in self._meshes)
        shapes = np.hstack([4 / 3 * fine.shapes, -coarse.shapes / 3])
        strengths = np.vstack([fine.strengths, coarse.strengths])
        lengths = np.concatenate([fine.lengths, coarse.lengths])
        return PanelSolution((4 * fine.rigid - coarse.rigid) / 3, shapes=shapes, strengths=strengths, lengths=lengths)

    def _at_points(self, mesh: Mesh, parity: int) -> PanelSolution:
        response = respond(mesh, parity)
        weights = np.zeros((self._girth.size, mesh.girth.size))
        weights[:, :-1] = _interpolation((mesh.girth[:-1] + mesh.girth[1:]) / 2, self._girth)
        if self.contour[-1].imag == 0:
            # The waterline takes the free surface's potential, which vanishes as it should in the shortest waves.
            weights[-1] = 0
            weights[-1, -1] = 1
        return replace(response, rigid=weights @ response.rigid, shapes=weights @ response.shapes)


def _interpolation(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The matrix that takes values at `known` to `wanted`, by Lagrange's cubic through the nearest four."""
    order = min(4, known.size)
    nearest = np.clip(np.searchsorted(known, wanted) - 2, 0, known.size - order)[:, None] + np.arange(order)
    nodes = known[nearest]
    weights = np.zeros((wanted.size, known.size))
    for index in range(order):
        others = np.delete(nodes, index, axis=1)
        factors = (wanted[:, None] - others) / (nodes[:, [index]] - others)
        weights[np.arange(wanted.size), nearest[:, index]] = factors.prod(axis=1)
    return weights


class _PlaneWaves:
    """`exp(K z - i K y)` along a contour, integrated exactly, since a wave may be much shorter than a panel."""

    def __init__(self, points: np.ndarray, wavenumber: np.ndarray) -> None:
        phase = -1j * np.outer(wavenumber, points)
        wave, step = np.exp(phase), np.diff(phase, axis=1)
        self._ends = wave[:, [0, -1]]
        self._means = (wave[:, :-1] + wave[:, 1:]) / 2
        np.divide(np.diff(wave, axis=1), step, out=self._means, where=abs(step) > 1e-4)

    def far_field(self, potential: np.ndarray, stream: np.ndarray, parity: int) -> np.ndarray:
        """`Flow.far_field` by Green's theorem, integrated by parts, for a potential that is linear between points."""
        rise, flux = np.diff(potential, axis=1), np.diff(stream)

        def load(ends: np.ndarray, means: np.ndarray, turn: complex) -> np.ndarray:
            by_parts = potential[:, -1] * ends[:, 1] - potential[:, 0] * ends[:, 0] - np.sum(rise * means, axis=1)
            return turn * by_parts - means @ flux

        force = load(self._ends, self._means, -1j) + parity * load(self._ends.conj(), self._means.conj(), 1j)
        return -1j * parity * force
