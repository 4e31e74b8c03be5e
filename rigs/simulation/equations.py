"""The equations of motion of the model on its rig, as one linear system in continuous time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, expm

from ...sessions.dofs import MOTIONS
from ..machines.mounting import Mounting
from .memory import Memory

INPUTS = (*MOTIONS, "outer_force", "outer_moment", "shaking", "speed")
# A channel's name and SI unit say which of these it reads.
OUTPUTS = (
    *(("heave", "m"), ("pitch", "rad")),
    *(("heave", "m/s"), ("pitch", "rad/s")),
    *(("heave", "m/s^2"), ("pitch", "rad/s^2")),
    *(("heave_force", "N"), ("pitch_moment", "N*m")),
    ("speed", "m/s"),
)

VIBRATION_DAMPING = 0.02
SHORTEST_LAG = 1e-4  # s; keeps the acceleration a state, and is too short to see

# How M_0, M_1 and M_2 enter the 2 x 2 impedance at rest.
MOMENT_PLACES = np.array([[[1, 0], [0, 0]], [[0, -1], [-1, 0]], [[0, 0], [0, 1]]])


@dataclass(frozen=True)
class Body:
    """mass q'' + damping q' + stiffness q + recall x = loads, where q is heave and pitch, and x' = a x + b q'."""

    mass: np.ndarray
    damping: np.ndarray
    stiffness: np.ndarray
    recall: np.ndarray
    a: np.ndarray
    b: np.ndarray

    def impedance(self, omega: float) -> np.ndarray:
        """Its 2 x 2 impedance at one frequency in rad/s."""
        s = 1j * omega
        remembered = self.recall @ np.linalg.solve(s * np.eye(len(self.a)) - self.a, self.b)
        return s**2 * self.mass + s * (self.damping + remembered) + self.stiffness


@dataclass(frozen=True)
class System:
    """x' = a x + b u and y = c x + d u, with u as in INPUTS and y as in OUTPUTS."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: np.ndarray

    def observing(self, rows: np.ndarray) -> "System":
        """The system whose outputs are these weights on the present ones."""
        return System(self.a, self.b, rows @ self.c, rows @ self.d)

    def beside(self, other: "System") -> "System":
        """Two systems that do not touch, as one. The other's inputs and outputs come last."""
        pairs = (self.a, other.a), (self.b, other.b), (self.c, other.c), (self.d, other.d)
        return System(*(np.asarray(block_diag(*pair)) for pair in pairs))


def floating_body(memory: Memory, inertia: np.ndarray, restoring: np.ndarray, speed: float) -> Body:
    """The impedances s^2 P2 + s P1 + P0 of Salvesen, Tuck and Faltinsen (1970), each P a sum of the M_p.

    With x = (sI - a)^-1 b q', a term P = d + c (sI - a)^-1 b gives
    s^2 P q = d q'' + c b q' + c a x,   s P q = d q' + c x,   P q = (d - c a^-1 b) q + c a^-1 x.
    """
    places = np.zeros((3, len(memory.d), 2, 2))  # power of s, moment, load, motion
    places[2, :3] = MOMENT_PLACES
    places[1, 0] = [[0, speed], [-speed, 0]]
    places[0, 0, 1, 1] = -(speed**2)
    if len(memory.d) > 3:  # the momentum that leaves at the transom
        places[1, 3:] = speed * MOMENT_PLACES
        places[0, 3, 0, 1], places[0, 4, 1, 1] = speed**2, -(speed**2)
    d = np.einsum("kpij,p->kij", places, memory.d)
    c = np.einsum("kpij,pn->kijn", places, memory.c).reshape(3, 2, -1)
    a, b = np.kron(np.eye(2), memory.a), np.kron(np.eye(2), memory.b[:, None])
    settled = c[0] @ np.linalg.inv(a)
    return Body(inertia + d[2], d[1] + c[2] @ b, restoring + d[0] - settled @ b, c[2] @ a + c[1] + settled, a, b)


def dry_body(inertia: np.ndarray) -> Body:
    """A body in air, which has inertia and nothing else."""
    none = np.zeros((2, 2))
    return Body(inertia, none, none, np.zeros((2, 0)), np.zeros((0, 0)), np.zeros((0, 2)))


def projections(mounting: Mounting, leak: float, length: float) -> tuple[np.ndarray, np.ndarray]:
    """`driven` and `free` in q = driven u + free y, for the actuators' positions u and the free motions y."""
    joints = np.array([mounting.heave, mounting.pitch])
    shapes = np.array([[1.0, -(mounting.lever or 0.0)], [0.0, 1.0]])
    leaks = leak * np.array([[0.0, length / 2], [2 / length, 0.0]])
    return (shapes + leaks) * (joints == "driven"), shapes[:, joints == "free"]


def mounted_system(
    body: Body, driven: np.ndarray, free: np.ndarray, lags: Sequence[float], vibration_omega: float, length: float
) -> System:
    """The body on its actuators, each three equal lags in series, under a carriage with one mode of vibration.

    Every quantity below is a matrix that gives it from the states and the inputs.
    """
    sizes = [2, 2, 2, free.shape[1], free.shape[1], len(body.a), 1, 1, 2, 2, 1, 1]
    parts = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    first, second, third, y, y_rate, x, shake, shake_rate, command, outer, shaking, speed = parts

    quickness = 3 / np.maximum(lags, SHORTEST_LAG)[:, None]
    lag_rates = [quickness * (command - first), quickness * (first - second), quickness * (second - third)]
    motion = driven @ third + free @ y
    velocity = driven @ lag_rates[2] + free @ y_rate
    # The position sensors ride on the carriage, so its shaking shows only as inertia, in heave and a little in pitch.
    acceleration = driven @ (quickness * (lag_rates[1] - lag_rates[2])) + np.array([[1.0], [1 / length]]) @ shake

    loads = body.mass @ acceleration + body.damping @ velocity + body.stiffness @ motion + body.recall @ x - outer
    # A free joint carries no load.
    y_acceleration = -np.linalg.solve(free.T @ body.mass @ free, free.T @ loads)
    loads = loads + body.mass @ free @ y_acceleration

    mode = [vibration_omega * shake_rate, vibration_omega * (shaking - shake - 2 * VIBRATION_DAMPING * shake_rate)]
    rates = np.vstack([*lag_rates, y_rate, y_acceleration, body.a @ x + body.b @ velocity, *mode])
    outputs = np.vstack([motion, velocity, acceleration + free @ y_acceleration, loads, speed])
    states = len(rates)
    return System(rates[:, :states], rates[:, states:], outputs[:, :states], outputs[:, states:])


# A cubic B-spline's value and three derivatives at the start of a step, from four samples, the oldest first.
# Under a straight-line hold the corners would alias into the acceleration, and pass for added mass.
_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [6, -12, 6, 0], [-6, 18, -18, 6]]) / 6


class Stepper:
    """Steps a linear system exactly from one sample to the next.

    The inputs follow a spline through their samples, one sample late. Output i is `delays[i]` seconds late. The
    solution between samples is known, so a delay of part of a sample is exact and needs no interpolation.
    """

    def __init__(self, system: System, rate: float, delays: np.ndarray) -> None:
        self._rate = rate
        whole, self._fractions = np.divmod(delays * rate, 1.0)
        self._whole = whole.astype(int)
        self._state = np.zeros(len(system.a))
        self._past_inputs = np.zeros((3, system.b.shape[1]))
        self._past_outputs = np.zeros((self._whole.max(), len(delays)))
        self.change(system)

    def change(self, system: System) -> None:
        """Go on from the present state with other coefficients."""
        states, inputs = system.b.shape
        size = states + 4 * inputs
        joined = np.zeros((size, size))  # the states, then the inputs and their derivatives; time counts samples
        joined[:states, : states + inputs] = np.hstack([system.a, system.b]) / self._rate
        joined[states:, states:] = np.eye(4 * inputs, k=inputs)
        start = np.eye(size)
        start[states:, states:] = np.kron(_SPLINE, np.eye(inputs))
        after = {late: expm(joined * (1 - late)) @ start for late in {0.0, *self._fractions}}
        seen = zip(np.hstack([system.c, system.d]), self._fractions, strict=True)
        self._step = np.vstack([after[0.0][:states], *(row @ after[late][: len(row)] for row, late in seen)])

    def advance(self, inputs: np.ndarray) -> np.ndarray:
        """The outputs at these samples, one row each."""
        count, states = len(inputs), len(self._state)
        inputs = np.concatenate([self._past_inputs, inputs])
        known = np.empty((count + 1, self._step.shape[1]))
        known[0, :states] = self._state
        known[:count, states:] = np.hstack([inputs[age : age + count] for age in range(4)])
        found = np.empty((count, len(self._step)))
        for n in range(count):
            np.dot(self._step, known[n], out=found[n])
            known[n + 1, :states] = found[n, :states]
        self._state, self._past_inputs = known[count, :states], inputs[count:]

        outputs = np.concatenate([self._past_outputs, found[:, states:]])
        rows = np.arange(count)[:, None] + (len(self._past_outputs) - self._whole)
        self._past_outputs = outputs[count:]
        return outputs[rows, np.arange(len(self._whole))]
