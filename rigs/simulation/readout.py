"""What each of a rig's sensors reads of the model's motions and loads."""

from collections.abc import Sequence

import numpy as np

from ...sessions import InputError
from ..rig import Rig
from .equations import OUTPUTS


def readout(rig: Rig, lever: float | None, further: Sequence[str] = ()) -> np.ndarray:
    """A row for each channel: its reading as weights on OUTPUTS, and then on the outputs of the `further` channels.

    The cells have the cross-talk that the rig states.
    """
    names, crosstalk = list(rig.channels), rig.crosstalk_at(lever)
    rows = np.array([_row(rig, name, rig.channels[name].channel(name).unit) for name in names])
    rows = np.hstack([rows, [[name == other for other in further] for name in names]])
    correction = np.array([[crosstalk.get(name, {name: 1.0}).get(other, 0.0) for other in names] for name in names])
    try:
        return np.linalg.solve(correction, rows)
    except np.linalg.LinAlgError:
        raise InputError("crosstalk: two of its rows say the same, so no cell can have it; check them") from None


def _row(rig: Rig, name: str, unit: str) -> np.ndarray:
    weights = {(name, unit): 1.0}
    if struts := rig.struts:
        span = struts.fore - struts.aft
        weights = {
            "fore": {("heave", unit): 1.0, ("pitch", unit.replace("m", "rad")): -struts.fore},
            "aft": {("heave", unit): 1.0, ("pitch", unit.replace("m", "rad")): -struts.aft},
            "fore_force": {("heave_force", "N"): -struts.aft / span, ("pitch_moment", "N*m"): -1 / span},
            "aft_force": {("heave_force", "N"): struts.fore / span, ("pitch_moment", "N*m"): 1 / span},
        }.get(name, weights)
    return np.array([weights.get(output, 0.0) for output in OUTPUTS])
