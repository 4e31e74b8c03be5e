"""Carries blocks from the run loop to the disk on a thread of its own, so that a slow disk never starves an output."""

import errno
import threading
from collections import deque

import numpy as np

from ..daq.protocols import Block
from ..sessions import Ending
from ..sessions.writer import RunWriter

MAX_PENDING_BYTES = 500_000_000
_COMMIT_SECONDS = 0.05


class Recorder:
    """Owns a run's writer. Whatever has gathered since the last commit goes to the disk as one block."""

    def __init__(self, writer: RunWriter) -> None:
        self._writer = writer
        self._pending: deque[Block] = deque()
        self._finishing = threading.Event()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._drain, name="recorder")
        self._thread.start()

    def put(self, block: Block) -> None:
        """Hand over a block. It never waits and never fails."""
        self._pending.append(block)

    def check(self) -> None:
        """Raise if the disk has failed, or has fallen so far behind that the run must stop."""
        if self._error:
            raise self._error
        try:
            waiting = len(self._pending) * self._pending[-1].nbytes
        except IndexError:
            return
        if waiting > MAX_PENDING_BYTES:
            raise OSError(errno.EIO, "the disk cannot keep up; record to a local disk", str(self._writer.path))

    def finish(self, ending: Ending) -> None:
        """Write what is left and close the run. A run whose last blocks did not reach the disk ends as a fault."""
        self._finishing.set()
        self._thread.join()
        if self._error and ending.state == "complete":
            self._writer.finish(Ending(state="fault", reason=str(self._error)))
            raise self._error
        self._writer.finish(ending)

    def _drain(self) -> None:
        last = False
        try:
            while not last:
                last = self._finishing.wait(_COMMIT_SECONDS)
                if blocks := [self._pending.popleft() for _ in range(len(self._pending))]:
                    self._writer.append(np.hstack(blocks))
        except Exception as error:
            self._error = error
