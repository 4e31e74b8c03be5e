"""Each channel's harmonics in regular waves, over the cycles that reach the model before any reflection."""

from dataclasses import replace

import numpy as np

from ...sessions.waves import PADDLE
from ..activity import dominant_omega, moving_span, without_line
from ..options import Options
from ..record import Interval, Record
from ..response import Response
from ..steady import fit_harmonics, refined_omega, sine_response, steady_cycles
from ..uncertain import Uncertain
from ..waves.window import clean_window, cruise
from .encounter import Encounter

_FEWEST_CYCLES = 2


def regular_response(
    record: Record, encounter: Encounter, driven: str, witness: str, names: list[str], options: Options
) -> tuple[Response, tuple[str, ...]]:
    """Each of `names` over `driven`, and warnings. `witness` is the channel that shows when the waves are steady."""
    (start, end), omega, (*notes,) = clean_window(record, witness, options.window)
    notes, period = notes[options.window is None :], 2 * np.pi / omega
    if driven != witness and options.window is None:
        other = clean_window(record, driven).window
        shared = max(start, other[0]), min(end, other[1])
        if (cycles := int((shared[1] - shared[0]) / period + 0.1)) >= _FEWEST_CYCLES:
            start, end = shared[0], shared[0] + cycles * period
        else:
            notes.append(f"'{driven}' and '{witness}' are not steady at the same time; look at the record.")
    steady = cruise(record)
    arrival = float(record.time[steady][moving_span(record[witness][steady], round(period * record.rate)).start])
    outputs = [name for name in names if name != driven]
    chosen = options.model_copy(update={"window": (start, end)})
    response = sine_response(record, driven, outputs, record.span((start, end)), chosen, arrival, omega)

    flags = dict(response.flags)
    if (delay := encounter.echo_delay(omega)) is not None:
        size = np.abs(record[witness] - np.median(record[witness]))
        half_way = record.time[np.argmax(size > 0.5 * size[record.span((start, end))].max())]
        flags["reflection"] = np.array([end > half_way + delay])
    # What stands still keeps the wave's own frequency, and the paddle may stop before its waves reach the model.
    harmonics = dict(response.harmonics)
    for name in (PADDLE, *(name for name in encounter.probes if name not in encounter.riding)):
        if name in harmonics and encounter.closing:
            del harmonics[name]
        elif name == PADDLE and name in harmonics:
            ratio = stroke(record, omega).value[0] / harmonic(record, driven, response.window, omega).value[0]
            harmonics[name] = np.array([ratio * harmonics[driven][0]])
    return replace(response, flags=flags, harmonics=harmonics), tuple(notes)


def harmonic(record: Record, name: str, window: Interval, omega: float) -> Uncertain:
    """A channel's complex amplitude on the record's clock, with its noise and the doubt of its calibration."""
    span, channel = record.span(window), record.channels[name]
    fit = fit_harmonics(record.time[span], record[name][span][:, None], omega)
    value = fit.amplitudes[0]
    found = Uncertain.noisy(value, fit.half_width(np.ones(1)), ("harmonic", str(record.run.path), name))
    doubts = {
        ("gain", name): channel.uncertainty * value,
        ("delay", name): 1j * omega * channel.delay_uncertainty * value,
    }
    return (found + Uncertain(0 * value, doubts)) / (1j * omega) ** record.derivative(name)


def stroke(record: Record, omega: float) -> Uncertain:
    return harmonic(record, PADDLE, _own_window(record, PADDLE, omega), omega)


def own_harmonic(record: Record, name: str) -> tuple[float, float]:
    """The frequency and amplitude of a channel that does not move with the carriage."""
    values = without_line(record[name])
    omega = refined_omega(record.time, values, dominant_omega(values, record.rate))
    return omega, float(abs(harmonic(record, name, _own_window(record, name, omega), omega).value[0]))


def _own_window(record: Record, name: str, omega: float) -> Interval:
    if name != PADDLE:
        return clean_window(record, name).window
    return record.interval(steady_cycles(record.time, record[name][:, None], omega))
