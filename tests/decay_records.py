"""Free decays with a known answer, integrated by scipy and by no code of the analysis."""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

RATE = 50.0
RELEASE = 12.0


@cache
def decay(period=2.0, linear=0.01, quadratic=0.3, size=0.15, start="held", then=None, seconds=50.0, cubic=0.0):
    """Time, position, velocity and acceleration. The model is free from `RELEASE`, and disturbed 20.3 s later."""
    omega = 2 * np.pi / period

    def acceleration(t, x, v):
        free = -2 * linear * omega * v - quadratic * abs(v) * v - omega**2 * x * (1 + cubic * x**2)
        before, after = RELEASE - t, t - RELEASE - 20.3
        if before > 0 and start == "held":
            return 100 * (size * np.clip((t - 3) / 3, 0, 1) - x) - 20 * v
        if 0 < before < period / 4 and start == "pushed":
            return free + 0.7 * size * omega**2
        if 0 < before < 4 * period and start == "pumped":
            return free + 0.11 * size * omega**2 * np.sin(omega * before)
        if 0 < after < period / 4 and then == "pushed":
            return free + 0.2 * size * omega**2
        if after > 0 and then == "caught":
            return free - 3 * omega * v
        if after > 0 and then == "waves":
            return free + 0.02 * size * omega**2 * min(after / period, 1) * np.sin(omega * after)
        return free

    time = np.arange(0, seconds, 1 / RATE)
    solved = solve_ivp(
        lambda t, y: (y[1], acceleration(t, *y)),
        (0, seconds),
        (0, 0),
        t_eval=time,
        rtol=1e-8,
        atol=1e-10,
        max_step=period / 10,
    )
    return time, *solved.y, np.array([acceleration(*row) for row in zip(time, *solved.y, strict=True)])
