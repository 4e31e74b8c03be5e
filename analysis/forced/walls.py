"""What the echo from the side walls may do to a towed run.

The waves that carry off the damping B return a load 2 r B exp(-i w^2 W / g) for each unit of velocity, from walls of
reflection r. That is a long group, whose front still touches the model above the flagged frequencies. It meets only the
part of the hull that has not yet moved on. The echo is smooth in frequency, so no record shows it.
"""

import numpy as np

from ...sessions import RunInfo
from ..core.ship import Ship
from ..core.uncertain import Array, Complex, Uncertain

_SAMPLES = 1024


def echo(omega: Array, damping: Array, width: float, passing: float, gravity: float) -> Complex:
    """What perfect walls add to an impedance. The model moves its length in `passing` s."""
    grid = np.linspace(0, 4 * omega[-1], _SAMPLES // 2 + 1)
    step = np.pi / grid[-1]
    # Shorter waves come back long after the model has gone, and would wrap round the transform.
    in_time = 2 * grid * width / gravity < 0.4 * _SAMPLES * step
    radiated = np.interp(grid, [0, *omega, 2 * omega[-1]], [0, *damping, 0]) * in_time
    kernel = np.fft.irfft(2 * radiated * np.exp(-1j * grid**2 * width / gravity))
    time = step * np.arange(_SAMPLES // 2)
    beside = time < passing
    on_hull = (kernel[: len(time)] * (1 - time / passing))[beside]
    return 1j * omega * (np.exp(-1j * np.outer(omega, time[beside])) @ on_hull)


def error_of_walls(info: RunInfo, ship: Ship, omega: Array, impedance: Complex) -> Uncertain:
    """Zero, with the size of the echo that the tank's stated reflection gives a main term. Its phase is too rough."""
    tank = info.tank
    if not (tank.wall_reflection and tank.width and info.speed > 0 and ship.length > 0):
        return Uncertain(np.zeros(len(omega), dtype=complex))
    damping = np.maximum(impedance.imag / omega, 0)
    size = np.abs(echo(omega, damping, tank.width, ship.length / info.speed, ship.water.gravity))
    two_bounces = tank.wall_reflection * (1 + tank.wall_reflection)
    return Uncertain.noisy(0 * size, two_bounces * size, ("walls",))
