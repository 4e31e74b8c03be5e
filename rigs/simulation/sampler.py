"""The simulated tank's data acquisition device."""

import time
from collections import deque
from collections.abc import Callable

import numpy as np

from ...daq import DeviceError, Timing
from ..rig import Rig
from .carriage import SimulatedCarriage

Response = Callable[[np.ndarray], np.ndarray]


class SimulatedSampler:
    """Plays queued volts into the function that `begin` gives for each run, and refuses what a real device would."""

    def __init__(self, rig: Rig, carriage: SimulatedCarriage, begin: Callable[[], Response]) -> None:
        self._rig, self._carriage, self._begin = rig, carriage, begin
        self._ranges = np.array([actuator.output_range for actuator in rig.actuators.values()]).reshape(-1, 2)
        self._respond: Response | None = None
        self._queue: deque[np.ndarray] = deque()
        self._queued = self._played = 0
        self._started: float | None = None

    def open(self) -> Timing:
        self.close()
        self._carriage.join_run()
        self._respond = self._begin()
        return Timing(self._rig.daq.rate, (0.0,) * len(self._rig.channels))

    def write(self, volts: np.ndarray) -> None:
        if self._respond is None:
            raise DeviceError("the simulated sampler is closed; open it before writing")
        volts = np.array(volts, dtype=float)
        if volts.ndim != 2 or len(volts) != len(self._ranges):
            raise DeviceError(f"the rig has {len(self._ranges)} outputs; write one row for each, not {volts.shape}")
        allowed = (volts >= self._ranges[:, :1]) & (volts <= self._ranges[:, 1:])
        if not allowed.all():
            name = list(self._rig.actuators)[int(allowed.all(axis=1).argmin())]
            raise DeviceError(f"actuators.{name}: {volts[~allowed][0]:.4g} V is outside output_range; drive it less")
        self._queue.append(volts)
        self._queued += volts.shape[1]

    def start(self) -> None:
        if self._respond is None:
            raise DeviceError("the simulated sampler is closed; open it before starting")
        self._started = time.monotonic()

    def read(self, count: int) -> np.ndarray:
        if self._respond is None or self._started is None:
            raise DeviceError("the simulated sampler is not running; open and start it before reading")
        if count == 0:
            return np.empty((len(self._rig.channels), 0))
        raw = self._respond(self._take(count))
        self._played += count
        if self._carriage.paced:
            time.sleep(max(0.0, self._started + self._played / self._rig.daq.rate - time.monotonic()))
        return raw

    def close(self) -> None:
        if self._respond is not None:
            self._carriage.leave_run()
        self._respond = self._started = None
        self._queue.clear()
        self._queued = self._played = 0

    def _take(self, count: int) -> np.ndarray:
        if not self._rig.actuators:
            return np.empty((0, count))
        if count > self._queued:
            raise DeviceError("the simulated sampler's outputs ran dry; write further ahead of reading")
        self._queued -= count
        blocks = []
        while count:
            block = self._queue.popleft()
            if block.shape[1] > count:
                self._queue.appendleft(block[:, count:])
            blocks.append(block[:, :count])
            count -= blocks[-1].shape[1]
        return np.hstack(blocks)
