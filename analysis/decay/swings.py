"""Finds the swings in a record, and among them the release, before anything is fitted."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import binary_dilation, median_filter, uniform_filter1d

from ...sessions import InputError
from ..uncertain import Array

MIN_SWINGS = 3
_MAX_SEARCHED = 60_000  # samples


@dataclass(frozen=True)
class Swing:
    """From one turning point to the next. `middle` is when it is half done.

    `duration` is what a cosine as steep would take, so that a hold before the swing does not count.
    """

    size: float
    middle: float
    duration: float
    leaves: float  # when a tenth is done


def no_decay(reason: str) -> InputError:
    return InputError(f"no free decay: {reason}; check the column and the test, or --window the free motion alone")


def averaged(time: Array, values: Array, count: int) -> tuple[Array, Array]:
    """The means of every `count` samples."""
    count = max(count, 1)
    kept = len(time) // count * count
    return time[:kept].reshape(-1, count).mean(axis=1), values[:kept].reshape(-1, count).mean(axis=1)


def noise_of(values: Array) -> float:
    """The standard deviation of white noise, from fourth differences, in which a smooth motion is lost."""
    return float(np.median(np.abs(np.diff(values, 4)))) / 0.6745 / np.sqrt(70)


def without_spikes(values: Array) -> Array:
    """With wild samples, single or in pairs, bridged. It needs some twenty samples in a period."""
    median = median_filter(values, 5, mode="mirror")
    suspect = np.abs(values - median) > 8 * noise_of(values) + 0.05 * np.ptp(median)
    suspect = binary_dilation(suspect, iterations=2)  # resampling makes a spike ring
    if not suspect.any() or suspect.mean() > 0.2:
        return values
    sound = np.flatnonzero(np.logical_not(suspect))
    bridged = CubicSpline(sound, values[sound])(np.clip(np.arange(len(values)), sound[0], sound[-1]))
    return np.where(suspect, bridged, values)


def _turning_points(values: Array, least: float) -> list[int]:
    """The highs and lows between which the values move by more than `least`."""
    rising = np.diff(values) > 0
    candidates = np.concatenate([np.flatnonzero(rising[1:] != rising[:-1]) + 1, [len(values) - 1]])
    points, direction, low, high = [], 0, (values[0], 0), (values[0], 0)
    for here in zip(values[candidates].tolist(), candidates.tolist(), strict=True):
        low, high = min(low, here), max(high, here)
        if direction <= 0 and here[0] - low[0] > least:
            points.append(low[1])
            direction, high = 1, here
        elif direction >= 0 and high[0] - here[0] > least:
            points.append(high[1])
            direction, low = -1, here
    return [*points, high[1] if direction > 0 else low[1]]


def _swings(time: Array, values: Array, least: float) -> list[Swing]:
    points, swings = _turning_points(values, least), []
    for first, last in pairwise(points):
        done = (values[first : last + 1] - values[first]) / (values[last] - values[first])
        # Counted back from the middle, so that a tremor during a hold is not taken for the start.
        half = int(np.argmax(done >= 0.5))
        done = np.concatenate([np.minimum.accumulate(done[:half][::-1])[::-1], np.maximum.accumulate(done[half:])])
        leaves, early, middle, late = np.interp([0.1, 0.25, 0.5, 0.75], done, time[first : last + 1])
        swings.append(Swing(abs(values[last] - values[first]), middle, 3 * (late - early), leaves))
    return swings


def half_period(time: Array, values: Array) -> float:
    """Roughly, from the most smoothed copy of the record that still holds its three largest swings in a row."""
    time, values = averaged(time, median_filter(values, 3, mode="nearest"), len(time) // _MAX_SEARCHED)
    copies = []
    for width in 2 ** np.arange(int(np.log2(len(time) / 8)) + 1):
        smooth = uniform_filter1d(values, width, mode="reflect")
        sizes = np.abs(np.diff(smooth[_turning_points(smooth, 0.04 * np.ptp(smooth))]))
        if len(sizes) >= MIN_SWINGS:
            copies.append((np.lib.stride_tricks.sliding_window_view(sizes, MIN_SWINGS).min(axis=1).max(), smooth))
    if not copies:
        raise no_decay(f"the record does not swing to and fro {MIN_SWINGS} times")
    best = max(size for size, _ in copies)
    size, smooth = [copy for copy in copies if copy[0] >= 0.75 * best][-1]
    swings = _swings(time, smooth, 0.2 * size)
    durations, sizes = np.array(sorted((swing.duration, min(swing.size, size)) for swing in swings)).T
    weights = np.cumsum(sizes**2)
    return float(durations[np.searchsorted(weights, weights[-1] / 2)])


def decays(time: Array, values: Array, half: float) -> list[list[Swing]]:
    """Each row of evenly timed swings that do not grow, in the order of time."""
    width = max(round(half / 5 / (time[1] - time[0])), 1) | 1
    smooth = uniform_filter1d(median_filter(values, 3 if width > 1 else 1, mode="nearest"), width, mode="nearest")
    noise = noise_of(values) / np.sqrt(width)
    rows: list[list[Swing]] = [[]]
    for swing in _swings(time, smooth, max(6 * noise, 0.004 * float(np.ptp(smooth)))):
        row = rows[-1]
        if not 0.55 < swing.duration / half < 1.6:
            rows.append([])
        elif row and 0.65 < (swing.middle - row[-1].middle) / half < 1.45 and not _grows(row, swing, noise):
            row.append(swing)
        else:
            rows.append([swing])
    rows = [_after_steady_swings(row, noise) for row in rows if row]
    return [row for row in rows if len(row) >= MIN_SWINGS and row[0].size - row[-1].size > 4 * noise]


def _grows(row: list[Swing], swing: Swing, noise: float) -> bool:
    return swing.size > 1.02 * max(earlier.size for earlier in row[-2:]) + 4 * noise


def _after_steady_swings(row: list[Swing], noise: float) -> list[Swing]:
    """Without the swings of a model that is still being pumped."""
    sizes = np.array([swing.size for swing in row])
    return row[np.flatnonzero(sizes >= 0.997 * sizes.max() - 2 * noise)[-1] :]
