"""What the tests of a model that floats free ask of the rig and of the model."""

import math

from ...analysis.roll.roll_ship import RollShip
from ...analysis.ship import Ship
from ...sessions import InputError, Model
from ..mounting import Joint
from ..rig import Rig


def vertical_joints(rig: Rig, free: tuple[str, ...]) -> tuple[Joint, Joint]:
    """The heave and pitch joints. One that is not `free` stays on its actuator, at rest, or else is locked."""
    if rig.struts and {"heave", "pitch"} & set(free):
        raise InputError("two struts cannot leave heave or pitch free; use a rig file without them")

    def joint(motion: str) -> Joint:
        return "free" if motion in free else "driven" if motion in rig.motions else "held"

    return joint("heave"), joint("pitch")


def check_floats(rig: Rig, model: Model) -> None:
    """A real model needs no description to float, but a simulated one does."""
    if rig.daq.driver != "simulated":
        return
    ship = Ship.of(model)
    if ship.hull is None:
        raise InputError(f"model '{model.name}': the simulated tank needs a shape; add [hull] to the model's file")
    if math.isnan(ship.pitch_inertia):
        raise InputError(f"model '{model.name}': the simulated tank needs a pitch_gyradius; add it to the model's file")


def check_rolls(rig: Rig, model: Model) -> None:
    """A real test is how the gyradius and GM are found, so there only a model known to be unstable is refused."""
    if rig.daq.driver == "simulated":
        RollShip.of(Ship.of(model)).natural_frequency()
    elif (model.hull or model.section) and (model.kg, model.gm) != (None, None):
        RollShip.of(Ship.of(model)).check_upright()
