"""What the model's file and theory add to a measured decay."""

import math

import numpy as np

from ...sessions import InputError, RunInfo
from ..roll.roll_ship import RollShip
from ..ship import Ship
from ..theory import TheoryError
from ..theory.dispersion import group_velocity
from .result import Body


def body_of(ship: Ship, channel: str, speed: float, omega: float, undamped: float) -> tuple[Body, list[str]]:
    """The body in a motion that swings at `omega`, and remarks on what is unknown or assumed."""
    if channel != "roll":
        return _vertical(ship, int(channel == "pitch"), speed, omega, undamped)
    model = ship.model
    try:
        roll = RollShip.of(ship)
        roll.check_upright()
        ratio = roll.wave_decrement(omega) / math.pi
        gamma = float(np.abs(roll.gammas([omega]).gamma[0]))
    except (InputError, TheoryError) as error:
        restoring = ship.mass * model.gravity * (model.gm or math.nan)
        return Body(restoring, ship.mass * (model.roll_gyradius or math.nan) ** 2), [_no_theory(error)]
    remarks = ["Wave damping and gamma are those of the model at rest, free to sway."]
    return Body(roll.restoring, roll.roll_inertia, ratio, gamma), [*remarks, *roll.notes]


def _vertical(ship: Ship, mode: int, speed: float, omega: float, undamped: float) -> tuple[Body, list[str]]:
    restoring, own = float(ship.restoring[mode, mode]), (ship.mass, ship.pitch_inertia)[mode]
    try:
        damping = float(ship.coefficients(speed, [omega])[("B33", "B55")[mode]][0])
    except (InputError, TheoryError) as error:
        return Body(restoring, own), [_no_theory(error)]
    remark = "Wave damping is by strip theory (STF), without coupling between heave and pitch."
    return Body(restoring, own, damping * undamped / (2 * restoring)), [remark]


def _no_theory(error: Exception) -> str:
    return f"The share of waves in the damping is left out: {error}."


def wall_echo(ship: Ship, info: RunInfo, omega: float) -> float:
    """Seconds until the model's own waves are back from the side walls; infinite if it has left them behind."""
    if info.tank.width is None:
        return math.inf
    seconds = info.tank.width / float(group_velocity(omega, info.tank.depth, ship.water.gravity))
    return math.inf if abs(info.speed) * seconds > ship.length else seconds
