"""From a record to its transfer functions, by the method that suits its drive."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...sessions.dofs import LOADS
from ...sessions.stretches import longest_stretch
from ..core.notes import Note
from ..core.options import Options
from ..core.record import Record
from ..core.uncertain import Array
from .response import Response
from .steady import sine_response
from .stretches import at_speed, block_means, dominant_omega, is_steady, moving_span, transient_span, without_line
from .sweep import sweep_response

_SLOWEST_DRIVE = 0.1  # rad/s
_SPIKE = 0.25  # of the channel's range, from one sample to the next
_SHIFT = 0.04  # of the channel's range


def with_faults(response: Response, record: Record) -> Response:
    """The response, with a note for each frozen sensor, spike or moving zero, which a fit would take for signal."""
    span = slice(*np.searchsorted(record.time, response.window))
    time, drive = record.time[span], record[response.input][span]
    cycle = 2 * np.pi * record.rate / np.median(response.omega)
    whole_sweep = response.signal == "sweep" and not response.flags["cut_short"].any()
    faults: dict[str, str] = {}
    for name in response.channels:
        values = record[name][span]
        size, steps = np.ptp(values), np.abs(np.diff(values))
        if size == 0 or name not in (response.input, *LOADS):
            continue
        still = longest_stretch(steps <= 1e-9 * size)
        resolved = still.stop - still.start > max(cycle, 8) and len(np.unique(values)) > 50
        if resolved and np.ptp(drive[still]) > 0.3 * np.ptp(drive):
            faults[name] = f"is frozen from {time[still.start]:.2f} to {time[still.stop]:.2f} s; check its cable"
        elif steps.max() > _SPIKE * size and steps.max() > 8 * np.quantile(steps, 0.98) > 0:
            faults[name] = f"has a spike or a jump at {time[np.argmax(steps) + 1]:.2f} s; mend it or choose a window"
        elif whole_sweep and name in LOADS:
            sigma = 3 * record.rate / max(response.band[0], response.band[1] / 8)
            if _wander(values, drive, sigma) > _SHIFT * size:
                faults[name] = "shifts its zero during the sweep, as when the carriage starts or stops; choose a window"
    flagged = "The values that depend on it are flagged."
    notes: list[str] = [
        Note(f"'{name}' {fault}. {flagged}", "bad_signal", span=response.window) for name, fault in faults.items()
    ]
    if response.band[1] < _SLOWEST_DRIVE:
        notes.append(f"The drive's period is {2 * np.pi / response.band[1]:.0f} s or more; check the unit of time.")
    return replace(response, faulty=frozenset(faults), notes=(*response.notes, *notes))


def _wander(load: Array, drive: Array, sigma: float) -> float:
    """The range of the load's mean over `sigma` samples, less even drift and what follows the drive's own mean."""
    size = max(int(sigma / 20), 1)
    count = len(load) // size
    if count < 4 * sigma / size:
        return 0.0
    slow_load = gaussian_filter1d(without_line(block_means(load, size)), sigma / size)
    slow_drive = gaussian_filter1d(without_line(block_means(drive, size)), sigma / size)
    explained = np.column_stack([np.ones(count), np.linspace(-1, 1, count), slow_drive])
    return float(np.ptp(slow_load - explained @ np.linalg.lstsq(explained, slow_load, rcond=None)[0]))


def measure_response(
    record: Record, driven: str, outputs: list[str], options: Options, free: Sequence[str] = ()
) -> Response:
    """Each of `outputs` over the channel `driven`. The window and the method are found unless `options` gives them.

    `free` names the outputs that are motions left free, and so resonate.
    """
    derived = {name: mix for name, mix in record.derived.items() if name in (driven, *outputs)}
    # Each sensor behind a derived channel is measured too, since the error of its calibration scales with its part.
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
