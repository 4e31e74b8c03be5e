"""The mean of a steady signal, with an interval that allows for correlated noise and slow oscillation."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from scipy.optimize import minimize_scalar
from scipy.special import stdtrit

from ..uncertain import Array, student_95

_BLOCKS = 128
_COSINES = 6
_FEWEST_CYCLES = 1.5  # a slower swing cannot be told from the mean
_DOMINANT = 0.75  # of the variance; noise seldom puts so much into one sinusoid


@dataclass(frozen=True)
class Mean:
    """`doubt` is the half-width of the 95 % interval, and `trend` the change from start to end where it is real."""

    value: float
    doubt: float
    trend: float = 0.0


def block_means(values: Array, count: int) -> Array:
    edges = np.linspace(0, len(values), min(count, len(values)) + 1).round().astype(int)
    return np.add.reduceat(values, edges[:-1]) / np.diff(edges)


def steady_mean(values: Array) -> Mean:
    """The slowest cosines of the record scatter as its mean does, so they give Student's interval (Mueller 2007).

    A sinusoid that dominates the record, as the tank's seiche may, is fitted along with the mean.
    """
    blocks = block_means(values, _BLOCKS)
    count = len(blocks)
    place = (np.arange(count) + 0.5) / count
    level, residual, gain, lost = float(np.mean(values)), blocks - blocks.mean(), 1.0, 0
    if count >= 32 and (cycles := _dominant_cycles(residual, place)):
        basis = _sinusoid(cycles, place)
        fit = np.linalg.lstsq(basis, blocks, rcond=None)[0]
        level, residual = float(fit[0]), blocks - basis @ fit
        gain = count * np.linalg.inv(basis.T @ basis)[0, 0]
        lost = 3 * (2 * cycles < _COSINES + 2)  # its size, phase and frequency come out of the same cosines
    cosines = np.asarray(dct(residual, norm="ortho"))[1 : 1 + _COSINES + lost]
    freedom = len(cosines) - lost
    doubt = student_95(freedom) * np.sqrt(gain * np.sum(cosines**2) / freedom / count)
    sloping = abs(cosines[0]) > stdtrit(freedom - 1, 0.995) * np.sqrt(np.sum(cosines[1:] ** 2) / (freedom - 1))
    return Mean(level, float(doubt), float(np.polyfit(place, residual, 1)[0]) if sloping else 0.0)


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
