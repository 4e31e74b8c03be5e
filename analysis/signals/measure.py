"""From a record to its transfer functions, by the method that suits its drive."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..options import Options
from .activity import at_speed, dominant_omega, is_steady, moving_span, transient_span
from .faults import with_faults
from .record import Record
from .response import Response
from .steady import sine_response
from .sweep import sweep_response


def measure_response(
    record: Record, driven: str, outputs: list[str], options: Options, free: Sequence[str] = ()
) -> Response:
    """Each of `outputs` over the channel `driven`. The window and the method are found unless `options` gives them.

    `free` names the outputs that are motions left free, and so resonate.
    """
    derived = {name: mix for name, mix in record.derived.items() if name in (driven, *outputs)}
    # Each sensor behind a derived channel is measured too, since the doubt of its calibration scales with its share.
    parts = [part for mix in derived.values() for part in mix.weights if part != driven]
    response = _measured(record, driven, list(dict.fromkeys(outputs + parts)), options, free)
    return with_sensors(with_faults(response, record), record)


def with_sensors(response: Response, record: Record) -> Response:
    """The response, told which sensors and clocks stand behind its channels."""
    derived = {name: mix for name, mix in record.derived.items() if name in response.channels}
    streams = {name: record.run.stream_of(name) for name in response.channels if name not in derived}
    clocks = {name: stream.name for name, stream in streams.items() if record.run.alignment(stream)}
    return replace(response, derived=derived, crosstalk=record.run.info.crosstalk, clocks=clocks)


def _measured(record: Record, driven: str, outputs: list[str], options: Options, free: Sequence[str] = ()) -> Response:
    phases = record.run.info.phases
    search = record.span(options.window)
    if options.window is None and "drive" in phases and phases["drive"][0] < record.time[-1]:
        search = record.span(phases["drive"])
    values = record[driven][search]
    period = max(round(2 * np.pi * record.rate / dominant_omega(values, record.rate)), 2)
    found = moving_span(values, period)
    moving = slice(search.start + found.start, search.start + found.stop)
    signal = options.signal or ("sine" if is_steady(record[driven][moving], period) else "sweep")

    if signal == "sine":
        drive_start = float(record.time[moving.start if options.window is None else 0])
        return sine_response(record, driven, outputs, search, options, drive_start)
    span = search
    if options.window is None:
        span = at_speed(record, moving)
        if not {"baseline", "ring_down"} <= phases.keys():
            moving = slice(max(moving.start, span.start), min(moving.stop, span.stop))
            span = transient_span(record, moving, span, outputs)
    return sweep_response(record, driven, outputs, span, options, free)
