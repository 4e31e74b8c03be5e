"""One section's coefficients, waves and wave loads, as a table in SI."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..theory.errors import TheoryError
from ..theory.section import MODES, PARITY, Flow, Section, checked_wavenumbers
from ..theory.water import FRESH_WATER, Water

TERMS = {"33": ("heave", "heave"), "22": ("sway", "sway"), "44": ("roll", "roll"), "24": ("sway", "roll")}
LOADS = {"heave": "heave_force", "sway": "sway_force", "roll": "roll_moment"}
_SCALED_WAVENUMBERS = (1e-12, 1e6)
_BALANCE = 0.02


def section_results(
    section: Section, wavenumber: ArrayLike, water: Water = FRESH_WATER
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each wavenumber, with the columns of docs/sections.md, and any warnings that go with them."""
    wavenumber = checked_wavenumbers(wavenumber)
    size = float(np.abs(section.outline()).max())
    least, greatest = (limit / size for limit in _SCALED_WAVENUMBERS)
    if np.any((wavenumber < least) | (wavenumber > greatest)):
        raise TheoryError(f"for a section of this size, give wavenumbers from {least:.3g} to {greatest:.3g} per metre")
    flow = section.flow(wavenumber)
    omega = np.sqrt(water.gravity * wavenumber)

    columns = {"wavenumber": wavenumber}
    for term, modes in TERMS.items():
        mass = water.density * flow.mass(*modes)
        columns[f"a{term}"], columns[f"b{term}"] = mass.real, 0 - omega * mass.imag
    responses = {f"{mode}_wave": flow.radiated_wave(mode) for mode in MODES}
    responses |= {LOADS[mode]: water.density * water.gravity * flow.exciting_force(mode) for mode in MODES}
    for name, response in responses.items():
        columns[name], columns[f"{name}_phase_deg"] = np.abs(response), np.angle(response, deg=True)
    columns["omega"] = omega
    return pd.DataFrame(columns), _doubts(flow, size)


def _doubts(flow: Flow, size: float) -> list[str]:
    short = np.broadcast_to(flow.too_short, flow.wavenumber.shape)
    notes = []
    if short.any():
        notes.append(
            f"from the wavenumber {flow.wavenumber[short].min():g} the waves are too short for the solver, and "
            "short-wave laws continue it: added masses are approximate, and damping, waves and loads only rough"
        )
    rough = ~short & np.any([_unbalanced(flow, mode, size) for mode in MODES], axis=0)
    if rough.any():
        notes.append(
            f"{rough.sum()} of the rows, the first at the wavenumber {flow.wavenumber[rough].min():g}, are rough: "
            "their damping, waves and loads do not agree. The waves may be too short, or a part of the contour too thin"
        )
    return notes


def _unbalanced(flow: Flow, mode: str, size: float) -> np.ndarray:
    """Where the pressure's damping, or the wave load, is not what the radiated wave implies."""
    # Floors, since an error in a term that vanishes, as a circle's do in roll, does no harm.
    scale = size**2 if mode == "roll" else size
    mass, load = flow.mass(mode), flow.exciting_force(mode)
    implied = 1j * PARITY[mode] * flow.radiated_wave(mode) / flow.wavenumber
    energy = np.abs(mass - flow.pressure_mass(mode)) > _BALANCE * np.maximum(np.abs(mass), 0.01 * scale**2)
    return energy | (np.abs(load - implied) > _BALANCE * np.maximum(np.abs(load), 0.01 * scale))
