"""Sway and roll, which a hull that is alike on both sides makes apart from its heave and pitch."""

import math
import warnings
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import expm

from ...analysis.core.ship import Ship
from ...analysis.predictions.rolling import RollShip
from ...analysis.signals.stretches import fade_in
from ..machines.mounting import Mounting
from ..machines.rig import Rig
from .equations import Body, System
from .memory import TOLERATED_MISFIT, Memory, fit_memory
from .wavemaking import LOADS_GRID, LOADS_TOP

# A channel's name and SI unit say which of these it reads.
_OUTPUTS = (
    *(("sway", "m"), ("roll", "rad")),
    *(("sway", "m/s"), ("roll", "rad/s")),
    *(("sway", "m/s^2"), ("roll", "rad/s^2")),
    *(("sway_force", "N"), ("roll_moment", "N*m")),
)
_ROLL_RATE = 3  # its place among the states
_GRIP = 8.0  # the natural frequency in the hand, over that of the free model


class Rolling:
    """One run's sway and roll. `system` is a wire for each of the `channels`, from the columns of `advance`.

    The linear part is stepped exactly, for loads that are straight between samples. The quadratic damping is one
    more such load, solved for at each step's end.
    """

    def __init__(self, rig: Rig, ship: Ship, mounting: Mounting) -> None:
        sensed = [(name, sensor.channel(name).unit) for name, sensor in rig.channels.items()]
        self.channels = [name for name, unit in sensed if (name, unit) in _OUTPUTS]
        count = len(self.channels)
        self.system = System(np.zeros((0, 0)), np.zeros((0, count)), np.zeros((count, 0)), np.eye(count))

        rolling, settings = RollShip.of(ship), rig.simulation
        restoring, omega = rolling.restoring, rolling.natural_frequency()
        inertia = restoring / omega**2  # with the water's, and with sway free
        linear, self._quadratic = 2 * settings.roll_damping * omega * inertia, settings.roll_drag * inertia
        self._grip = _GRIP**2 * restoring
        free = np.eye(2)[:, [mounting.sway == "free", mounting.roll == "free"]]
        rows = np.eye(len(_OUTPUTS))[[_OUTPUTS.index(each) for each in sensed if each in _OUTPUTS]]
        bodies = _body(ship, linear, restoring), _body(ship, 2 * _GRIP * omega * inertia, self._grip)
        self._systems = [_mounted(body, free).observing(rows) for body in bodies]  # let go, and in the hand
        self._steps = [_stepped(system, rig.daq.rate) for system in self._systems]
        self._state, self._loads = np.zeros(len(self._systems[0].a)), np.zeros(2)
        self._held = False

    def advance(self, waves: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The channels, a row a sample, under the waves' force and moment and with a hand that wants these heels."""
        states, loads = np.empty((len(waves), len(self._state))), np.array(waves)
        loads[:, 1] += self._grip * wanted
        held = wanted != 0
        for n, (load, in_hand) in enumerate(zip(loads, held.tolist(), strict=True)):
            if self._held and not in_hand:
                self._loads = load  # the hand's moment ends at once, and is not spread over the step
            carry, before, after = self._steps[in_hand]
            state = carry @ self._state + before @ self._loads + after @ load
            # The root of  rate = undamped - give |rate| rate.
            undamped, give = state[_ROLL_RATE], self._quadratic * after[_ROLL_RATE, 1]
            rate = 2 * undamped / (1 + math.sqrt(1 + 4 * abs(give * undamped)))
            drag = self._quadratic * abs(rate) * rate
            load[1] -= drag
            states[n] = self._state = state - after[:, 1] * drag
            self._loads, self._held = load, in_hand
        let_go, gripped = (states @ system.c.T + loads @ system.d.T for system in self._systems)
        return np.where(held[:, None], gripped, let_go)


def beam_loads(ship: Ship, omega: np.ndarray, heading: float) -> np.ndarray:
    """The sway force and roll moment in the wavemaker's waves (a heading of pi), or in the beach's, from port (0)."""
    full, none = LOADS_TOP
    shortness = omega**2 / ship.water.gravity * ship.length
    inside = shortness < none
    loads = np.zeros((2, len(omega)), complex)
    loads[:, inside] = _loads_by_slope(ship)(omega[inside]) * omega[inside] ** 2
    return -math.cos(heading) * loads * fade_in((none - shortness) / (none - full))


@lru_cache(maxsize=16)
def _loads_by_slope(ship: Ship) -> CubicSpline:
    """Over omega squared, since any force left in the longest waves would carry a free model away."""
    omega = np.sqrt(LOADS_GRID * ship.water.gravity / ship.length)
    return CubicSpline(omega, RollShip.of(ship).wave_loads(omega).T / omega**2, axis=1)


@lru_cache(maxsize=16)
def _memory_of(ship: Ship) -> Memory:
    masses = RollShip.of(ship).masses
    memory = fit_memory(lambda omega: masses(omega)[:, [0, 0, 1], [0, 1, 1]].T, ship.length, ship.water.gravity)
    if memory.misfit > TOLERATED_MISFIT:
        warnings.warn(
            f"model '{ship.model.name}': the simulated sway and roll are up to {memory.misfit:.1%} from strip theory",
            stacklevel=3,
        )
    return memory


def _body(ship: Ship, damping: float, restoring: float) -> Body:
    """With this damping and restoring in roll. The water's s^2 M(s) q is d q'' + c b q' + c a x."""
    memory, rolling, places = _memory_of(ship), RollShip.of(ship), [[0, 1], [1, 2]]
    a, b = np.kron(np.eye(2), memory.a), np.kron(np.eye(2), memory.b[:, None])
    c = memory.c[places].reshape(2, -1)
    mass = np.diag([rolling.mass, rolling.roll_inertia]) + memory.d[places]
    return Body(mass, c @ b + np.diag([0.0, damping]), np.diag([0.0, restoring]), c @ a, a, b)


def _mounted(body: Body, free: np.ndarray) -> System:
    """From the outer force and moment to _OUTPUTS. The columns of `free` are the motions that are not held."""
    sizes = [2, 2, len(body.a), 2]
    motion, velocity, x, outer = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    loads = body.damping @ velocity + body.stiffness @ motion + body.recall @ x - outer
    acceleration = -free @ np.linalg.solve(free.T @ body.mass @ free, free.T @ loads)
    rates = np.vstack([velocity, acceleration, body.a @ x + body.b @ velocity])
    outputs = np.vstack([motion, velocity, acceleration, loads + body.mass @ acceleration])
    return System(rates[:, :-2], rates[:, -2:], outputs[:, :-2], outputs[:, -2:])


def _stepped(system: System, rate: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The next state as weights on the present one, and on the inputs before and after the step."""
    states, inputs = system.b.shape
    joined = np.zeros((states + 2 * inputs,) * 2)
    joined[:states, : states + inputs] = np.hstack([system.a, system.b]) / rate
    joined[states:, states:] = np.eye(2 * inputs, k=inputs)
    carry, level, slope = np.hsplit(np.asarray(expm(joined))[:states], [states, states + inputs])
    return carry.copy(), level - slope, slope.copy()
