"""The wavemaker's drive signals. As all others, each is at rest outside its duration."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import irfft, next_fast_len
from scipy.interpolate import CubicSpline

from ..signals import Array, smooth_step

_KNOTS_A_CYCLE = 32  # a cubic spline then has the fastest component's acceleration right to 0.4 %


@dataclass(frozen=True)
class Ramped:
    """A motion brought from rest and back to it, over `ramp` seconds each. Its own clock reads `start` first."""

    motion: Callable[[Array], Array]
    duration: float
    ramp: float
    highest: float
    start: float = 0.0

    def __call__(self, time: Array) -> Array:
        return smooth_step(np.minimum(time, self.duration - time) / self.ramp) * self.motion(time + self.start)


@dataclass(frozen=True)
class Harmonic:
    amplitude: complex
    omega: float

    def __call__(self, time: Array) -> Array:
        return abs(self.amplitude) * np.cos(self.omega * time + np.angle(self.amplitude))


def harmonics(period: float, low: float, high: float) -> Array:
    """The frequencies in a band that repeat in `period`."""
    step = 2 * math.pi / period
    return step * np.arange(max(1, math.ceil(low / step)), math.floor(high / step) + 1, dtype=np.float64)


@dataclass(frozen=True, eq=False)
class FourierSeries:
    """The sum of `Re(amplitudes exp(i omega t))` over `harmonics` of a period, at the cost of one spline."""

    omega: Array
    amplitudes: np.ndarray
    period: float

    @cached_property
    def _spline(self) -> CubicSpline:
        orders = np.rint(self.omega * self.period / (2 * math.pi)).astype(int)
        count = next_fast_len(_KNOTS_A_CYCLE * int(orders[-1]), real=True) or 0
        spectrum = np.zeros(count // 2 + 1, dtype=complex)
        spectrum[orders] = self.amplitudes * count / 2
        values = np.asarray(irfft(spectrum, count))
        return CubicSpline(np.linspace(0, self.period, count + 1), np.append(values, values[0]), bc_type="periodic")

    def __call__(self, time: Array) -> Array:
        return self._spline(time)
