"""Complex values that carry their errors through arithmetic, to first order."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

Array = NDArray[np.floating[Any]]
Complex = NDArray[np.inexact[Any]]


def student_95(freedom: Any) -> Any:
    """The half-width of a 95 % interval in standard errors that were themselves estimated, with this freedom."""
    return stdtrit(freedom, 0.975)


@dataclass(frozen=True, eq=False)
class Uncertain:
    """An array, and how far each independent source of error moves it at the edge of that source's 95 % interval.

    Sources are kept apart by name, so one that two values share, such as a load cell's calibration, cancels in
    their ratio and does not shrink in their mean.
    """

    value: Complex
    errors: dict[Hashable, Complex] = field(default_factory=dict)

    __array_ufunc__ = None  # makes `array * uncertain` come here

    @classmethod
    def noisy(cls, value: ArrayLike, half_width: ArrayLike, source: Hashable) -> "Uncertain":
        """A value whose real and imaginary parts each have their own noise of this half-width."""
        value = np.asarray(value, dtype=complex)
        step = np.broadcast_to(np.asarray(half_width, dtype=complex), value.shape)
        return cls(value, {(source, "real"): step, (source, "imaginary"): 1j * step})

    def _half_width(self, direction: Any) -> Array:
        return np.sqrt(sum(((error * direction).real ** 2 for error in self.errors.values()), np.zeros(len(self))))

    @property
    def real_uncertainty(self) -> Array:
        return self._half_width(1)

    @property
    def imag_uncertainty(self) -> Array:
        return self._half_width(-1j)

    @property
    def magnitude_uncertainty(self) -> Array:
        return self._half_width(np.exp(-1j * np.angle(self.value)))

    @property
    def phase_uncertainty(self) -> Array:
        """In radians, at most pi."""
        across = self._half_width(-1j * np.exp(-1j * np.angle(self.value)))
        return np.minimum(across / np.maximum(np.abs(self.value), 1e-300), np.pi)

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: Any) -> "Uncertain":
        return Uncertain(self.value[index], {source: error[index] for source, error in self.errors.items()})

    def _chain(self, value: Complex, slope: Any, other: "Uncertain", other_slope: Any) -> "Uncertain":
        ones = np.ones(value.shape)
        errors = {source: error * slope * ones for source, error in self.errors.items()}
        for source, error in other.errors.items():
            errors[source] = errors.get(source, 0) + error * other_slope * ones
        return Uncertain(value, errors)

    def __add__(self, other: "Operand") -> "Uncertain":
        other = _lifted(other)
        return self._chain(self.value + other.value, 1, other, 1)

    def __sub__(self, other: "Operand") -> "Uncertain":
        other = _lifted(other)
        return self._chain(self.value - other.value, 1, other, -1)

    def __mul__(self, other: "Operand") -> "Uncertain":
        other = _lifted(other)
        return self._chain(self.value * other.value, other.value, other, self.value)

    def __truediv__(self, other: "Operand") -> "Uncertain":
        other = _lifted(other)
        return self._chain(self.value / other.value, 1 / other.value, other, -self.value / other.value**2)

    def __neg__(self) -> "Uncertain":
        return self * -1

    def __rsub__(self, other: "Operand") -> "Uncertain":
        return _lifted(other) - self

    def __rtruediv__(self, other: "Operand") -> "Uncertain":
        return _lifted(other) / self

    __radd__ = __add__
    __rmul__ = __mul__


Operand = Uncertain | complex | NDArray[Any]


def total(parts: Sequence[Uncertain]) -> Uncertain:
    """The sum of values of one shape. Adding them in turn would copy every source of error at each step."""
    errors: dict[Hashable, Complex] = {}
    for part in parts:
        for source, error in part.errors.items():
            errors[source] = errors[source] + error if source in errors else error
    return Uncertain(np.sum([part.value for part in parts], axis=0), errors)


def _lifted(operand: Operand) -> Uncertain:
    return operand if isinstance(operand, Uncertain) else Uncertain(np.asarray(operand, dtype=complex))


# MERGED
# Single real values with their errors, and the mean of several.


def estimate(value: float, errors: Mapping[Hashable, float] | None = None) -> Uncertain:
    """One value, with the 95 % half-width that each source of error gives it."""
    steps = {source: np.array([error], dtype=complex) for source, error in (errors or {}).items()}
    return Uncertain(np.array([value], dtype=complex), steps)


def value_of(single: Uncertain) -> float:
    return float(single.value[0].real)


def half_width_of(single: Uncertain) -> float:
    return float(single.real_uncertainty[0])


def mean_of(estimates: Sequence[Uncertain]) -> Uncertain:
    """The mean, weighted by each one's own errors, and widened if they scatter by more than those.

    An error that all share, such as a calibration's, does not shrink.
    """
    if len(estimates) == 1:
        return estimates[0]
    shared = set.intersection(*(set(each.errors) for each in estimates))
    values = np.array([value_of(each) for each in estimates])
    own = np.array(
        [sum(error[0].real ** 2 for key, error in each.errors.items() if key not in shared) for each in estimates]
    )
    own = np.maximum(own, 1e-24 * (np.max(values**2) or 1.0))
    weights = (1 / own) / np.sum(1 / own)
    mean = sum((each * float(weight) for each, weight in zip(estimates, weights, strict=True)), estimate(0.0))
    birge_squared = 1.96**2 * np.sum((values - value_of(mean)) ** 2 / own) / (len(values) - 1)
    excess = np.sqrt(max(birge_squared - 1, 0) / np.sum(1 / own))
    return mean + estimate(0.0, {("scatter", values.tobytes()): excess})
