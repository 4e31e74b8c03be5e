"""Where a drive put its energy, be it a sweep, a multisine, random or a pulse."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ...sessions import InputError
from ...sessions.stretches import stretches
from ..core.record import Interval
from ..core.uncertain import Array
from .stretches import fade_in, without_line

USABLE, WEAK = 0.12, 0.25  # of the drive's peak spectrum
_ABOVE_NOISE = 12
_FAR_APART = 4.0  # a frequency so many times the next lower one is hum, or the rig's vibration
_LEAST_LINE = 0.015  # of the peak, for one that stands apart
_VALLEY = 0.08  # of the lower of two lines, between them
_PADDING = 8


@dataclass(frozen=True, eq=False)
class DriveSpectrum:
    """A drive's `strength` at each `omega`, as a fraction of its peak. `lines` are a multisine's frequencies."""

    omega: Array
    strength: Array
    lines: Array

    @property
    def driven(self) -> list[slice]:
        """The stretches of frequencies that are strong enough to use."""
        usable = gaussian_filter1d(self.strength, 0.7) >= USABLE
        usable[0] = False
        # What the corners of a drive scatter beyond its ends is not part of it.
        parts = stretches(usable)
        strong = [number for number, part in enumerate(parts) if self.strength[part].max() > 2 * WEAK]
        return parts[strong[0] : strong[-1] + 1] if strong else parts

    @property
    def band(self) -> Interval:
        """The lowest and highest of them."""
        driven = self.driven
        if not driven:
            raise InputError("no excitation: the driven channel only drifts; check the channel and the window")
        ends = [self.omega[driven[0].start], self.omega[driven[-1].stop - 1], *self.lines]
        return float(min(ends)), float(max(ends))

    def at(self, omega: Array) -> Array:
        """The strength at some frequencies. Beside a multisine's lines there is none."""
        strength = np.interp(omega, self.omega, self.strength)
        if not len(self.lines):
            return strength
        near = np.abs(omega[:, None] - self.lines).min(axis=1) <= self.omega[0]
        return np.where(near, np.maximum(strength, WEAK), 0.0)


def drive_spectrum(values: Array, rate: float, derivative: int, at_rest: bool) -> DriveSpectrum:
    """That of a motion about its zero. Unless it is `at_rest` at both ends they are tapered, as they would leak."""
    omega = 2 * np.pi * np.fft.rfftfreq(len(values), 1 / rate)[1:]
    place = np.linspace(0, 1, len(values))
    tapered = values if at_rest else without_line(values) * fade_in(np.minimum(place, 1 - place) / 0.04)
    strength = _fractions(_clear_magnitude(np.abs(np.fft.rfft(tapered)[1:])), omega, derivative)
    return DriveSpectrum(omega, strength, _lines(values, rate, omega[strength > 0][-1], derivative))


def rough_band(values: Array, rate: float, derivative: int, flat: bool = False) -> Interval:
    """The frequencies that carry a drive.

    It heeds no acceleration, in which a fault of the sensor would loom large, nor the velocity if the crests are
    `flat`.
    """
    place = np.linspace(0, 1, len(values))
    size = next_fast_len(len(values), real=True) or 0
    omega = 2 * np.pi * np.fft.rfftfreq(size, 1 / rate)[1:]
    spectrum = np.abs(np.fft.rfft(without_line(values) * fade_in(np.minimum(place, 1 - place) / 0.04), size)[1:])
    strong = omega[_fractions(_clear_magnitude(spectrum), omega, derivative, highest=0 if flat else 1) > 0.18]
    return float(max(strong[0], strong[-1] / 30)), float(1.05 * strong[-1])


def _clear_magnitude(spectrum: Array) -> Array:
    """The drive's smoothed spectrum; zero where it sinks into the sensor's noise, or is hum."""
    magnitude = np.sqrt(gaussian_filter1d(spectrum**2, 0.7))
    peak = int(np.argmax(magnitude))
    # Noise is judged just above the drive, since a filter may have emptied the top of the spectrum.
    fallen = peak + np.flatnonzero(magnitude[peak:] < 0.003 * magnitude[peak])
    above = magnitude[fallen[0] : 3 * fallen[0] + 10] if len(fallen) else magnitude
    noise = (
        np.median(above) if len(fallen) and above.max() < _LEAST_LINE * magnitude[peak] else np.quantile(above, 0.25)
    )
    clear = magnitude > max(min(_ABOVE_NOISE * noise, 0.5 * magnitude[peak]), 0.004 * magnitude[peak])
    if not clear.any():
        raise InputError("no excitation: the driven channel holds only noise; check the channel and the window")
    reached = peak + 1
    for part in stretches(maximum_filter1d(clear, 5)):
        strong = magnitude[part].max() > _LEAST_LINE * magnitude[peak]
        if part.start <= 1.5 * peak or (strong and part.start < _FAR_APART * reached):
            reached = part.stop
        else:
            clear[part] = False
    return np.where(clear, magnitude, 0)


def _fractions(magnitude: Array, omega: Array, derivative: int, highest: int = 2) -> Array:
    """A spectrum as a fraction of its peak.

    A sweep is held by stroke at low frequency and by acceleration at high, so the fraction is that of position,
    velocity or acceleration, whichever is greatest. `highest` is the last derivative that counts.
    """
    shapes = [magnitude * omega ** float(power - derivative) for power in range(max(highest, derivative) + 1)]
    # Drift in a velocity or an acceleration would pass for a large, slow position.
    return np.max([shape / shape.max() for shape in shapes[min(derivative, 1) :]], axis=0)


def _lines(values: Array, rate: float, top: float, derivative: int) -> Array:
    """The frequencies of two or more steady sines, which show as sharp peaks with nothing between them."""
    step = max(int(np.pi * rate / top / 4), 1)
    values = without_line(values[: len(values) // step * step].reshape(-1, step).mean(axis=1))
    moving = np.flatnonzero(np.abs(values - np.median(values)) > 0.1 * np.abs(values).max())
    values = values[moving[0] : moving[-1] + 1]
    size = next_fast_len(_PADDING * len(values), real=True) or 0
    omega = 2 * np.pi * np.fft.rfftfreq(size, step / rate)[1:]
    magnitude = np.abs(np.fft.rfft(values * np.hanning(len(values)), size)[1:]) * (omega <= top)
    lobe = round(size / len(values))  # one bin of the record
    if not magnitude[2 * lobe :].any():
        return np.empty(0)
    crests = (magnitude == maximum_filter1d(magnitude, 4 * lobe + 1)) & (magnitude > _LEAST_LINE * magnitude.max())
    crests &= magnitude > 0.05 * maximum_filter1d(magnitude, 8 * lobe + 1)  # not the window's side lobes
    crests[: 2 * lobe] = crests[-1] = False
    peaks = np.flatnonzero(crests)
    if len(peaks) < 2:
        return np.empty(0)
    peaks = peaks[_fractions(magnitude[peaks], omega[peaks], derivative) >= USABLE / 2]
    valleys = np.minimum.reduceat(magnitude, peaks)[:-1] / np.minimum(magnitude[peaks[1:]], magnitude[peaks[:-1]])
    # A steady sine's crest has the window's own width: it is down to a half, one bin to each side.
    flanks = np.maximum(magnitude[peaks - lobe], magnitude[np.minimum(peaks + lobe, len(omega) - 1)]) / magnitude[peaks]
    if len(peaks) < 2 or np.quantile(valleys, 0.8) > _VALLEY or np.quantile(flanks, 0.8) > 0.65:
        return np.empty(0)
    below, crest, above = (np.log(magnitude[peaks + side] + 1e-300) for side in (-1, 0, 1))
    return omega[peaks] + omega[0] * (below - above) / (2 * (below - 2 * crest + above))


def is_stationary(values: Array, rate: float, top: float) -> bool:
    """Whether a drive that reaches `top` rad/s swings as fast in its last third as in its first, as no sweep does."""
    first, _, last = np.array_split(without_line(values), 3)
    lag = max(int(rate / top / 2), 1)
    paces = [np.std(part[lag:] - part[:-lag]) / (np.std(part) + 1e-300) for part in (first, last)]
    sizes = np.std(first), np.std(last)
    return bool(max(paces) < 1.5 * min(paces) and max(sizes) < 3 * min(sizes))
