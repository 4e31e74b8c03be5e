"""Tells a sensor that has died from one that is merely quiet."""

import math

import numpy as np

from ...daq.protocols import Block

FLAT_SECONDS = 0.08
_LEAST_STEPS = 20  # to judge noise by
_MOST_REPEATS = 0.25  # more, and the noise is smaller than the converter's step
_LEAST_TURNS = 0.2  # white noise turns at two samples in three, a smooth signal hardly ever
_FALSE_ALARM = 1e-12  # for each sample


class Flatness:
    """Counts how often each channel has repeated its latest value.

    Noise is judged with the rig at rest, since a quiet channel varies too while it moves. `too_many` is the count
    that a channel's noise cannot explain, and is infinite for a channel without any.
    """

    def __init__(self, channels: int, rate: float) -> None:
        self.too_many = np.full(channels, np.inf)
        self._least = math.ceil(FLAT_SECONDS * rate) - 1
        self._last = np.empty((channels, 0))
        self._repeats = np.zeros(channels, dtype=int)
        self._sign = np.zeros((channels, 1))
        self._steps = 0
        self._changes, self._turns = np.zeros((2, channels))

    def update(self, raw: Block, at_rest: bool) -> np.ndarray:
        steps = np.diff(np.hstack((self._last, raw)))
        self._last = raw[:, -1:]
        if count := steps.shape[1]:
            changed = steps != 0
            self._repeats = np.where(changed.any(axis=1), changed[:, ::-1].argmax(axis=1), self._repeats + count)
            if at_rest:
                self._learn(steps)
        return self._repeats

    def _learn(self, steps: Block) -> None:
        signs = np.sign(steps)
        self._turns += (np.abs(np.diff(np.hstack((self._sign, signs)))) == 2).sum(axis=1)
        self._sign = signs[:, -1:]
        self._changes += np.count_nonzero(steps, axis=1)
        self._steps += steps.shape[1]
        judged = self._steps - self._repeats  # without the flat stretch that is in question
        chance = (judged - self._changes + 1) / (judged + 2)
        noisy = (judged >= _LEAST_STEPS) & (chance < _MOST_REPEATS) & (self._turns > _LEAST_TURNS * judged)
        self.too_many = np.where(noisy, np.maximum(self._least, math.log(_FALSE_ALARM) / np.log(chance)), np.inf)
