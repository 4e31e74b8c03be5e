"""Parametric roll in time, integrated with no use of Floquet's theory, so that each checks the other."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from .errors import TheoryError
from .parametric import Array, check_case, growth_rate

MAX_CYCLES = 500
MAX_WAVES = 2000
LARGEST_ROLL = math.radians(60)  # far beyond any linear righting moment
_SAMPLES = 40  # to a roll period


@dataclass(frozen=True)
class RollHistory:
    """`cycles` is time in roll periods, `roll` and `amplitude` are in rad, and `gm` is a fraction of the calm water's.

    The rates are rises of ln(amplitude) in a roll period. `fitted_rate` is that of the record's second half.
    """

    cycles: Array
    roll: Array
    amplitude: Array
    gm: Array
    floquet_rate: float
    fitted_rate: float
    cut_short: bool


def simulate_roll(
    gm_ratio: float,
    period_ratio: float,
    modulation: str = "square",
    damping: float = 0.0,
    quadratic: float = 0.0,
    start: float = math.radians(1),
    cycles: float = 30.0,
) -> RollHistory:
    """Roll in time, from a release as GM rises.

    Parameters
    ----------
    gm_ratio, period_ratio, modulation, damping
        As in `growth_rate`.
    quadratic
        Multiplies phi' abs(phi'), in 1/rad.
    start
        The heel at the release, in rad.
    cycles
        How many roll periods to follow.
    """
    check_case(gm_ratio, modulation, damping, period_ratio)
    if not 1 <= cycles <= MAX_CYCLES or cycles / period_ratio > MAX_WAVES:
        raise TheoryError(f"{cycles:g} cycles: simulate 1 to {MAX_CYCLES} roll periods, and at most {MAX_WAVES} waves")
    if not 1e-12 <= abs(start) < LARGEST_ROLL:
        raise TheoryError(f"a start at {math.degrees(start):g} degrees: give a heel above 0 and below 60")
    if not 0 <= quadratic <= 100:
        raise TheoryError(f"quadratic damping {quadratic:g}: give 0 to 100, in 1/rad")
    half = math.pi * period_ratio

    def gm(time: Any, sign: float) -> Any:
        return 1 + gm_ratio * (np.sin(time / period_ratio) if modulation == "sine" else sign + 0 * time)

    # The phase and the log of the amplitude keep their accuracy however far the roll dies.
    def slopes(time: float, state: Array, sign: float) -> tuple[float, float]:
        cos, sin = math.cos(state[1]), math.sin(state[1])
        drag = 2 * damping + quadratic * math.exp(min(state[0], 2.0)) * abs(sin)
        force = (gm(time, sign) - 1) * cos - drag * sin
        return force * sin, 1 + force * cos

    def too_large(time: float, state: Array, sign: float) -> float:
        return state[0] - math.log(LARGEST_ROLL)

    stop: Any = too_large
    stop.terminal = True
    state = np.array([math.log(abs(start)), 0.0 if start > 0 else math.pi])
    samples = max(4, math.ceil(_SAMPLES * period_ratio / 2))
    pieces, cut_short = [], False
    for index in range(math.ceil(2 * cycles / period_ratio)):
        sign = -1.0 if index % 2 else 1.0
        times = half * (index + np.linspace(0, 1, samples + 1))
        solved = solve_ivp(slopes, times[[0, -1]], state, t_eval=times, args=(sign,), events=stop, rtol=1e-8, atol=1e-8)
        pieces.append(np.vstack([solved.t, solved.y, gm(solved.t, sign)])[:, :samples])
        state = solved.y[:, -1]
        if cut_short := solved.status == 1:
            break
    time, log_amplitude, phase, gms = np.hstack(pieces)
    elapsed, amplitude = time / (2 * math.pi), np.exp(log_amplitude)
    # One point to a wave, since the amplitude also swings within each.
    once = np.arange(0, len(time), 2 * samples)
    once = once[len(once) // 2 :]
    fitted = float(np.polyfit(elapsed[once], log_amplitude[once], 1)[0]) if len(once) > 1 else math.nan
    floquet = growth_rate(gm_ratio, period_ratio, modulation, damping)
    return RollHistory(elapsed, amplitude * np.cos(phase), amplitude, gms, floquet, fitted, cut_short)
