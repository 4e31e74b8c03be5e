"""The wave loads of a run with one motion free, given the impedances (Takezawa and Takekawa 1973).

pitch free:  X5 = Z55 theta,  X3 = Z35 theta - F          heave free:  X3 = Z33 z,  X5 = Z53 z - M
"""

from dataclasses import replace

import numpy as np

from ...sessions import InputError
from ..flags import merged
from ..oscillation.impedance import fittings_impedance
from ..oscillation.known_terms import Source
from .result import Quantity, WaveLoadResult

# For the free motion: its quantity, and for each load the term that multiplies it and the cell's reading.
_EQUATIONS: dict[tuple[str, ...], tuple[str, dict[str, tuple[str, str | None]]]] = {
    ("pitch",): ("pitch_alone", {"X3": ("35", "heave_force"), "X5": ("55", None)}),
    ("heave",): ("heave_alone", {"X3": ("33", None), "X5": ("53", "pitch_moment")}),
}


def needs_impedances(result: WaveLoadResult) -> bool:
    return result.free in _EQUATIONS and _EQUATIONS[result.free][0] in result.measured


def with_inferred_loads(result: WaveLoadResult, source: Source) -> WaveLoadResult:
    name, equations = _EQUATIONS[result.free]
    motion, omega = result.measured[name], result.response.omega
    loads, notes = {}, []
    for load, (term, reading) in equations.items():
        if reading is not None and reading not in result.measured:
            continue
        try:
            known = source(term, omega)
        except InputError as error:
            notes.append(f"{load} is left out: {error}.")
            continue
        if known is None:
            notes.append(f"{load} is left out, for want of Z{term}; add a pure run at this speed, or give --known.")
            continue
        value = (known.value + fittings_impedance(result.fittings, term, omega)) * motion.value
        flags = merged(motion.flags, known.flags, {"from_theory": np.full(len(omega), "theory," in known.origin)})
        if reading is not None:
            value, flags = value - result.measured[reading].value, merged(flags, result.measured[reading].flags)
        loads[load] = Quantity(value, flags, known.covered, f"Z{term} from {known.origin}")
    return replace(result, inferred=loads, notes=(*result.notes, *notes))
