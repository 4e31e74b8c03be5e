"""Close-fit sections: any symmetric contour in heave, sway and roll, by panels, with no irregular frequencies."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .boundary_elements import PanelSolution, respond, stream_functions
from .errors import TheoryWarning
from .panels import Mesh, girth_of, half_contour, meshes, unresolved_fin
from .section import MODES, PARITY, Flow, check_modes, checked_wavenumbers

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
            warnings.warn(
                f"a section's fin or slot at y = {fin.real:.3g}, z = {fin.imag:.3g} is too thin for its panels, "
                "so the results may be far out; thicken it to 1 % of the section's size, or leave it off",
                TheoryWarning,
                stacklevel=3,
            )
        gap, draft = 2 * self.contour[0].real, -self.outline()[1].min()
        # A wide gap first sloshes from side to side, near K = pi / gap; a narrow one pumps, near K = 1 / draft.
        if gap > 0 and np.any(wavenumber > (limit := 2 / gap if gap > draft / 2 else 0.5 / draft)):
            warnings.warn(
                f"above K = {limit:.3g} the water between a section's twin hulls sloshes in sharp resonances, "
                "near which the results are unreliable",
                TheoryWarning,
                stacklevel=3,
            )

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
        return PanelSolution(
            rigid=(4 * fine.rigid - coarse.rigid) / 3,
            shapes=np.hstack([4 / 3 * fine.shapes, -coarse.shapes / 3]),
            strengths=np.vstack([fine.strengths, coarse.strengths]),
            lengths=np.concatenate([fine.lengths, coarse.lengths]),
        )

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
