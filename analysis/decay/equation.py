"""The equation of a free decay, x'' + 2 zeta omega x' + q |x'| x' + omega^2 x (1 + c x^2) = 0, and what follows."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ..uncertain import Array

_RUNAWAY = 1e3  # times the starting size: only a trial with negative damping gets there


@dataclass(frozen=True)
class Oscillator:
    """`omega` is undamped and for small swings, `linear` is zeta, `quadratic` is q and `cubic` is c."""

    omega: float
    linear: float
    quadratic: float = 0.0
    cubic: float = 0.0

    def motion(self, position: float, velocity: float, step: float, steps: int) -> CubicHermiteSpline:
        """Position and velocity against the time since the start, by Runge-Kutta steps.

        The steps are fixed, so that the motion is smooth in the coefficients, as a fit needs.
        """
        stiffness, damping = float(self.omega) ** 2, 2 * float(self.linear * self.omega)
        drag, cubic = float(self.quadratic), float(self.cubic)

        def acceleration(x: float, v: float) -> float:
            return -(damping + drag * abs(v)) * v - stiffness * x * (1 + cubic * x * x)

        x, v, h = float(position), float(velocity), float(step)
        limit = _RUNAWAY * (abs(x) * math.sqrt(stiffness) + abs(v))
        rows = []
        for _ in range(steps + 1):
            a1 = acceleration(x, v)
            rows.append((x, v, a1))
            a2 = acceleration(x + h / 2 * v, v2 := v + h / 2 * a1)
            a3 = acceleration(x + h / 2 * v2, v3 := v + h / 2 * a2)
            a4 = acceleration(x + h * v3, v4 := v + h * a3)
            if abs(following := v + h / 6 * (a1 + 2 * (a2 + a3) + a4)) < limit:
                x, v = x + h / 6 * (v + 2 * (v2 + v3) + v4), following
        states = np.array(rows)
        return CubicHermiteSpline(h * np.arange(steps + 1), states[:, :2], states[:, 1:])

    @property
    def extinction(self) -> tuple[float, float]:
        """a and b of the loss per half swing, a x + b x^2, where x is the mean of the two peaks.

        a is exact, and b is of first order in q. For light damping they are pi zeta and 4 q / 3.
        """
        kept = math.exp(-math.pi * self.linear / math.sqrt(1 - self.linear**2))
        return 2 * (1 - kept) / (1 + kept), 48 * self.quadratic * kept / ((9 - 8 * self.linear**2) * (1 + kept) ** 2)

    def equivalent(self, amplitude: float) -> float:
        """The damping ratio that takes the same energy from a swing of this amplitude."""
        return self.linear + 4 * self.quadratic * amplitude / (3 * math.pi)

    def resonant_amplitude(self, effective_slope: Array) -> Array:
        """Steady roll at resonance: amplitude / slope = (pi / 2) gamma / decrement (Bessho 1966)."""
        rise = 4 * self.quadratic / (3 * math.pi)
        with np.errstate(divide="ignore", invalid="ignore"):
            return effective_slope / (self.linear + np.sqrt(self.linear**2 + 2 * rise * effective_slope))
