"""Motora's test: the model lies across the tank in beam waves, free to sway and held in roll."""

from dataclasses import replace
from typing import Annotated, Literal

from ...analysis.ship import Ship
from ...sessions import InputError, Model
from ...sessions.settings import one_or_more
from ..mounting import Mounting
from ..plans.entry import Drive, require
from ..rig import Rig
from .at_rest import AtRest
from .floating import check_floats, check_rolls, vertical_joints
from .in_waves import InWaves, riding_probes


class Motora(AtRest, InWaves):
    """Sway is always free. `free` lets go of more: with roll, the model rolls in beam waves."""

    free: Annotated[tuple[Literal["sway", "roll", "heave"], ...], one_or_more] = ()

    def title(self) -> str:
        return "-".join(["motora", *sorted(set(self.free) - {"sway"})])

    def mounting(self, rig: Rig) -> Mounting:
        rolls = "roll" in self.free
        require(rig, (), ("wave", "roll") if rolls else ("wave", "sway", "roll_moment"))
        return Mounting(*vertical_joints(rig, self.free), sway="free", roll="free" if rolls else "held", beam_on=True)

    def places(self, rig: Rig, model: Model, speed: float) -> tuple[list[float], list[float]]:
        hull, fixed = Ship.of(model).hull, rig.channels["wave"].distance
        half = hull.beam / 2 if hull else 0.0
        return [-half, half, *riding_probes(rig)], [fixed] if fixed else []

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        free = {"free": sorted(self.mounting(rig).free)}
        check_floats(rig, model)
        check_rolls(rig, model)
        length, width = Ship.of(model).length, rig.tank.width
        if width and length >= width:
            raise InputError(f"the model, {length:g} m long, cannot lie across tank.width, {width:g} m; check both")
        return [replace(drive, conditions=drive.conditions | free) for drive in super().drives(rig, model, speed)]
