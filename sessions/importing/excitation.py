"""Tells a motion that was driven from one that holds only noise, drift and hum.

Only a record with nothing to analyse fails. A weak one passes, and the analysis flags its weak frequencies.
"""

import numpy as np
from numpy.typing import NDArray

from .spool import BLOCK_ROWS, Spool, spans

Array = NDArray[np.float64]

HIGHEST_DRIVE_HZ = 15.0  # above it lie the mains and the rig's own vibration
_PEAKS_TRIED = 20
_PIECE_SAMPLES = 1_000_000
_THINNED_HZ = 200.0


def is_excited_anywhere(motion: Spool, times: Spool | None, rate: float) -> bool:
    """For a record of any length. A long one is averaged down, and if still too long is judged piece by piece."""
    factor = max(1, min(-(-len(motion) // _PIECE_SAMPLES), int(rate / _THINNED_HZ)))
    length = len(motion) // factor
    pieces = -(-length // _PIECE_SAMPLES)
    for span in spans(length, -(-length // pieces)):
        piece = _averaged(motion, span, factor)
        if times is not None:
            stamps = _averaged(times, span, factor)
            piece = np.interp(np.linspace(stamps[0], stamps[-1], len(stamps)), stamps, piece)
        if is_excited(piece, rate / factor):
            return True
    return False


def _averaged(values: Spool, span: slice, factor: int) -> Array:
    """A span of the means of each `factor` values."""
    parts = spans(span.stop - span.start, max(1, BLOCK_ROWS // factor))
    blocks = (values[(span.start + part.start) * factor : (span.start + part.stop) * factor] for part in parts)
    return np.concatenate([block.reshape(-1, factor).mean(axis=1) for block in blocks])


def is_excited(motion: Array, rate: float) -> bool:
    swing = _detrended(motion)
    if np.ptp(swing) <= 1e-10 * np.abs(motion).max():
        return False
    return _has_peak(swing, rate) or _has_burst(swing)


def _detrended(values: Array) -> Array:
    ramp = np.linspace(-1, 1, len(values))
    centred = values - values.mean()
    return centred - ramp * (ramp @ centred) / (ramp @ ramp)


def _has_peak(swing: Array, rate: float) -> bool:
    """Whether a spectral peak, of two cycles in the record or more, stands clear of the noise beside it."""
    power = np.abs(np.fft.rfft(swing * np.hanning(len(swing)))) ** 2
    bins_per_hz = len(swing) / rate
    bins = np.arange(2, min(len(power) - 4, int(HIGHEST_DRIVE_HZ * bins_per_hz) + 1))
    bins = bins[(power[bins] > power[bins - 1]) & (power[bins] >= power[bins + 1])]
    for peak in bins[np.argsort(-power[bins])[:_PEAKS_TRIED]]:
        below = np.median(power[1 : peak // 2 + 1])
        above = power[peak + 3 : 16 * peak]
        if power[peak] > 100 * max(below, np.median(above)):
            return True
        # Drift can hide the floor below a slow peak. The margin then exceeds what a random walk reaches, and
        # the floor is taken short of where a sensor's filter would lower it.
        unfiltered = above[: max(int(8 * bins_per_hz), 8)]
        if peak < 2 * bins_per_hz and power[peak] > 5000 * np.median(unfiltered):
            return True
    return False


def _has_burst(swing: Array) -> bool:
    """Whether a pulse, or a fifth of the record as in a wide sweep, moves far more than the quietest part."""
    if len(swing) < 400:
        return False
    parts = np.array_split(swing, 20)
    spreads = [_detrended(part).std() for part in parts]
    loudest = parts[int(np.argmax(spreads))]
    is_smooth = np.abs(np.diff(loudest)).max() < 0.3 * np.ptp(loudest)  # a pulse, and no spike
    return bool(np.quantile(spreads, 1 if is_smooth else 0.8) > 20 * min(spreads) > 1e-9 * max(spreads))
