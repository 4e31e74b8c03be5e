"""A straight line through loads at held positions, with drift and hysteresis taken out."""

from dataclasses import dataclass

import numpy as np

from ...sessions import InputError
from ..core.uncertain import Array, student_95

MIN_STEPS = 3
_SAME_LEVEL = 0.02  # of the whole travel
_SPARE_POINTS = 2
_DISTINCT = 0.1  # how much of a term must be unlike the others for it to be fitted


@dataclass(frozen=True, eq=False)
class StepFit:
    """A line through the steps. What the steps cannot show is NaN.

    Attributes
    ----------
    position, load
        Each step's position, and its load less the zero and the drift.
    direction
        +1 after a step up, -1 after one down, and 0 at first.
    slope, half_width
        The slope, and the half-width of its 95 % interval.
    nonlinearity
        The greatest departure of a fitted curve from the line, in the load's unit.
    hysteresis
        The gap between the ways up and down, in the load's unit.
    drift
        The load's drift per second.
    """

    position: Array
    load: Array
    direction: Array
    slope: float
    half_width: float
    nonlinearity: float
    hysteresis: float
    drift: float

    def over_span(self, load: float) -> float:
        """A load as a fraction of the line's whole span; NaN if the line is too flat for that to mean anything."""
        if abs(self.slope) <= 3 * self.half_width:
            return np.nan
        return float(abs(load / self.slope) / np.ptp(self.position))


def fit_steps(position: Array, load: Array, time: Array | None = None) -> StepFit:
    """Least squares. A curve is fitted too, so that it cannot pass for drift; it widens the slope's interval."""
    travel = float(np.ptp(position)) if len(position) else 0.0
    if len(position) < MIN_STEPS or travel == 0:
        raise InputError(f"a slope needs {MIN_STEPS} or more steps, at two or more positions; add steps")
    x = (position - position.mean()) / travel
    direction = _directions(x)
    line = np.column_stack([np.ones(len(x)), x])
    both_ways = direction.min() < 0 < direction.max()
    level_count = 1 + int(np.sum(np.diff(np.sort(x)).astype(float) > _SAME_LEVEL))

    candidates: dict[str, Array] = {}
    if both_ways and time is not None and np.ptp(time) > 0:
        candidates["drift"] = time - time.mean()
    if both_ways:
        candidates["hysteresis"] = direction
    for power in range(2, min(level_count, 4)):
        candidates[f"curve{power}"] = _unexplained(x**power, line)
    design, columns = line, {}
    for name, term in candidates.items():
        distinct = np.linalg.norm(_unexplained(term, design)) > _DISTINCT * np.linalg.norm(term)
        if distinct and len(x) - design.shape[1] > _SPARE_POINTS:
            columns[name] = design.shape[1]
            design = np.column_stack([design, term])

    inverse = np.linalg.pinv(design)
    solution = inverse @ load
    found = {name: float(solution[column]) for name, column in columns.items()}
    parts = {name: found[name] * candidates[name] for name in found}
    curves = [part for name, part in parts.items() if name.startswith("curve")]
    curve = np.sum(curves, axis=0)
    scatter = load - design @ solution + curve
    freedom = len(x) - design.shape[1] + len(curves)
    slope = float(solution[1] / travel)
    half_width = student_95(freedom) * np.sqrt(scatter @ scatter / freedom * (inverse[1] @ inverse[1])) / travel
    return StepFit(
        position=position,
        load=load - parts.get("drift", 0.0) - (solution[0] - slope * position.mean()),
        direction=direction,
        slope=slope,
        half_width=float(half_width),
        nonlinearity=float(np.abs(curve).max()) if curves else np.nan,
        hysteresis=2 * abs(found.get("hysteresis", np.nan)),
        drift=found.get("drift", np.nan),
    )


def _directions(x: Array) -> Array:
    direction = np.zeros(len(x))
    for index, step in enumerate(np.diff(x), start=1):
        direction[index] = np.sign(step) if abs(step) > _SAME_LEVEL / 2 else direction[index - 1]
    return direction


def _unexplained(term: Array, design: Array) -> Array:
    return term - design @ np.linalg.lstsq(design, term, rcond=None)[0]
