"""Steps a linear system exactly from one sample to the next."""

import numpy as np
from scipy.linalg import expm

from .equations import System

# A cubic B-spline's value and three derivatives at the start of a step, from four samples, the oldest first.
# Under a straight-line hold the corners would alias into the acceleration, and pass for added mass.
_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [6, -12, 6, 0], [-6, 18, -18, 6]]) / 6


class Stepper:
    """The inputs follow a spline through their samples, one sample late. Output i is `delays[i]` seconds late.

    The solution between samples is known, so a delay of part of a sample is exact and needs no interpolation.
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
