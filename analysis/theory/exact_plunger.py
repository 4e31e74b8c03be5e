"""A plunger of any thickness in deep water: against a wall, it is half of a heaving section."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .close_fit import CloseFitSection
from .section import checked_wavenumbers
from .water import FRESH_WATER, Water
from .wavemakers import Plunger

_BATCH = 512


@dataclass(frozen=True, eq=False)
class PlungerResponse:
    """At each frequency, per metre of width. The force is the rig's, upwards, without the plunger's own mass."""

    transfer: np.ndarray  # as `Wavemaker.transfer`, referred back to the wall
    added_mass: np.ndarray
    damping: np.ndarray
    restoring: float
    force: np.ndarray  # complex, per unit stroke


def exact_plunger(plunger: Plunger, omega: ArrayLike, water: Water = FRESH_WATER) -> PlungerResponse:
    """Solve the flow round the plunger's outline by close-fit panels, at frequencies above zero."""
    frequencies = checked_wavenumbers(omega)
    y, z = plunger.outline()
    section = CloseFitSection.from_offsets(y, z)
    waves, masses = [], []
    for batch in np.array_split(frequencies**2 / water.gravity, frequencies.size // _BATCH + 1):
        flow = section.flow(batch, ["heave"])
        waves.append(flow.radiated_wave("heave"))
        masses.append(flow.mass("heave"))
    mass = water.density * np.concatenate(masses) / 2
    restoring = water.density * water.gravity * float(y[-1])
    return PlungerResponse(
        transfer=np.concatenate(waves),
        added_mass=np.real(mass),
        damping=-frequencies * np.imag(mass),
        restoring=restoring,
        force=restoring - frequencies**2 * mass,
    )
