"""What the simulated tank's resistance cell reads."""

import numpy as np

from ...analysis.ship import Ship
from ...analysis.theory.friction import friction
from ..mounting import Mounting
from ..rig import Rig

_RESIDUARY = 0.4  # of the weight times Fn^4: a plausible size, and no prediction


def steady_resistance(ship: Ship, speed: np.ndarray) -> np.ndarray:
    """ITTC-57 friction on the wetted surface at rest, and a residuary part that grows as Fn^4."""
    shape, water = ship.hydrostatics, ship.water
    residuary = _RESIDUARY * ship.mass * speed**3 * np.abs(speed) / (water.gravity * ship.length**2)
    return friction(speed, ship.length, shape.wetted_surface, water.density) + residuary


def resistance_readings(rig: Rig, ship: Ship, mounting: Mounting, speeds: np.ndarray) -> np.ndarray:
    """What the pull on the model adds to each channel, a row for each but the last of these sampled speeds."""
    pull = (rig.fittings.mass + (ship.mass if mounting.with_model else 0.0)) * np.diff(speeds) * rig.daq.rate
    if mounting.with_model and not mounting.in_air:
        pull += steady_resistance(ship, speeds[:-1])
    names, crosstalk = list(rig.channels), rig.crosstalk_at(mounting.lever)
    correction = [[crosstalk.get(name, {name: 1.0}).get(other, 0.0) for other in names] for name in names]
    return np.outer(pull, np.linalg.solve(correction, [float(name == "resistance") for name in names]))
