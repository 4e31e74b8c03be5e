"""Keeps slow work off the window's thread, whose silence stops the rig."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal


class Background(QObject):
    """Does jobs one at a time, in order. Their results and errors arrive on the window's thread."""

    failed = Signal(object)
    _finished = Signal(object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._pool = ThreadPoolExecutor(1)
        self._open = True
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def do(self, job: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """Queue a job. `then` gets its value."""
        if self._open:
            self._pool.submit(job).add_done_callback(lambda future: self._open and self._finished.emit(future, then))

    def shutdown(self, wait: bool = True) -> None:
        """Finish the jobs that were given, since one may be saving a note."""
        self._open = False
        self._pool.shutdown(wait)

    def _deliver(self, future: Future[Any], then: Callable[[Any], None]) -> None:
        if error := future.exception():
            self.failed.emit(error)
        elif self._open:
            then(future.result())
