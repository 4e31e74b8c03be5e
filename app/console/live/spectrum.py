"""The amplitude spectrum of a channel's last seconds. It needs no Qt."""

from dataclasses import dataclass

import numpy as np

_FEWEST_SAMPLES = 16
_POINTS = 600
_PADDING = 4  # keeps a peak between two lines within 1 % of its height
_LONGEST_TRANSFORM = 2**18


@dataclass(frozen=True)
class Spectrum:
    """A sine shows as a peak of its own amplitude. `missing` is the share of the samples that were not there."""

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
