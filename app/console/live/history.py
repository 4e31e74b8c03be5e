"""The recent past of a stream in a fixed amount of memory, for drawing. It needs no Qt."""

import math
from dataclasses import dataclass

import numpy as np

BIN_SECONDS = 0.002


class Envelope:
    """A ring of the least and greatest value of each channel in every short bin of time, so that no peak is lost.

    Samples more than `gap` seconds apart are not joined.
    """

    def __init__(self, channels: int, seconds: float, gap: float) -> None:
        self._size = math.ceil(seconds / BIN_SECONDS)
        self._gap = gap
        self._low = np.full((channels, self._size), np.nan)
        self._high = np.full((channels, self._size), np.nan)
        self._holds = np.full(self._size, -1)  # the number of the bin that each slot holds
        self._newest = -1

    def add(self, times: np.ndarray, values: np.ndarray) -> None:
        """Take values of shape (channels, n). A stamp that steps back counts as the one before it."""
        if not times.size:
            return
        bins = np.maximum.accumulate(np.maximum(_bin(times), max(self._newest, 0)))
        starts = np.flatnonzero(np.diff(bins, prepend=-1))[-self._size :]
        bins = bins[starts]
        low, high = np.fmin.reduceat(values, starts, axis=1), np.fmax.reduceat(values, starts, axis=1)
        slots = bins % self._size
        if bins[0] == self._newest:
            low[:, 0] = np.fmin(low[:, 0], self._low[:, slots[0]])
            high[:, 0] = np.fmax(high[:, 0], self._high[:, slots[0]])
        self._low[:, slots], self._high[:, slots], self._holds[slots] = low, high, bins
        self._newest = int(bins[-1])

    def trace(self, end: float, span: float, columns: int) -> tuple[np.ndarray, np.ndarray]:
        """A line through the extremes of at most `columns` + 1 slices of time: its times, and a row for each channel.

        It is NaN where it must break. The slices are fixed in time, so a trace does not shimmer as it scrolls.
        """
        last = int(_bin(end))
        count = min(math.ceil(span / BIN_SECONDS), self._size)
        bins = np.arange(max(0, last - count + 1), last + 1)
        bins = bins[self._holds[bins % self._size] == bins]
        if not bins.size:
            return np.empty(0), np.empty((len(self._low), 0))
        starts = np.flatnonzero(np.diff(bins // math.ceil(count / max(columns, 1)), prepend=-1))
        slots = bins % self._size
        low = np.fmin.reduceat(self._low.take(slots, axis=1), starts, axis=1)
        high = np.fmax.reduceat(self._high.take(slots, axis=1), starts, axis=1)
        # Taken in the direction of travel, or a falling line would be a saw.
        falling = np.diff(low + high, axis=1, prepend=np.nan) < 0
        values = np.stack((np.where(falling, high, low), np.where(falling, low, high)), axis=2).reshape(len(low), -1)
        opens, closes = bins[starts], bins[np.append(starts[1:], bins.size) - 1]
        times = np.column_stack((opens, closes + 1)).ravel() * BIN_SECONDS
        breaks = 2 + 2 * np.flatnonzero((opens[1:] - closes[:-1] - 1) * BIN_SECONDS > self._gap)
        if breaks.size:
            return np.insert(times, breaks, times[breaks]), np.insert(values, breaks, np.nan, axis=1)
        return times, values


def _bin(times: np.ndarray | float) -> np.ndarray:
    return np.floor(np.asarray(times) / BIN_SECONDS + 1e-6).astype(np.int64)


class Recent:
    """A ring of each channel's last samples at their full rate. NaN stands for those of a gap over `gap` seconds."""

    def __init__(self, channels: int, size: int, rate: float, gap: float) -> None:
        self.rate = rate
        self._gap = gap
        self._ring = np.full((channels, size), np.nan, dtype=np.float32)
        self._count = 0
        self._last_time: float | None = None

    def add(self, times: np.ndarray, values: np.ndarray) -> None:
        """Add samples. A pause before them is filled with NaN."""
        if not times.size:
            return
        if self._last_time is not None and (pause := times[0] - self._last_time) > self._gap:
            missing = min(round(pause * self.rate) - 1, self._ring.shape[1])
            self._put(np.broadcast_to(np.nan, (len(self._ring), max(missing, 0))))
        self._put(values)
        self._last_time = float(times[-1])

    def last(self, row: int, seconds: float) -> np.ndarray:
        """The newest samples of one channel."""
        count = min(self._count, self._ring.shape[1], round(seconds * self.rate))
        return self._ring[row].take(np.arange(self._count - count, self._count) % self._ring.shape[1])

    def _put(self, values: np.ndarray) -> None:
        size = self._ring.shape[1]
        values = values[:, -size:]
        self._ring[:, np.arange(self._count, self._count + values.shape[1]) % size] = values
        self._count += values.shape[1]


_FEWEST_SAMPLES = 16
_POINTS = 600
_PADDING = 4  # keeps a peak between two lines within 1 % of its height
_LONGEST_TRANSFORM = 2**18


@dataclass(frozen=True)
class Spectrum:
    """A sine shows as a peak of its own amplitude. `missing` is the fraction of the samples that were not there."""

    hertz: np.ndarray
    amplitude: np.ndarray
    peak_hertz: float
    peak_amplitude: float
    missing: float


def spectrum(samples: np.ndarray, rate: float) -> Spectrum | None:
    """With a Hann window and without the mean, thinned for a logarithmic axis so that every peak is kept.

    None if there are too few numbers, or if they are all the same.
    """
    known = np.isfinite(samples)
    numbers = samples[known].astype(float)
    if numbers.size < _FEWEST_SAMPLES or numbers.min() == numbers.max():
        return None
    window = _hann(samples.size)[known]
    weighted = np.zeros(samples.size)
    weighted[known] = window * (numbers - np.average(numbers, weights=window))
    length = max(min(1 << (_PADDING * samples.size - 1).bit_length(), _LONGEST_TRANSFORM), samples.size)
    amplitude = np.abs(np.fft.rfft(weighted, length)) * (2 / window.sum())
    first = max(1, round(length / samples.size))  # one cycle in the record
    top = first + int(amplitude[first:].argmax())
    edges = np.unique(np.geomspace(first, amplitude.size, _POINTS).round().astype(int))
    hertz = (edges[:-1] + edges[1:] - 1) / 2 * rate / length
    line, height = _summit(amplitude, top)
    thinned = np.maximum.reduceat(amplitude, edges[:-1])
    return Spectrum(hertz, thinned, line * rate / length, height, 1 - numbers.size / samples.size)


def _hann(size: int) -> np.ndarray:
    return np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2


def _summit(amplitude: np.ndarray, top: int) -> tuple[float, float]:
    """The place and height of the parabola through a peak's three lines."""
    if top + 1 < amplitude.size:
        before, peak, after = amplitude[top - 1 : top + 2].tolist()
        if before < peak > after:
            shift = (before - after) / (2 * (before - 2 * peak + after))
            return top + shift, peak - (before - after) * shift / 4
    return float(top), float(amplitude[top])
