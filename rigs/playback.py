"""Plays a run's drive signals through a sampler, a little ahead of the inputs that it reads back."""

import math
import time
from collections.abc import Callable

import numpy as np

from ..daq import Sampler
from ..daq.protocols import Block
from .limits import fade_out
from .rig import Actuator
from .signals import Signal

BLOCK_SECONDS = 0.05
BLOCKS_AHEAD = 4  # what is queued plays before any ramp-down, so this is also the latency of a stop
_PREPARED_BLOCKS = 40


class Playback:
    """Each block that `keep` receives holds the raw inputs, and under them the commands in SI of the same instants."""

    def __init__(
        self,
        sampler: Sampler,
        rate: float,
        actuators: dict[str, Actuator],
        signals: dict[str, Signal],
        drive_start: float,
        keep: Callable[[Block], None],
    ) -> None:
        self._sampler = sampler
        self._rate = rate
        self._actuators = actuators
        self._signals = signals
        self._drive_start = drive_start
        self._keep = keep
        self._gains = np.array([actuator.volts_per_unit for actuator in actuators.values()]).reshape(-1, 1)
        self._block = max(1, round(BLOCK_SECONDS * rate))
        self._commands = np.empty((len(actuators), 0))  # from the next sample to be read onwards
        self._read = 0
        self._written = 0
        self._started = False
        self._unbroken = True

    @property
    def time(self) -> float:
        """Seconds of input that have been read."""
        return self._read / self._rate

    def start(self) -> None:
        self._write(BLOCKS_AHEAD * self._block)
        self._sampler.start()
        self._started = True

    def step(self) -> None:
        """Read one block and queue another."""
        self._take()
        self._write(self._block)

    def come_to_rest(self) -> None:
        """Fade the outputs from where the queue ends, and return once they have been played down to zero."""
        if not self._started:
            return
        now = self._written / self._rate - self._drive_start
        self._signals = {name: fade_out(signal, now, self._actuators[name]) for name, signal in self._signals.items()}
        self._commands = self._commands[:, : self._written - self._read]
        seconds = max([0.0] + [fade.duration - now for fade in self._signals.values() if fade.duration])
        at_rest = self._written + math.ceil(seconds * self._rate) + 1
        # The whole fade is queued at once, so that it is played even if the inputs have failed.
        self._write(at_rest - self._written + (BLOCKS_AHEAD + 1) * self._block)
        try:
            while self._read < at_rest:
                self._take()
        except Exception:
            time.sleep((at_rest - self._read) / self._rate)

    def _take(self) -> None:
        # A failed read may have lost samples, and any that followed would be stored at the wrong time.
        unbroken, self._unbroken = self._unbroken, False
        raw = self._sampler.read(self._block)
        if unbroken:
            self._keep(np.concatenate((raw, self._commands[:, : self._block])))
        self._unbroken = unbroken
        self._commands = self._commands[:, self._block :]
        self._read += self._block

    def _write(self, count: int) -> None:
        first = self._written - self._read
        if first + count > self._commands.shape[1]:
            self._prepare(max(count, _PREPARED_BLOCKS * self._block))
        self._sampler.write(self._gains * self._commands[:, first : first + count])
        self._written += count

    def _prepare(self, count: int) -> None:
        first = self._read + self._commands.shape[1]
        times = np.arange(first, first + count) / self._rate - self._drive_start
        more = np.zeros((len(self._actuators), count))
        for row, name in enumerate(self._actuators):
            if name in self._signals:
                more[row] = self._signals[name](times)
        self._commands = np.hstack((self._commands, more))
