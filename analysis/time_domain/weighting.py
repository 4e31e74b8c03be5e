"""Weighting functions, and convolution with them (Takezawa and Takekawa 1973).

    h(t) = (1 / pi) Re integral W(w) G(w) exp(i w t) dw

W is 1 within the band and falls to 0 at both of its ends, since a sharp cut would ring for the whole record.
"""

from collections.abc import Callable

import numpy as np
from scipy.fft import next_fast_len

from ..signals.record import Interval
from ..uncertain import Array, Complex

Transfer = Callable[[Array], Complex]

EDGE = 0.05  # of the band's width, at each end


def band_weight(omega: Array, band: Interval) -> Array:
    """W: a raised cosine over each edge, inside the band, so that G is never needed beyond it."""
    low, high = band
    return fade_in(np.minimum(omega - low, high - omega) / (EDGE * (high - low)))


def fade_in(progress: Array) -> Array:
    return np.sin(np.pi / 2 * np.clip(progress, 0, 1)) ** 2


def weighting_function(transfer: Transfer, band: Interval, rate: float, duration: float) -> tuple[Array, Array]:
    """Times from -`duration` to `duration`, and h at them. `rate` must be above the band's top over pi."""
    count = int(duration * rate)
    size = _padded(count, rate, band)
    lags = np.arange(-count, count + 1)
    return lags / rate, rate * np.fft.irfft(_gain(transfer, band, rate, size), size)[lags]


def convolved(values: Array, rate: float, band: Interval, transfer: Transfer | None = None) -> Array:
    """The integral of h(s) values(t - s) ds, with rest before and after. With no `transfer`, the part in the band."""
    size = _padded(len(values), rate, band)
    return np.fft.irfft(np.fft.rfft(values, size) * _gain(transfer, band, rate, size), size)[: len(values)]


def _gain(transfer: Transfer | None, band: Interval, rate: float, size: int) -> Complex:
    omega = 2 * np.pi * np.fft.rfftfreq(size, 1 / rate)
    gain = band_weight(omega, band).astype(complex)
    if transfer is not None:
        inside = gain != 0
        gain[inside] *= transfer(omega[inside])
    return gain


def _padded(count: int, rate: float, band: Interval) -> int:
    """Room for lags of both signs, and for the edges to ring out before they wrap round."""
    ringing = 8 * 2 * np.pi * rate / (EDGE * (band[1] - band[0]))
    size = 2 * count + 1 + int(min(ringing, 30 * count))
    return next_fast_len(size, real=True) or size
