"""Values that carry their errors through arithmetic, to first order; and the intervals of means of repeats."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtri, fdtri, stdtrit

Array = NDArray[np.floating[Any]]
Complex = NDArray[np.inexact[Any]]

NORMAL_95 = 1.96  # standard deviations in the half-width of a 95 % interval
_EXCESS_FRACTION = 0.25  # of a curve's values; neighbours in a sweep share their noise, so a few prove nothing


def student_95(freedom: Any) -> Any:
    """The half-width of a 95 % interval in standard errors that were themselves estimated.

    Parameters
    ----------
    freedom
        The estimate's degrees of freedom: a number, or an array of them.
    """
    return stdtrit(freedom, 0.975)


@dataclass(frozen=True, eq=False)
class Uncertain:
    """An array, and how far each independent source of error moves it at the edge of that source's 95 % interval.

    Sources are kept apart by name, so one that two values share, such as a load cell's calibration, cancels in
    their ratio and does not shrink in their mean. It adds, subtracts, multiplies and divides with its like, with
    numbers and with arrays.

    Attributes
    ----------
    value
        The values, real or complex.
    errors
        For each source of error, the change that it makes in each value.
    """

    value: Complex
    errors: dict[Hashable, Complex] = field(default_factory=dict)

    __array_ufunc__ = None  # makes `array * uncertain` come here

    @classmethod
    def noisy(cls, value: ArrayLike, half_width: ArrayLike, source: Hashable) -> "Uncertain":
        """A value whose real and imaginary parts each have their own noise.

        Parameters
        ----------
        value
            The values.
        half_width
            That of the 95 % interval of either part.
        source
            The name of the noise.
        """
        value = np.asarray(value, dtype=complex)
        step = np.broadcast_to(np.asarray(half_width, dtype=complex), value.shape)
        return cls(value, {(source, "real"): step, (source, "imaginary"): 1j * step})

    def _half_width(self, direction: Any) -> Array:
        squares = ((error * direction).real ** 2 for error in self.errors.values())
        return np.sqrt(sum(squares, np.zeros(len(self))))

    @property
    def real_uncertainty(self) -> Array:
        """The half-width of the 95 % interval of the real part."""
        return self._half_width(1)

    @property
    def imag_uncertainty(self) -> Array:
        """The half-width of the 95 % interval of the imaginary part."""
        return self._half_width(-1j)

    @property
    def magnitude_uncertainty(self) -> Array:
        """The half-width of the 95 % interval of the magnitude."""
        return self._half_width(np.exp(-1j * np.angle(self.value)))

    @property
    def phase_uncertainty(self) -> Array:
        """The half-width of the 95 % interval of the phase, in radians; at most pi."""
        across = self._half_width(-1j * np.exp(-1j * np.angle(self.value)))
        return np.minimum(across / np.maximum(np.abs(self.value), 1e-300), np.pi)

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: Any) -> "Uncertain":
        return Uncertain(self.value[index], {source: error[index] for source, error in self.errors.items()})

    def _chain(self, value: Complex, slope: Any, other: "Uncertain", other_slope: Any) -> "Uncertain":
        """The chain rule for a function of this and another, given its value and its slope in each."""
        ones = np.ones(value.shape)
        errors = {source: error * slope * ones for source, error in self.errors.items()}
        for source, error in other.errors.items():
            errors[source] = errors.get(source, 0) + error * other_slope * ones
        return Uncertain(value, errors)

    def __add__(self, other: "Operand") -> "Uncertain":
        other = _as_uncertain(other)
        return self._chain(self.value + other.value, 1, other, 1)

    def __sub__(self, other: "Operand") -> "Uncertain":
        other = _as_uncertain(other)
        return self._chain(self.value - other.value, 1, other, -1)

    def __mul__(self, other: "Operand") -> "Uncertain":
        other = _as_uncertain(other)
        return self._chain(self.value * other.value, other.value, other, self.value)

    def __truediv__(self, other: "Operand") -> "Uncertain":
        other = _as_uncertain(other)
        return self._chain(self.value / other.value, 1 / other.value, other, -self.value / other.value**2)

    def __neg__(self) -> "Uncertain":
        return self * -1

    def __rsub__(self, other: "Operand") -> "Uncertain":
        return _as_uncertain(other) - self

    def __rtruediv__(self, other: "Operand") -> "Uncertain":
        return _as_uncertain(other) / self

    __radd__ = __add__
    __rmul__ = __mul__


Operand = Uncertain | complex | NDArray[Any]


def total(parts: Sequence[Uncertain]) -> Uncertain:
    """The sum of values of one shape. Adding them in turn would copy every source of error at each step.

    Parameters
    ----------
    parts
        The values.
    """
    errors: dict[Hashable, Complex] = {}
    for part in parts:
        for source, error in part.errors.items():
            errors[source] = errors[source] + error if source in errors else error
    return Uncertain(np.sum([part.value for part in parts], axis=0), errors)


def _as_uncertain(operand: Operand) -> Uncertain:
    return operand if isinstance(operand, Uncertain) else Uncertain(np.asarray(operand, dtype=complex))


def estimate(value: float, errors: Mapping[Hashable, float] | None = None) -> Uncertain:
    """One real value with its errors.

    Parameters
    ----------
    value
        The value.
    errors
        The 95 % half-width that each source of error gives it.
    """
    steps = {source: np.array([error], dtype=complex) for source, error in (errors or {}).items()}
    return Uncertain(np.array([value], dtype=complex), steps)


def value_of(single: Uncertain) -> float:
    """The value of an `estimate`.

    Parameters
    ----------
    single
        The estimate.
    """
    return float(single.value[0].real)


def half_width_of(single: Uncertain) -> float:
    """The half-width of the 95 % interval of an `estimate`.

    Parameters
    ----------
    single
        The estimate.
    """
    return float(single.real_uncertainty[0])


def mean_of(estimates: Sequence[Uncertain]) -> Uncertain:
    """The mean of unlike estimates, weighted by each one's own errors, and widened by Birge's ratio if that is over 1.

    Parameters
    ----------
    estimates
        The estimates. An error that all share, such as a calibration's, does not shrink.
    """
    if len(estimates) == 1:
        return estimates[0]
    shared = set.intersection(*(set(each.errors) for each in estimates))

    def own_square(each: Uncertain) -> float:
        return sum(error[0].real ** 2 for source, error in each.errors.items() if source not in shared)

    values = np.array([value_of(each) for each in estimates])
    own = np.maximum([own_square(each) for each in estimates], 1e-24 * (np.max(values**2) or 1.0))
    weights = (1 / own) / np.sum(1 / own)
    mean = sum((each * float(weight) for each, weight in zip(estimates, weights, strict=True)), estimate(0.0))
    birge_squared = NORMAL_95**2 * np.sum((values - value_of(mean)) ** 2 / own) / (len(values) - 1)
    excess = np.sqrt(max(birge_squared - 1, 0) / np.sum(1 / own))
    return mean + estimate(0.0, {("scatter", values.tobytes()): excess})


def pooled_half_width(
    own: Any,
    scatter: Any,
    count: Any,
    *,
    chance: float,
    noise_freedom: int | None = None,
    coverage: float = NORMAL_95,
    least_scatter: Any = 0.0,
    judged: Any = True,
) -> tuple[Any, bool]:
    """The rule for pooling repeats: their own interval stands, unless they scatter by more than it allows.

    Student's interval from the scatter then takes its place, if that is wider. The arguments may be single values,
    or arrays along a curve. A curve is in excess as a whole if over a quarter of its judged values are.

    Parameters
    ----------
    own
        The 95 % half-width that the repeats' own noise gives, without the errors that they share.
    scatter
        The standard deviation that their differences give. Both are for one repeat, or both for the mean.
    count
        How many repeats there are.
    chance
        How often noise alone may pass for excess scatter. With 1 there is no test, and the wider interval stands.
    noise_freedom
        The degrees of freedom of one repeat's estimate of its noise, for an F test. With none the noise is taken as
        known, and the test is chi-squared.
    coverage
        How many standard deviations `own` is.
    least_scatter
        A scatter that is never in excess, since rounding gives as much.
    judged
        Which values count in the verdict.

    Returns
    -------
    half_width
        What takes the place of `own`.
    excess : bool
        The verdict: whether the scatter is in excess.
    """
    freedom = np.maximum(count - 1, 1)
    if noise_freedom is None:
        variance_ratio = chdtri(freedom, chance) / freedom
    else:
        variance_ratio = fdtri(freedom, noise_freedom * count, 1 - chance)
    beyond = scatter > np.maximum(own / coverage * np.sqrt(variance_ratio), least_scatter)
    excess = bool(np.sum(beyond & judged) > _EXCESS_FRACTION * np.sum(judged))
    return np.where(beyond | excess, np.maximum(own, student_95(freedom) * scatter), own), excess
