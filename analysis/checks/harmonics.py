"""Harmonics: a load at twice or three times the drive's frequency is no part of a linear model."""

import numpy as np

from ..core.record import DERIVATIVE_ORDER
from ..core.uncertain import Array
from ..forced.result import RunResult
from ..signals.stretches import block_means
from .driving_point import DrivingPoint, Outcome, not_made

LOAD_LIMIT = 0.10
MOTION_LIMIT = 0.05
_ABOVE_NOISE = 3.0
_ORDERS = {2: "second", 3: "third"}
_CYCLES = 4  # in each piece of a sweep
_SAMPLES = 24  # kept in the shortest cycle


def check_harmonics(result: RunResult, point: DrivingPoint) -> Outcome:
    """Judges the driven motion and its own load. The other load can be so small that its harmonics mean nothing."""
    response = result.response
    fractions = _of_sine(result, point) if response.harmonics else _of_sweep(result, point)
    if not fractions:
        return not_made("The record has too few cycles, or too few samples in each.")
    for name, limit, cure in (
        (point.motion, MOTION_LIMIT, "check the actuator for backlash and for its limits, or lower the amplitude"),
        (point.load, LOAD_LIMIT, "look for friction, play or slamming, and repeat at a smaller amplitude"),
    ):
        own = ((fraction, order) for (of, order), fraction in fractions.items() if of == name)
        fraction, order = max(own, default=(0, 0))
        if fraction > limit:
            message = f"'{name}' has strong harmonics, the {_ORDERS[order]} being {100 * fraction:.0f} % of the first"
            return Outcome("failed", f"{message}: {cure}.", fraction, name)
    largest = max(fractions.values())
    return Outcome("passed", f"No second or third harmonic is above {max(np.ceil(100 * largest), 1):.0f} %.", largest)


def _of_sine(result: RunResult, point: DrivingPoint) -> dict[tuple[str, int], float]:
    response, fractions = result.response, {}
    for name in (point.motion, point.load):
        sizes = np.abs(response.harmonics[name])
        noise = _ABOVE_NOISE * response.noise[name][0] * response.amplitude if name in response.noise else 0.0
        derivative = DERIVATIVE_ORDER.get(response.channels[name].unit, 0)
        for order in range(2, min(len(sizes), 3) + 1):
            size = sizes[order - 1] / order**derivative
            fractions[name, order] = float(size / sizes[0]) if size > noise else 0.0
    return fractions


def _of_sweep(result: RunResult, point: DrivingPoint) -> dict[tuple[str, int], float]:
    """The load's parts that follow two and three times the motion's own phase, as RMS over pieces of the sweep."""
    motion, load, rate = _signals(result, point)
    top = result.response.band[1] if result.options.omega is None and result.options.band is None else np.inf
    step = max(int(2 * np.pi * rate / top / _SAMPLES), 1)
    motion, load = block_means(motion, step), block_means(load, step)
    spectrum = np.fft.rfft(motion - np.linspace(motion[0], motion[-1], len(motion)), 2 ** len(motion).bit_length())
    spectrum[0] = 0
    analytic = np.fft.ifft(spectrum, 2 * (len(spectrum) - 1))[: len(motion)]
    driven = np.flatnonzero(np.abs(analytic) > 0.2 * np.abs(analytic).max())
    inside = slice(driven[0], driven[-1] + 1)
    phase, load = np.maximum.accumulate(np.unwrap(np.angle(analytic[inside]))), load[inside]
    pieces = int((phase[-1] - phase[0]) / (2 * np.pi * _CYCLES))
    if pieces < 1 or 2 * np.pi * rate / point.omega[-1] < 8:
        return {}
    even = np.linspace(phase[0], phase[0] + 2 * np.pi * _CYCLES * pieces, pieces * _CYCLES * _SAMPLES, endpoint=False)
    by_phase = np.interp(even, phase, load).reshape(pieces, -1)
    power = np.sum(np.abs(np.fft.rfft(by_phase * np.hanning(by_phase.shape[1] + 1)[:-1])) ** 2, axis=0)
    noise = power[[_CYCLES * 5 // 2, _CYCLES * 7 // 2]].mean()  # between the harmonics
    above_noise = {order: max(power[order * _CYCLES] - _ABOVE_NOISE * noise, 0) for order in _ORDERS}
    return {(point.load, order): float(np.sqrt(each / power[_CYCLES])) for order, each in above_noise.items()}


def _signals(result: RunResult, point: DrivingPoint) -> tuple[Array, Array, float]:
    """Motion and load over the window, and their rate. Delays do not change a harmonic's size, so raw values serve."""
    run, window, mix = result.run, result.response.window, result.response.derived.get(point.motion)
    weights = mix.weights if mix else {point.motion: 1.0}
    names = [*weights, point.load]
    if run.info.derived.keys().isdisjoint(names):
        stream = run.stream_of(point.load)
        if all(run.stream_of(name).name == stream.name for name in weights) and not stream.stamped:
            span = slice(*np.searchsorted(run.time(point.load), window))
            channels = result.response.channels
            parts = [weight * channels[name].slope * run.raw(name)[span] for name, weight in weights.items() if weight]
            return np.sum(parts, axis=0), run.raw(point.load)[span], stream.rate
    record = result.record()
    inside = (record.time >= window[0]) & (record.time <= window[1])
    return record[point.motion][inside], record[point.load][inside], record.rate
