"""Single real values with their errors, and the mean of several."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from .uncertain import Uncertain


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
