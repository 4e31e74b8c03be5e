"""Which terms a lever can resolve: C1, C2 and theta / z of Takezawa and Takekawa (1973), eq. 14."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..uncertain import Array, Complex

NEARLY_AS_GOOD = 1.25
_TYPICAL_WORST = 0.9  # a quantile, so that one narrow notch does not decide
_FLOOR = 1e-9


@dataclass(frozen=True, eq=False)
class LeverRatios:
    """C1 = |Z35 theta| / |Z33 z|, C2 = |Z53 z| / |Z55 theta| and theta / z in rad/m, over `omega`."""

    lever: float
    omega: Array
    c1: Array
    c2: Array
    pitch_over_heave: Complex

    def carry_over(self, column: int) -> float:
        """How many times a relative error in a known term comes back in the sought one, over nine tenths of the band.

        Column 0 seeks Z53 and Z33, which take 1 / C2 and C1; column 1 seeks Z35 and Z55, which take 1 / C1 and C2.
        """
        wanted, unwanted = (self.c1, self.c2) if column else (self.c2, self.c1)
        return float(np.quantile(np.maximum(1 / np.maximum(wanted, _FLOOR), unwanted), _TYPICAL_WORST))

    @property
    def steepness(self) -> float:
        """The fastest change of theta / z, in size and phase together, in per cent for each per cent of frequency."""
        ratio = np.where(np.abs(self.pitch_over_heave) > _FLOOR, self.pitch_over_heave, _FLOOR)
        return float(np.max(np.abs(np.log(ratio[1:] / ratio[:-1])) / np.diff(np.log(self.omega))))


def free_motions(impedance: Complex, lever: float) -> Complex:
    """Heave and pitch, as two columns, for a unit rise of the point `lever` aft of G, where M = lever F."""
    (z33, z35), (z53, z55) = np.moveaxis(impedance, 0, -1)
    heave, pitch = z55 - lever * z35, lever * z33 - z53
    return np.stack([heave, pitch], axis=-1) / (heave + lever * pitch)[:, None]


def lever_ratios(omega: Array, impedance: Complex, lever: float, fittings: Complex | float = 0.0) -> LeverRatios:
    """The ratios for a model of this impedance, a 2 x 2 matrix for each frequency, carrying these fittings."""
    motions = free_motions(impedance + fittings, lever)
    loads = np.abs(impedance * motions[:, None, :])
    # Where a load is only rounding, as with a symmetric hull at rest, its ratio is zero and not noise.
    loads += _FLOOR * np.abs(impedance[:, :1, :1]) * np.eye(2)
    c1, c2 = loads[:, 0, 1] / loads[:, 0, 0], loads[:, 1, 0] / loads[:, 1, 1]
    return LeverRatios(lever, omega, c1, c2, motions[:, 1] / motions[:, 0])


def best_lever(candidates: Sequence[LeverRatios], column: int) -> LeverRatios:
    """Of the levers that carry nearly the least error over, the one with the smoothest theta / z."""
    least = min(each.carry_over(column) for each in candidates)
    good = [each for each in candidates if each.carry_over(column) <= NEARLY_AS_GOOD * least]
    return min(good, key=lambda each: each.steepness)
