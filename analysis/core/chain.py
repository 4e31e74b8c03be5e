"""Undoes the filters that a channel states."""

import numpy as np
from scipy.fft import next_fast_len

from ...sessions import Channel
from ...sessions.filters import Filter
from .uncertain import Array

MOST_GAIN = 10.0  # what a low-pass filter has weakened by more than this is mostly noise, and is not restored


def unfiltered(values: Array, rate: float, channel: Channel) -> Array:
    """Evenly spaced values as they were before the channel's filters."""
    if channel.low_pass:
        values = _before_low_pass(values, rate, channel.low_pass)
    if channel.high_pass:
        values = _before_high_pass(values, rate, channel.high_pass)
    return values


def weakening(channel: Channel, omega: Array) -> Array:
    """By how many times the channel's filters weaken each frequency, in rad/s."""
    factor = np.ones(len(omega))
    if channel.low_pass:
        factor *= np.abs(np.polyval(_inverse(channel.low_pass), 1j * omega / channel.low_pass.omega))
    if channel.high_pass:
        factor *= np.abs(np.polyval(_inverse(channel.high_pass), channel.high_pass.omega / (1j * omega)))
    return factor


def _inverse(stated: Filter) -> Array:
    """The polynomial that undoes a filter: in s / corner for a low-pass one, and in corner / s for a high-pass one."""
    polynomial = np.poly(stated.poles).real
    return polynomial / polynomial[-1]


def _before_low_pass(values: Array, rate: float, stated: Filter) -> Array:
    # Turned about its ends, a record goes on smoothly, so that they do not ring.
    line = np.linspace(values[0], values[-1], len(values))
    margin = min(len(values) - 1, int(20 * rate / stated.corner) + 16)
    padded = np.pad(values - line, margin, mode="reflect", reflect_type="odd")
    padded *= np.minimum(np.minimum(np.arange(len(padded)), np.arange(len(padded))[::-1]) / margin, 1)
    size = next_fast_len(len(padded), real=True) or len(padded)
    inverse = np.polyval(_inverse(stated), 1j * np.fft.rfftfreq(size, 1 / rate) / stated.corner)
    inverse /= 1 + (np.abs(inverse) / MOST_GAIN) ** 8
    return np.fft.irfft(np.fft.rfft(padded, size) * inverse, size)[margin : margin + len(values)] + line


def _before_high_pass(values: Array, rate: float, stated: Filter) -> Array:
    """The filter took integrals of the signal away. They are put back, less the drift that an offset would give."""
    restored, integral = values.copy(), values
    for weight in _inverse(stated)[-2::-1]:
        centred = integral - integral.mean()
        integral = (np.cumsum(centred) - centred / 2) * stated.omega / rate
        restored += weight * (integral - integral.mean())
    return restored
