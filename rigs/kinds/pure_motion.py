"""Pure heave and pure pitch: one motion is driven while the other is kept at zero."""

import math
from typing import Annotated

from pydantic import Field

from ...sessions import Model
from ...sessions.settings import measured_in
from ..mounting import Mounting
from ..plans.entry import Axis, Drive, require
from ..rig import Rig
from .oscillation import Oscillation


class PureHeave(Oscillation):
    amplitude: Annotated[float, measured_in("m"), Field(gt=0), Axis(lambda z: f"{1000 * z:.4g}mm")]

    def title(self) -> str:
        return "heave"

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        require(rig, actuators=("heave",), channels=("heave", "heave_force"))
        return self.oscillations(rig, "heave", Mounting(pitch="driven" if "pitch" in rig.motions else "held"))


class PurePitch(Oscillation):
    amplitude: Annotated[float, measured_in("rad"), Field(gt=0), Axis(lambda a: f"{math.degrees(a):.4g}deg")]

    def title(self) -> str:
        return "pitch"

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        require(rig, actuators=("pitch",), channels=("pitch", "pitch_moment"))
        return self.oscillations(rig, "pitch", Mounting(heave="driven" if "heave" in rig.motions else "held"))
