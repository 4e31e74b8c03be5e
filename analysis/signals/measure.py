"""From a record to its transfer functions: it is mended, and measured by the method that suits its drive."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...sessions.dofs import LOADS
from ..core.faults import CLIPPED, Fault, fault_notes
from ..core.options import Options
from ..core.record import Record
from ..core.uncertain import Complex
from .repair import Repair, repaired
from .response import Response
from .steady import sine_response
from .stretches import at_speed, dominant_omega, is_steady, moving_span, transient_span
from .sweep import sweep_response

_SLOWEST_DRIVE = 0.1  # rad/s


def measure_response(
    record: Record, driven: str, outputs: list[str], options: Options, free: Sequence[str] = ()
) -> Response:
    """Each of `outputs` over the channel `driven`. The window and the method are found unless `options` gives them.

    `free` names the outputs that are motions left free, and so resonate.
    """
    derived = {name: mix for name, mix in record.derived.items() if name in (driven, *outputs)}
    # Each sensor behind a derived channel is measured too, since the error of its calibration scales with its part.
    parts = [part for mix in derived.values() for part in mix.weights if part != driven]
    names = list(dict.fromkeys(outputs + parts))
    screened = [name for name in outputs if (name in LOADS or free) and np.ptp(record[name]) > 0]

    mended = record
    for _ in range(2):  # a fault in the motion may hide what drive it is
        search, moving, omega, steady = _drive(mended, driven, options)
        span = _with_rests(mended, moving, outputs, options)
        repair = repaired(record, driven, screened, span, omega if steady else None, bool(free))
        if (mended := repair.record)[driven] is record[driven]:
            break

    def measured(record: Record, options: Options, known: float | None = None) -> Response:
        if not steady:
            return sweep_response(record, driven, names, span, options, free)
        drive_start = float(record.time[moving.start if options.window is None else 0])
        return sine_response(
            record, driven, names, record.span(options.window) if known else search, options, drive_start, known
        )

    response = measured(repair.record, options)
    if repair.errors:
        same = {"window": response.window} if steady else {"omega": tuple(response.omega)}
        fixed, omega = options.model_copy(update=same), float(response.omega[0])
        errors = _repair_errors(repair, response.key, lambda record: measured(record, fixed, omega).values)
        response = replace(response, further_errors=errors)
    response = replace(response, nonlinear=repair.nonlinear)
    return with_sensors(with_faults(response, record, repair.faults), record)


def _drive(record: Record, driven: str, options: Options) -> tuple[slice, slice, float, bool]:
    """Where the drive is looked for and where it moves; its strongest frequency; and whether it is one sine."""
    phases = record.run.info.phases
    search = record.span(options.window)
    if options.window is None and "drive" in phases and phases["drive"][0] < record.time[-1]:
        search = record.span(phases["drive"])
    values = record[driven][search]
    omega = dominant_omega(values, record.rate)
    period = max(round(2 * np.pi * record.rate / omega), 2)
    found = moving_span(values, period)
    moving = slice(search.start + found.start, search.start + found.stop)
    steady = options.signal == "sine" if options.signal else is_steady(record[driven][moving], period)
    return search, moving, omega, steady


def _with_rests(record: Record, moving: slice, outputs: list[str], options: Options) -> slice:
    """The window that was given, or else the drive and the rest on each side of it, at the carriage's speed."""
    if options.window is not None:
        return record.span(options.window)
    span = at_speed(record, moving)
    if {"baseline", "ring_down"} <= record.run.info.phases.keys():
        return span
    return transient_span(record, slice(max(moving.start, span.start), min(moving.stop, span.stop)), span, outputs)


def _repair_errors(repair: Repair, key: str, values_of: Callable[[Record], dict[str, Complex]]) -> dict[str, dict]:
    """For each output, how far each error of the repair moves it."""
    record, errors = repair.record, {}
    middle = values_of(record)
    for (what, number), change in repair.errors.items():
        moved = values_of(record.with_values({name: record[name] + step for name, step in change.items()}))
        for name in (name for name in moved if np.any(moved[name] != middle[name])):
            errors.setdefault(name, {})["repair", key, what, number] = moved[name] - middle[name]
    return errors


def with_faults(response: Response, record: Record, screened: Mapping[str, list[Fault]] | None = None) -> Response:
    """The response, with a note on each fault, and told which channels still have one in its window.

    `screened` holds the faults of the channels that were searched for more than their own samples show.
    """
    own = {name: record.faults(name, response.window) for name in response.channels} | dict(screened or {})
    felt = {
        name: [each for each in found if each.remedy or each.lasts or each.touches(response.window)]
        for name, found in own.items()
    }
    left = {name: {fault.what for fault in found if not fault.remedy} for name, found in felt.items()}
    # A sensor behind a derived channel is mended with that channel.
    parts = {part for name in screened or () for part in record.parts(name) if part not in (screened or ())}
    said = [fault for name, found in felt.items() if name not in parts for fault in found]
    notes: list[str] = [*fault_notes(list(dict.fromkeys(said)), record.repair)]
    if response.band[1] < _SLOWEST_DRIVE:
        period = f"The drive's period is {2 * np.pi / response.band[1]:.0f} s or more"
        notes.append(f"{period}, as if time in ms were called s; check the unit of time.")
    return replace(
        response,
        clipped=frozenset(name for name, found in left.items() if CLIPPED in found and name not in parts),
        faulty=frozenset(name for name, found in left.items() if found - {CLIPPED} and name not in parts),
        notes=(*response.notes, *notes),
    )


def with_sensors(response: Response, record: Record) -> Response:
    """The response, told which sensors and clocks stand behind its channels."""
    derived = {name: mix for name, mix in record.derived.items() if name in response.channels}
    streams = {name: record.run.stream_of(name) for name in response.channels if name not in derived}
    clocks = {name: stream.name for name, stream in streams.items() if record.run.alignment(stream)}
    return replace(response, derived=derived, crosstalk=record.run.info.crosstalk, clocks=clocks)
