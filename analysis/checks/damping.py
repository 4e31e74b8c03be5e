"""The water takes power from the rig. That holds for B33 and B55, and not for B35 or B53."""

import numpy as np
from numpy.typing import NDArray

from .driving_point import DrivingPoint
from .outcome import Outcome

_INTERVALS = 2.0  # one value in forty lies below its own interval by chance
_LEAST_PHASE = 0.003  # radians; less is within what any stated delay is known to
_LEAST_SHARE = 0.03  # of a curve's frequencies


def check_damping(point: DrivingPoint, mended: DrivingPoint, speed: float) -> Outcome:
    """`mended` is the impedance without the faults that other checks have named."""
    negative, least = _negative(point, speed), float(np.min(point.value.imag / point.omega))
    if not negative.any():
        return Outcome("passed", "The damping is nowhere negative beyond its interval.", least)
    low, high = point.omega[negative][[0, -1]]
    where = f"at {low:.3g} rad/s" if low == high else f"between {low:.3g} and {high:.3g} rad/s"
    cure = "check the sensors' directions and timing, and that the water was calm"
    if speed > 0 and not point.theories:
        cure += " (at speed, a deep transom can truly feed a motion)"
    if mended is not point and not _negative(mended, speed).any():
        cure = "mend the fault named before, which accounts for it"
    message = f"{point.damping_name} shows negative damping {where}, as if the water drove the rig: {cure}."
    return Outcome("failed", message, least)


def _negative(point: DrivingPoint, speed: float) -> NDArray[np.bool_]:
    negative = point.value.imag < -_INTERVALS * point.doubt - _LEAST_PHASE * np.abs(point.value)
    if speed > 0:  # past a transom, the carriage can supply the power
        for theory in point.theories:
            negative &= point.value.imag < 2 * np.minimum(theory.imag, 0)
    return negative & (negative.mean() >= _LEAST_SHARE)
