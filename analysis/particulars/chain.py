"""The measuring chain's own transfer function, from a sweep in air, where a known mass gives a known load.

The load over the motion is m s^2 H(s), with s = i w. A delay, a low-pass filter and a resonance of the rig all make
1 / H a short polynomial in s that starts with 1, and an AC-coupled amplifier adds a term in 1 / s.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..core.uncertain import NORMAL_95, Array, Complex, Uncertain

_HIGHEST_POWER = 4
_INDEPENDENT = 8  # real numbers, at most, in a smoothed curve's noise
_WORST_FIT = 0.01  # of the load
_LEAST_EFFECT = 0.002
_REACH = 1.2  # how far beyond its band the polynomial is trusted


@dataclass(frozen=True, eq=False)
class Chain:
    """1 / H is the sum of `sizes` times (s / top) to the `powers`, over the first of them. `errors` move the sizes."""

    key: str
    band: tuple[float, float]
    powers: Array
    sizes: Array
    errors: Array

    def at(self, omega: Array) -> Uncertain:
        """H at frequencies in rad/s."""
        terms = (1j * omega[:, None] / self.band[1]) ** self.powers
        value = self.sizes[0] / (terms @ self.sizes)
        moved = ((self.sizes[0] + error[0]) / (terms @ (self.sizes + error)) for error in self.errors)
        return Uncertain(value, {("chain", self.key, number): each - value for number, each in enumerate(moved)})

    def reaches(self, omega: Array) -> np.ndarray:
        """Which frequencies it holds for. Without a high-pass filter it tends to 1 below its band."""
        return (omega <= _REACH * self.band[1]) & ((omega >= self.band[0] / 2) | (self.powers.min() >= 0))

    def __str__(self) -> str:
        top = self.band[1]
        (value,) = self.at(np.array([top])).value
        sizes = dict(zip(self.powers, self.sizes / self.sizes[0], strict=True))
        said = f"a delay of {1000 * sizes.get(1, 0) / top:.3g} ms and a gain of {abs(value):.4g} at {top:.3g} rad/s"
        return said + (f", with a high-pass filter at {sizes[-1] * top / (2 * np.pi):.2g} Hz" if -1 in sizes else "")


def fit_chain(omega: Array, impedance: Complex, noise: Array, key: str) -> Chain | None:
    """The simplest chain that explains a driving-point impedance in air; None if there is none, or none is needed."""
    if len(omega) < 8 or omega[-1] < 1.5 * omega[0]:
        return None
    inverse = -(omega**2) / impedance
    sigma = np.abs(inverse) * np.hypot(noise / NORMAL_95 / np.abs(impedance), 1e-5)
    target = np.concatenate([inverse.real / sigma, inverse.imag / sigma])
    fits = []
    # A damper or a spring on the rig gives a negative power too. It is fitted, but is no part of the chain.
    for highest, slow in product(range(_HIGHEST_POWER + 1), ((), (-1,), (-2,), (-1, -2))):
        powers = np.array([*range(highest + 1), *slow])
        terms = (1j * omega[:, None] / omega[-1]) ** powers / sigma[:, None]
        design = np.vstack([terms.real, terms.imag])
        sizes = np.linalg.lstsq(design, target, rcond=None)[0]
        misfit = float(np.mean((target - design @ sizes) ** 2))
        fits.append((_INDEPENDENT * misfit + 4 * len(powers), misfit, powers, sizes, design))
    _, misfit, powers, sizes, design = min(fits, key=lambda fit: fit[0])
    if sizes[0] <= 0 or np.sqrt(misfit) * np.median(sigma / np.abs(inverse)) > _WORST_FIT:
        return None
    covariance = np.linalg.inv(design.T @ design) * max(misfit, 1) * len(target) / _INDEPENDENT
    kept = (powers >= 0) | ((powers == -1) & (sizes > 0))
    errors = NORMAL_95 * np.linalg.cholesky(covariance[np.ix_(kept, kept)]).T
    chain = Chain(key, (float(omega[0]), float(omega[-1])), powers[kept], sizes[kept], errors)
    found = chain.at(omega)
    doubt = np.hypot(found.real_uncertainty, found.imag_uncertainty)
    return chain if np.any(np.abs(found.value - 1) > np.maximum(2 * doubt, _LEAST_EFFECT)) else None
