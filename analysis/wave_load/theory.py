"""What theory says of each quantity of a wave-load test, per unit wave amplitude."""

import numpy as np

from ...sessions.info import Fittings
from ..oscillation.impedance import TERMS, fittings_impedance
from ..predictions.section_shapes import model_section
from ..seakeeping.response import respond
from ..ship import Ship
from ..theory.motions import impedance_matrix, solve_motions
from ..uncertain import Array, Complex


def strip_theory(
    ship: Ship, speed: float, heading: float, omega: Array, method: str, free: tuple[str, ...], fittings: Fittings
) -> dict[str, Complex]:
    """In deep water. The fittings move with a free model, as they did in the test. `heading` is in degrees."""
    found = respond(ship, speed, heading, omega, method)
    x3, x5 = loads = found.values[:2]
    z = impedance_matrix(found.terms, found.omega_e, ship.mass, ship.pitch_inertia, ship.restoring)
    for term, (row, column) in TERMS.items():
        z[:, row, column] += fittings_impedance(fittings, term, found.omega_e)
    values = {"X3": x3, "X5": x5}
    with np.errstate(invalid="ignore"):
        if free == ("pitch",):
            values |= {"pitch_alone": x5 / z[:, 1, 1], "heave_force": z[:, 0, 1] * x5 / z[:, 1, 1] - x3}
        elif free == ("heave",):
            values |= {"heave_alone": x3 / z[:, 0, 0], "pitch_moment": z[:, 1, 0] * x3 / z[:, 0, 0] - x5}
        elif free:
            values |= dict(zip(("heave", "pitch"), solve_motions(z, loads), strict=True))
    return values


def section_theory(ship: Ship, omega: Array) -> dict[str, Complex]:
    """The loads on the whole length of a fixed section in deep water. X2 counts along the waves' travel."""
    shape, water = ship.model.section, ship.water
    if shape is None:
        return {}
    flow = model_section(shape).section.flow(omega**2 / water.gravity, ("heave", "sway"))
    scale = water.density * water.gravity * shape.length
    return {"X2": scale * flow.exciting_force("sway"), "X3": scale * flow.exciting_force("heave")}
