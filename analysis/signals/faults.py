"""Faults of a record that a fit would take for the model's response: frozen sensors, spikes and a moving zero."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..uncertain import Array
from .activity import longest_stretch, without_line
from .record import Record
from .response import Response

_SLOWEST_DRIVE = 0.1  # rad/s
_SPIKE = 0.25  # of the channel's range, from one sample to the next
_SHIFT = 0.04  # of the channel's range
_LOADS = ("heave_force", "pitch_moment")


def with_faults(response: Response, record: Record) -> Response:
    """The response, with a note for each fault within its window, and the channels that it spoils."""
    span = slice(*np.searchsorted(record.time, response.window))
    time, drive = record.time[span], record[response.input][span]
    cycle = 2 * np.pi * record.rate / np.median(response.omega)
    whole_sweep = response.signal == "sweep" and not response.flags["cut_short"].any()
    faults: dict[str, str] = {}
    for name in response.channels:
        values = record[name][span]
        size, steps = np.ptp(values), np.abs(np.diff(values))
        if size == 0 or name not in (response.input, *_LOADS):
            continue
        still = longest_stretch(steps <= 1e-9 * size)
        resolved = still.stop - still.start > max(cycle, 8) and len(np.unique(values)) > 50
        if resolved and np.ptp(drive[still]) > 0.3 * np.ptp(drive):
            faults[name] = f"is frozen from {time[still.start]:.2f} to {time[still.stop]:.2f} s; check its cable"
        elif steps.max() > _SPIKE * size and steps.max() > 8 * np.quantile(steps, 0.98) > 0:
            faults[name] = f"has a spike or a jump at {time[np.argmax(steps) + 1]:.2f} s; mend it or choose a window"
        elif whole_sweep and name in _LOADS:
            sigma = 3 * record.rate / max(response.band[0], response.band[1] / 8)
            if _wander(values, drive, sigma) > _SHIFT * size:
                faults[name] = "shifts its zero during the sweep, as when the carriage starts or stops; choose a window"
    notes = [f"'{name}' {fault}. The values that depend on it are flagged." for name, fault in faults.items()]
    if response.band[1] < _SLOWEST_DRIVE:
        notes.append(f"The drive's period is {2 * np.pi / response.band[1]:.0f} s or more; check the unit of time.")
    return replace(response, faulty=frozenset(faults), notes=(*response.notes, *notes))


def _wander(load: Array, drive: Array, sigma: float) -> float:
    """The range of the load's mean over `sigma` samples, less even drift and what follows the drive's own mean."""
    size = max(int(sigma / 20), 1)
    count = len(load) // size
    if count < 4 * sigma / size:
        return 0.0
    slow_load, slow_drive = (
        gaussian_filter1d(without_line(each[: count * size].reshape(-1, size).mean(axis=1)), sigma / size)
        for each in (load, drive)
    )
    explained = np.column_stack([np.ones(count), np.linspace(-1, 1, count), slow_drive])
    return float(np.ptp(slow_load - explained @ np.linalg.lstsq(explained, slow_load, rcond=None)[0]))
