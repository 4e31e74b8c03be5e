"""Finds where a towed model is at rest and where it runs steadily, and takes means that allow for slow noise."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import scipy  # its `signal` is slow to load, and so loads when first used
from scipy.fft import dct
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d
from scipy.optimize import brentq, minimize_scalar
from scipy.special import stdtr, stdtrit

from ...sessions.stretches import longest_stretch, stretches
from ..core.uncertain import Array

_SMOOTHING = 0.5  # s
_LOOK = 1.5  # s
_SHORTEST_STEADY = 2.0  # s
_SHORTEST_REST = 0.5  # s
_SPEED_BAND = 0.02  # of the speed
_SLOWEST = 0.02  # m/s; anything slower is rest


@dataclass(frozen=True)
class Parts:
    """Stretches of samples, in the order of time."""

    steady: list[slice] = field(default_factory=list)
    rests: list[slice] = field(default_factory=list)


def parts_from_speed(speed: Array, resistance: Array, rate: float) -> Parts:
    """Every plateau of forward speed, and every rest."""
    smooth, look = _smoothed(speed, rate), max(round(_LOOK * rate), 3)
    swing = maximum_filter1d(smooth, look) - minimum_filter1d(smooth, look)
    noise = min(3 * float(np.quantile(swing, 0.15)), 0.05 * np.abs(smooth).max())
    resting = np.abs(smooth) <= max(_SLOWEST, 0.02 * np.abs(smooth).max())
    rests = [_rest(part, len(speed), rate) for part in stretches(resting)]
    steady = []
    for part in stretches(~resting & (smooth > 0) & (swing <= np.maximum(_SPEED_BAND * smooth, noise))):
        # A gentle ramp passes the test of swing, but does not stay near one speed.
        part = _shifted(_level_stretch(smooth[part], 0.002 * float(np.median(smooth[part]))), part.start)
        if _length(part) >= _SHORTEST_STEADY * rate and np.ptp(smooth[part]) <= 0.1 * smooth[part].mean() + noise:
            steady.append(_settled(resistance, part, rate))
    return Parts(steady, [part for part in rests if _length(part) >= max(_SHORTEST_REST * rate, 8)])


def parts_from_resistance(resistance: Array, rate: float) -> Parts:
    """The one steady part of a record with no speed channel, and the rests at its ends."""
    smooth, count = _smoothed(resistance, rate), len(resistance)
    head = slice(0, _level_for(resistance, smooth, rate))
    tail = slice(count - _level_for(resistance[::-1], smooth[::-1], rate), count)
    no_rest = Parts([_settled(resistance, _level_stretch(smooth, 0.0), rate)])
    if tail.start <= head.stop:
        return no_rest
    between = smooth[head.stop : tail.start]
    middle = _shifted(_level_stretch(between, 0.002 * float(np.ptp(smooth))), head.stop)
    first, level, last = (float(np.median(smooth[part])) for part in (head, middle, tail))
    scatter = max(float(np.std(smooth[head])), float(np.std(smooth[tail])))
    same_ends = abs(last - first) <= max(0.04 * abs(level - first), 4 * scatter)
    edge = round(_SMOOTHING * rate)
    # A record cut at speed has its steady part at an end, and the inertia of a ramp in the middle.
    if not same_ends and last > first and between.min() > first - 4 * scatter and _length(tail) > _length(middle):
        steady, rests = slice(tail.start + edge, count), [head]
    elif not same_ends and first > last and level < first and _length(head) > _length(middle):
        steady, rests = slice(0, head.stop - edge), [tail]
    else:
        steady = slice(middle.start + edge, middle.stop - edge)
        rests = [head, tail] if abs(last - first) < 0.3 * abs(level - first) else [head] * (first < level)
    rests = [_rest(part, count, rate) for part in rests]
    rests = [part for part in rests if _length(part) >= max(_SHORTEST_REST * rate, 8)]
    if _length(steady) < _SHORTEST_STEADY * rate or not rests:
        return no_rest
    if abs(smooth[steady].mean() - smooth[rests[0]].mean()) <= 2.5 * smooth[steady].std() + 4 * smooth[rests[0]].std():
        return no_rest
    return Parts([_settled(resistance, steady, rate)], rests)


def _smoothed(values: Array, rate: float) -> Array:
    return uniform_filter1d(values, max(round(_SMOOTHING * rate), 1), mode="reflect")


def _length(part: slice) -> int:
    return part.stop - part.start


def _shifted(part: slice, by: int) -> slice:
    return slice(part.start + by, part.stop + by)


def _rest(part: slice, count: int, rate: float) -> slice:
    """A rest without the first creep of the next run, or the sloshing that follows a stop."""
    start = part.start + _length(part) // 2 if part.start else 0
    stop = part.stop if part.stop == count else part.stop - max(round(_SMOOTHING * rate), _length(part) // 6)
    return slice(start, stop)


def _level_for(values: Array, smooth: Array, rate: float) -> int:
    """For how many samples a signal keeps the level of its first second."""
    first = values[: max(round(rate), 8)]
    noise = 6 * np.std(first) / np.sqrt(max(_SMOOTHING * rate, 1))
    band = max(noise, 3 * np.std(smooth[: len(first)]), 0.01 * np.ptp(smooth))
    away = np.flatnonzero(np.abs(smooth - np.median(first)) > min(band, 0.2 * np.ptp(smooth)))
    return max(int(away[0]), 1) if len(away) else len(values)


def _level_stretch(smooth: Array, least_band: float) -> slice:
    """The longest stretch that stays about the signal's commonest level."""
    ranked, bulk = np.sort(smooth), max(int(0.4 * len(smooth)), 1)
    widths = ranked[bulk - 1 :] - ranked[: len(ranked) - bulk + 1]
    low = int(np.argmin(widths))
    # For noise, the narrowest 40 % is about one standard deviation wide; for a sinusoid, 0.7 amplitudes.
    near = np.abs(smooth - ranked[low + bulk // 2]) <= max(4.5 * widths[low], least_band)
    return longest_stretch(near)


def _settled(resistance: Array, part: slice, rate: float) -> slice:
    """A plateau without its first tenth, or up to its first half while a transient is dying."""
    smooth = _smoothed(resistance[part], rate)
    starts = [len(smooth) * tenths // 10 for tenths in range(1, 6)]
    unrest = np.array([np.var(scipy.signal.detrend(smooth[start:])) for start in starts])  # drift is no transient
    return slice(part.start + starts[int(np.argmax(unrest <= 2 * unrest[-1]))], part.stop)


_BLOCKS = 128
_COSINES, _FITTED_COSINES = 6, 10
_WHITE = 0.75  # how often the noise is as good as white
_FEWEST_CYCLES = 1.5  # a slower swing cannot be told from the mean
_DOMINANT = 0.55  # of the variance; noise seldom puts so much into one sinusoid


@dataclass(frozen=True)
class Mean:
    """A mean, the half-width of its 95 % interval, and its change from start to end where that is real."""

    value: float
    half_width: float
    trend: float = 0.0
    white: float = 1.0  # how likely it is that the noise is as good as white


def steady_mean(values: Array, white: float = _WHITE) -> Mean:
    """The slowest cosines of the record scatter as its mean does, unless the noise is slow too (Mueller 2007).

    A sinusoid that dominates the record, as the tank's seiche may, is fitted along with the mean. `white` is how
    likely it is beforehand that the noise is not slow.

    """
    edges = np.linspace(0, len(values), min(_BLOCKS, len(values)) + 1).round().astype(int)
    blocks = np.add.reduceat(values, edges[:-1]) / np.diff(edges)
    count = len(blocks)
    place = (np.arange(count) + 0.5) / count
    level, residual, gain, lost = float(np.mean(values)), blocks - blocks.mean(), 1.0, 0
    if count >= 32 and (cycles := _dominant_cycles(residual, place)):
        basis = _sinusoid(cycles, place)
        fit = np.linalg.lstsq(basis, blocks, rcond=None)[0]
        level, residual = float(fit[0]), blocks - basis @ fit
        gain = count * np.linalg.inv(basis.T @ basis)[0, 0]
        lost = 3 * (2 * cycles < _COSINES + 2)  # its size, phase and frequency come out of the same cosines
    slowest = np.asarray(dct(residual, norm="ortho"))[1 : 1 + _FITTED_COSINES]
    half_width, white = _half_width(slowest, lost, white)
    cosines = slowest[: _COSINES + lost]
    freedom = len(cosines) - lost
    sloping = abs(cosines[0]) > stdtrit(freedom - 1, 0.995) * np.sqrt(np.sum(cosines[1:] ** 2) / (freedom - 1))
    return Mean(
        level,
        half_width * float(np.sqrt(gain / count)),
        float(np.polyfit(place, residual, 1)[0]) if sloping else 0.0,
        white,
    )


@cache
def _slow_noises() -> Array:
    """Kinds of noise, as the variances of the mean and the cosines in each.

    The first is white. Each other adds a noise that forgets itself in a time from 2 % of the record to twice its
    length.
    """
    place = (np.arange(_BLOCKS) + 0.5) / _BLOCKS
    basis = np.asarray(dct(np.eye(_BLOCKS), norm="ortho", axis=0))[: 1 + _FITTED_COSINES]
    kinds = [np.ones(len(basis))]
    for memory in np.geomspace(0.02, 2, 10):
        slow = np.sum((basis @ np.exp(-np.abs(place[:, None] - place) / memory)) * basis, axis=1)
        kinds += [1 + strength * slow / slow[1] for strength in np.geomspace(1, 1000, 7)]
    return np.array(kinds)


def _half_width(cosines: Array, lost: int, white: float) -> tuple[float, float]:
    """Student's interval for each kind of noise, mixed by how well each explains the cosines; and white's weight."""
    kinds = _slow_noises()
    prior = np.append(white, np.full(len(kinds) - 1, (1 - white) / (len(kinds) - 1)))
    variances, freedom = kinds[:, 1 : 1 + len(cosines)], len(cosines) - lost
    scale = np.sum(cosines**2 / variances, axis=1) / freedom
    if not scale.all():
        return 0.0, 1.0
    likelihood = -0.5 * (np.log(variances).sum(axis=1) + len(cosines) * np.log(scale))
    weights = prior * np.exp(likelihood - likelihood.max())
    errors = np.sqrt(scale * kinds[:, 0])
    half_width = brentq(lambda x: weights @ (stdtr(freedom, x / errors) - 0.975), 0, 20 * errors.max(), xtol=1e-300)
    return float(half_width), float(weights[0] / weights.sum())  # pyright: ignore[reportArgumentType]


def _sinusoid(cycles: float, place: Array) -> Array:
    angle = 2 * np.pi * cycles * place
    return np.column_stack([np.ones_like(place), np.cos(angle), np.sin(angle)])


def _dominant_cycles(centred: Array, place: Array) -> float | None:
    def left(cycles: float) -> float:
        basis = _sinusoid(cycles, place)
        return float(np.sum((centred - basis @ np.linalg.lstsq(basis, centred, rcond=None)[0]) ** 2))

    peak = np.argmax(np.abs(np.fft.rfft(centred, 8 * len(centred)))) / 8
    if not _FEWEST_CYCLES <= peak <= len(centred) / 2 - 1:
        return None
    cycles = float(minimize_scalar(left, bounds=(peak - 0.3, peak + 0.3), method="bounded").x)  # pyright: ignore
    return cycles if left(cycles) < (1 - _DOMINANT) * np.sum(centred**2) else None
