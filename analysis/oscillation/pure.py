"""Pure heave and pure pitch: one motion is driven, the other is held, and each load over the motion is an impedance."""

import numpy as np

from ...sessions import InputError, Run
from ..flags import frequency_flags, merged
from ..options import Options
from ..results import RunResult
from ..ship import Ship
from ..signals.measure import measure_response
from ..signals.record import Record
from ..signals.response import Response
from .impedance import LOADS, MOTIONS, TERMS, Impedance, fittings_impedance

_DRIVEN = {"pure_heave": "heave", "pure_pitch": "pitch"}
_SPEED_TOLERANCE = 0.02


def analyze_pure(run: Run, options: Options) -> RunResult:
    info, ship = run.info, Ship.of(run.info.model, options.sections)
    driven = _DRIVEN[info.test]
    loads = [name for name in LOADS if name in run.channels]
    if driven not in run.channels or not loads:
        raise InputError(f"a {info.test} run needs the channel '{driven}', and 'heave_force' or 'pitch_moment'")
    outputs = [name for name in MOTIONS if name != driven and name in run.channels] + loads
    record = Record(run, [name for name in (driven, *outputs, "speed") if name in run.channels], options.delays)
    notes = [f"'{name}' never changes, so its terms are left out." for name in loads if np.ptp(record[name]) == 0]
    loads = [name for name in loads if np.ptp(record[name]) > 0]
    if not loads:
        raise InputError("no load channel changes at all; check the load cell")
    response = measure_response(record, driven, outputs, options)

    omega = response.omega
    by_frequency = frequency_flags(omega, info.speed, ship, info.tank, response.exposure)
    impedances = [
        Impedance(
            term,
            omega,
            response.ratio(LOADS[row]) - fittings_impedance(options.fittings or info.fittings, term, omega),
            merged(by_frequency, response.flags_of([LOADS[row]])),
        )
        for term, (row, column) in TERMS.items()
        if MOTIONS[column] == driven and LOADS[row] in loads
    ]
    notes += record_notes(record, response) + unknown_notes(ship, impedances)
    return RunResult(run, ship, options, response, tuple(impedances), notes=tuple(notes))


def record_notes(record: Record, response: Response) -> list[str]:
    """What the user must know about the record itself."""
    run = record.run
    notes = [f"'{name}' clipped; the values that depend on it are flagged." for name in sorted(response.clipped)]
    notes += response.notes
    if run.ending.state != "complete":
        notes.append(f"The run ended early ({run.ending.state}): {run.ending.reason}")
    elif response.flags["cut_short"].any():
        notes.append("The record does not start and end at rest. The leakage was fitted, and the values are flagged.")
    if "speed" in record:
        measured = float(record["speed"][record.span(response.window)].mean())
        if abs(measured - run.info.speed) > _SPEED_TOLERANCE * max(run.info.speed, 0.5):
            notes.append(f"The speed channel reads {measured:.3f} m/s, but the run states {run.info.speed:.3f} m/s.")
    return notes


def unknown_notes(ship: Ship, impedances: list[Impedance]) -> list[str]:
    """Which added masses cannot be known, and why."""
    notes = []
    for term in (impedance.term for impedance in impedances):
        lacking = [f"C{term}"] if np.isnan(ship.restoring[TERMS[term]]) else []
        lacking += ["the mass"] if term == "33" and np.isnan(ship.mass) else []
        lacking += ["the pitch inertia"] if term == "55" and np.isnan(ship.pitch_inertia) else []
        if lacking:
            notes.append(f"A{term} is left out, for want of {' and '.join(lacking)}; see the table of impedances.")
    return notes
