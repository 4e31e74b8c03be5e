"""The coupled test: the heave actuator drives a point aft of G, and the model is free to pitch about it."""

from typing import Annotated

from pydantic import Field

from ...analysis.ship import Ship
from ...sessions import InputError, Model
from ...sessions.settings import Position, measured_in
from ..mounting import Mounting
from ..plans.entry import Axis, Drive, require
from ..rig import Rig
from .oscillation import Oscillation


class Coupled(Oscillation):
    amplitude: Annotated[float, measured_in("m"), Field(gt=0), Axis(lambda z: f"{1000 * z:.4g}mm")]
    lever: Annotated[Position, Axis("lever{:g}".format)]

    def title(self) -> str:
        return "coupled"

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        if rig.struts:
            raise InputError("two struts hold the model in pitch; the coupled test needs a rig with one")
        require(rig, actuators=("heave",), channels=("heave", "pitch", "heave_force"))
        units = [rig.channels[name].channel(name).unit for name in ("heave", "pitch")]
        if self.lever and units[0].replace("m", "rad") != units[1]:
            raise InputError("with a lever, channels.heave and pitch must be of one kind, such as both positions")
        if abs(self.lever) > (length := Ship.of(model).length) / 2:
            raise InputError(f"a lever of {self.lever:g} m is outside a model {length:.4g} m long; count it from G")
        return self.oscillations(rig, "heave", Mounting(pitch="free", lever=self.lever))
