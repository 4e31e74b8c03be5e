"""Finds the stretches of a record: where it moves, where it rests, and where it is held."""

import numpy as np
from scipy.fft import next_fast_len
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from ...sessions import InputError
from ...sessions.stretches import stretches
from ..core.record import Record
from ..core.uncertain import Array

AMPLE_RATE = 200.0  # samples a second, for any frequency that a tank is driven at
_AT_REST = 0.03  # of the signal's peak


def without_line(values: Array) -> Array:
    """Values less their mean and their even drift."""
    x = np.linspace(-1, 1, len(values))
    return values - values.mean() - x * (x @ values) / (x @ x)


def dominant_omega(values: Array, rate: float) -> float:
    """The frequency with most energy, in rad/s, among those that fit at least one and a half cycles."""
    if (step := min(int(rate / AMPLE_RATE), len(values) // 4000)) > 1:
        values, rate = block_means(values, step), rate / step
    size = next_fast_len(2 * len(values), real=True) or len(values)

    magnitude = np.abs(np.fft.rfft(without_line(values), size))
    magnitude[:3] = 0
    if not magnitude.max() > 8 * np.median(magnitude) or np.ptp(values) == 0:
        raise InputError("no excitation: the driven channel holds only noise; check the channel and the window")
    return float(2 * np.pi * rate * np.argmax(magnitude) / size)


def moving_span(values: Array, period: int) -> slice:
    """From the first to the last movement that stands out of the noise. `period` is in samples."""
    centred = uniform_filter1d(values - values.mean(), max(period // 16, 1))
    spread = np.sqrt(np.maximum(uniform_filter1d(centred**2, period) - uniform_filter1d(centred, period) ** 2, 0))
    threshold = np.clip(4 * spread.min(), 0.003 * spread.max(), 0.05 * spread.max())
    moving = np.flatnonzero(spread > threshold)
    return slice(int(moving[0]), int(moving[-1]) + 1)


def is_steady(values: Array, period: int) -> bool:
    """Whether the large swings all take the same time, as a sine's do and a sweep's do not."""
    smooth = uniform_filter1d(without_line(values), max(period // 16, 1))
    smooth -= np.median(smooth)
    large = np.flatnonzero(np.abs(smooth) > 0.25 * np.abs(smooth).max())
    turns = large[1:][np.diff(np.sign(smooth[large])) != 0]
    cycles = turns[2:] - turns[:-2]
    if len(cycles) < 2:
        return False
    typical = np.median(cycles)
    alike = np.abs(cycles - typical) <= 0.04 * typical + 1
    half = len(cycles) // 2
    gliding = abs(np.median(cycles[:half]) - np.median(cycles[half:])) > 0.03 * typical + 1
    # A multisine's large swings can be evenly spaced too, but they are not its dominant frequency.
    return bool(alike.mean() >= 0.6 and not gliding and _is_one_line(smooth, period))


def _is_one_line(values: Array, period: int) -> bool:
    """Whether most of the power, other than drift, is near one frequency."""
    values = block_means(values, max(period // 16, 1))
    power = np.abs(np.fft.rfft(values * np.hanning(len(values)))) ** 2
    peak = 1 + int(np.argmax(power[1:]))
    reach = 3 + peak // 30
    return bool(power[max(peak - reach, 0) : peak + reach + 1].sum() > 0.7 * power[peak // 4 :].sum())


def fade_in(progress: Array) -> Array:
    """A smooth edge: zero up to a progress of 0, and one from 1."""
    faded = np.clip(progress, 0.0, 1.0) + np.zeros(np.shape(progress))
    if not faded.ndim:
        return np.sin(np.pi / 2 * faded) ** 2
    edge = (faded > 0) & (faded < 1)
    faded[edge] = np.sin(np.pi / 2 * faded[edge]) ** 2
    return faded


def block_means(values: Array, size: int) -> Array:
    """The mean of each `size` values. Those left over are dropped."""
    return values[: len(values) // size * size].reshape(-1, size) @ np.full(size, 1 / size)


def rests_at_ends(values: Array, samples: int) -> bool:
    """Whether the first and the last `samples` are both still, beside the signal's peak and its noise."""
    size = max(min(samples, len(values) // 4) // 6, 1)
    peak = np.ptp(block_means(values, size)) / 2
    # Neighbours in a thinned record share their noise.
    noise = 1.3 * np.median(np.abs(np.diff(values[::2], 2))[:: len(values) // 20_000 + 1]) / np.sqrt(3 * size)
    swings = [np.ptp(block_means(end[: 6 * size], size)) for end in (values, values[::-1])]
    return bool(max(swings) < _AT_REST * peak + 6 * noise)


def steady_speed(speed: Array, within: slice, tolerance: float, noise: float = 0.0) -> slice:
    """The stretch around `within` over which a speed keeps to its median there, by a fraction or by its noise."""
    cruise = np.median(speed[within])
    steady = np.abs(speed - cruise) <= max(tolerance * abs(cruise), noise)
    steady[within] = True
    return next(each for each in stretches(steady) if each.stop > within.start)


def at_speed(record: Record, moving: slice) -> slice:
    """The part of the record at the carriage's steady speed: by the run's phases, or else by a speed channel."""
    phases = record.run.info.phases
    if "baseline" in phases or "ring_down" in phases:
        start = phases.get("baseline", phases.get("drive", (record.time[0],)))[0]
        return record.span((start, phases["ring_down"][1] if "ring_down" in phases else record.time[-1]))
    if "speed" in record:
        speed = uniform_filter1d(record["speed"], max(int(0.3 * record.rate), 1))
        return steady_speed(speed, moving, tolerance=0.02, noise=5 * float(np.std(speed[moving])))
    return slice(0, len(record.time))


def transient_span(record: Record, moving: slice, within: slice, loads: list[str]) -> slice:
    """The drive with some rest on each side, short of any step in the loads as the carriage starts or brakes."""
    length = moving.stop - moving.start
    block = max(length // 50, 1)
    before = min(moving.start - within.start, length // 6)
    after = min(within.stop - moving.stop, length // 3)
    for name in loads:
        values = record[name]
        step = float(_AT_REST * np.ptp(values[moving]) / 2)
        before = min(before, _before_a_step(values[moving.start - before : moving.start][::-1], block, step))
        after = min(after, _before_a_step(values[moving.stop : moving.stop + after], block, step))
    return slice(moving.start - before, moving.stop + after)


def _before_a_step(outward: Array, block: int, step: float) -> int:
    """How many samples pass before a signal that has settled leaves its level again."""
    levels = block_means(outward, block)
    if len(levels) < 3:
        return len(outward)
    step += 6 * np.median(np.abs(np.diff(outward))[:: len(outward) // 2000 + 1]) / np.sqrt(block)
    settled = np.flatnonzero((np.abs(np.diff(levels[:-1])) < step / 3) & (np.abs(np.diff(levels[1:])) < step / 3))
    if not len(settled):
        return len(outward)
    gone = np.flatnonzero(np.abs(levels[settled[0] :] - levels[settled[0] + 1]) > step)
    return len(outward) if not len(gone) else int(max(settled[0] + gone[0] - 2, settled[0] + 1)) * block


SHORTEST_HOLD = 1.0  # s
_SMOOTHING = 0.2  # s
_LOOK = 0.6  # s
_STILL = 0.004  # of the whole travel
_SETTLED = (0.35, 0.95)  # the part of a hold that is used


def find_holds(motion: Array, rate: float) -> list[slice]:
    """The settled part of each stretch in which the motion stands still."""
    size, look = max(round(_SMOOTHING * rate), 1), max(round(_LOOK * rate), 3)
    smooth = uniform_filter1d(motion, size, mode="nearest")
    swing = maximum_filter1d(smooth, look) - minimum_filter1d(smooth, look)
    travel = np.ptp(smooth)
    # Much of the record stands still, so a low quantile of the swing is the sensor's noise.
    threshold = max(_STILL * travel, 3.5 * np.quantile(swing, 0.2))
    if not threshold < 0.15 * travel:
        return []
    holds = []
    for still in stretches(swing <= threshold):
        start, stop = still.start, still.stop
        first, last = (int(start + fraction * (stop - start)) for fraction in _SETTLED)
        long_enough = stop - start + look >= SHORTEST_HOLD * rate and last - first >= 2
        if long_enough and np.ptp(smooth[first:last]) <= max(2 * threshold, 0.02 * travel):
            holds.append(slice(first, last))
    return holds


def levels(values: Array, holds: list[slice]) -> Array:
    """The mean over each hold, tapered so that waves and hum average out."""
    return np.array([np.average(values[hold], weights=np.hanning(hold.stop - hold.start + 2)[1:-1]) for hold in holds])
