"""Which channels are probes, and whether a record holds regular waves, an irregular sea or one packet."""

from typing import Literal

import numpy as np
import scipy  # its `signal` is slow to load, and so loads when first used
from scipy.fft import next_fast_len

from ...sessions import InputError
from ...sessions.waves import is_probe
from ..signals.activity import dominant_omega, is_steady, without_line
from ..signals.record import Record
from ..uncertain import Array

Kind = Literal["regular", "irregular", "transient"]

_MOST_GROUPS = 3  # a packet, its reflection, and the beat between them


def probes_of(record: Record) -> list[str]:
    """The wave probes: `wave` first, and the rest in the run's order."""
    probes = [name for name, channel in record.channels.items() if is_probe(name, channel.unit, channel)]
    return sorted(probes, key=lambda name: name != "wave")


def has_waves(values: Array, rate: float) -> bool:
    """Whether a channel holds more than noise and drift."""
    try:
        dominant_omega(values, rate)
    except InputError:
        return False
    return True


def kind_of(values: Array, rate: float) -> Kind:
    """Regular waves keep one period, a sea comes in many groups, and a packet in one."""
    peak = dominant_omega(values, rate)
    size = next_fast_len(2 * len(values)) or len(values)
    omega = 2 * np.pi * np.fft.fftfreq(size, 1 / rate)
    transform = np.fft.fft(without_line(values), size) * ((omega > peak / 3) & (omega < 4 * peak))
    power = np.abs(transform) ** 2
    envelope = np.abs(np.fft.ifft(transform))[: len(values)]
    period = 2 * np.pi * rate / peak
    lasting = np.count_nonzero(envelope > 0.7 * np.quantile(envelope, 0.98)) > 2.5 * period
    narrow = power[np.abs(omega / peak - 1) < 0.04].sum() > 0.8 * power.sum()
    if narrow or (lasting and is_steady(values, round(period))):
        return "regular"
    groups = scipy.signal.find_peaks(np.pad(envelope, 1), prominence=0.3 * envelope.max(), distance=max(2 * period, 1))[
        0
    ]
    return "irregular" if len(groups) > _MOST_GROUPS else "transient"
