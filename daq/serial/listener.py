"""What all streaming serial sensors share: a thread that stamps each sample as it arrives, and watches the link."""

import threading
import time
import warnings
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence

import numpy as np

from ..protocols import Block, DeviceError
from .port import SerialPort

ANSWER_SECONDS = 3.0  # some boards restart when their port is opened
_WAKE_SECONDS = 0.02
_MAX_WAITING = 1_000_000


class SerialListener(ABC):
    """A `Listener` that keeps the values numbered `inputs`, from 1, of each frame.

    A damaged frame is never a sample, and more than `max_damaged` of them in a run are a fault. So is a silence of
    `timeout` seconds beyond two periods. A fault is raised at once; the next poll gives the samples that came first.
    """

    def __init__(
        self, port: SerialPort, rate: float, inputs: Sequence[int], max_damaged: int = 0, timeout: float = 0.25
    ) -> None:
        self._port, self._rate, self._inputs = port, rate, tuple(inputs)
        self._max_damaged, self._timeout = max_damaged, timeout
        self._samples: deque[tuple[float, ...]] = deque()
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None
        self._fault: str | None = None
        self._fault_told = False
        self._damaged = 0
        self._heard = 0.0

    @abstractmethod
    def _begin(self) -> float:
        """Set the device sending, see that its frames suit, and return its rate."""

    @abstractmethod
    def _decode(self, data: bytes, arrived: float) -> None:
        """Take more bytes, and call `_keep`, `_count_damage` or `_fail` for what they complete."""

    @abstractmethod
    def _end(self) -> None:
        """Tell the device to stop sending."""

    def open(self) -> float:
        """Set the device sending, and return its samples a second."""
        self.close()
        self._samples.clear()
        self._fault, self._fault_told, self._damaged = None, False, 0
        self._port.open()
        try:
            rate = self._begin()
        except BaseException:
            self.close()
            raise
        self._closing.clear()
        silence = self._timeout + 2 / rate
        self._thread = threading.Thread(target=self._listen, args=(silence,), name=self._port.label, daemon=True)
        self._thread.start()
        return rate

    def poll(self) -> tuple[Block, Block]:
        """The samples that have come, as (inputs, n), and their times of arrival."""
        if self._thread is None:
            raise DeviceError(f"{self._port.label}: not open; open it before polling")
        if self._fault and not (self._fault_told and self._samples):
            self._fault_told = True
            raise DeviceError(self._fault)
        rows = [self._samples.popleft() for _ in range(len(self._samples))]
        block = np.array(rows, dtype=float).reshape(-1, len(self._inputs) + 1).T
        return np.ascontiguousarray(block[1:]), block[0].copy()

    def close(self) -> None:
        """Quieten the device, and free its port."""
        thread, self._thread = self._thread, None
        self._closing.set()
        if thread:
            thread.join()
        try:
            self._end()
        except DeviceError:
            pass  # a device that has gone sends nothing anyway
        finally:
            self._port.close()
        if thread and self._damaged and not self._fault:
            message = f"{self._port.label}: damaged data was left out {self._damaged} times; check the cable"
            warnings.warn(message, stacklevel=2)

    def _keep(self, values: Sequence[float], arrived: float) -> None:
        self._heard = time.perf_counter()
        if len(self._samples) < _MAX_WAITING:
            self._samples.append((arrived, *values))
        else:
            self._fail("its samples are not being collected; poll it more often")

    def _count_damage(self, what: str) -> None:
        self._damaged += 1
        if self._damaged > self._max_damaged:
            self._fail(f"{what}; check the cable, its shield and `baud`")

    def _fail(self, reason: str) -> None:
        self._fault = self._fault or f"{self._port.label}: {reason}"

    def _listen(self, silence: float) -> None:
        self._heard = time.perf_counter()
        try:
            while not self._closing.is_set():
                # Judged by the time before the read, so that a pause of this computer is not blamed on the device.
                asked = time.perf_counter()
                if data := self._port.read(_WAKE_SECONDS):
                    self._decode(data, time.perf_counter())
                if asked - self._heard > silence:
                    self._fail(f"silent for {silence:.2g} s; check its power and cable, and `rate` in rig.toml")
        except DeviceError as error:
            self._fault = self._fault or str(error)
        except Exception as error:
            self._fail(f"could not be read ({error!r}); report this as a bug")
