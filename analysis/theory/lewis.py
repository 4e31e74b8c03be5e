"""Lewis forms: sections that the map `c (s + a/s + b/s^3)` makes of the unit circle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from . import multipoles
from .errors import TheoryError
from .section import MODES, Flow, check_modes, checked_wavenumbers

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
            raise TheoryError(
                f"no Lewis form of beam {beam:g} and draft {draft:g} has the area coefficient {area_coefficient:g}; "
                f"the nearest is {nearest:.4f}"
            )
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
        unit = multipoles.heave_mass(self._mapping, self.c * checked_wavenumbers(wavenumber))
        return self.c**2 * unit.reshape(np.shape(wavenumber))

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """y and z along the half contour, from the keel to the waterline."""
        points = self.c * multipoles.contour(self._mapping, np.linspace(np.pi / 2, 0, _OUTLINE_POINTS))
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
        unit = multipoles.flow(self._mapping, self.c * wavenumber, modes)
        scale = {mode: self.c**2 if mode == "roll" else self.c for mode in modes}
        geometry = [self.c * length for length in (unit.y, unit.z, unit.normal_y, unit.normal_z)]
        potentials = {mode: scale[mode] * unit.potentials[mode] for mode in modes}
        far_field = {mode: scale[mode] * unit.far_field[mode] for mode in modes}
        return Flow(wavenumber, *geometry, potentials=potentials, far_field=far_field, too_short=unit.too_short)

    @property
    def _mapping(self) -> np.ndarray:
        return np.array([1.0, self.a, self.b])
