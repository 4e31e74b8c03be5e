"""The window's end of the analysis process. Nothing here makes the GUI thread wait for an analysis."""

import multiprocessing
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

from PySide6.QtCore import QObject, Qt, Signal

from .job_server import serve

LIVE, USER, BACKGROUND = range(3)  # who goes first


@dataclass(eq=False)
class _Request:
    owner: object
    topic: Hashable
    job: str
    arguments: tuple
    done: Callable[[Any], None]
    failed: Callable[[str], None]
    rank: int
    wanted: bool = True


class Analyst(QObject):
    """Runs the functions of `jobs` in one process, one at a time. Of an owner's requests on a topic the newest wins.

    A process that dies fails the request that it had, and another is started for the next.
    """

    _answered = Signal(object, object, str)
    _shared: ClassVar["Analyst | None"] = None

    def __init__(self) -> None:
        super().__init__()
        self._users: set[int] = set()
        self._waiting: list[_Request] = []
        self._undelivered: list[_Request] = []
        self._changed = threading.Condition()
        self._closed = False
        self.process: Any = None
        self._answered.connect(self._deliver, Qt.ConnectionType.QueuedConnection)
        self._thread = threading.Thread(target=self._work, name="analyst", daemon=True)
        self._thread.start()

    @classmethod
    def shared(cls, user: object) -> "Analyst":
        """The one warm process, which lives until each of its users has called `release`."""
        if cls._shared is None or cls._shared._closed:
            cls._shared = cls()
        cls._shared._users.add(id(user))
        return cls._shared

    def ask(
        self,
        owner: object,
        topic: Hashable,
        job: str,
        *arguments: Any,
        done: Callable[[Any], None] = lambda _: None,
        failed: Callable[[str], None] = lambda _: None,
        rank: int = USER,
    ) -> None:
        """`done` gets the job's value, or `failed` a message, on the GUI thread."""
        if self._closed:
            return
        self.cancel(owner, topic)
        request = _Request(owner, topic, job, arguments, done, failed, rank)
        self._undelivered.append(request)
        with self._changed:
            self._waiting.append(request)
            self._changed.notify()

    def is_busy(self, owner: object, topic: Hashable = None) -> bool:
        """Whether an owner waits for an answer on a topic, or on any."""
        return bool(self._requests(owner, topic))

    def cancel(self, owner: object, topic: Hashable = None) -> None:
        """Forget an owner's requests on a topic, or on all."""
        for request in self._requests(owner, topic):
            request.wanted = False
            self._undelivered.remove(request)

    def _requests(self, owner: object, topic: Hashable) -> list[_Request]:
        return [each for each in self._undelivered if each.owner is owner and topic in (None, each.topic)]

    def release(self, user: object) -> None:
        """Give up one user's part in the process, which ends with its last user."""
        self.cancel(user)
        self._users.discard(id(user))
        if not self._users:
            self.close()

    def close(self) -> None:
        """End the process at once, and drop every request."""
        with self._changed:
            self._closed = True
            self._changed.notify()
            if self.process is not None:
                self.process.kill()
        for request in self._undelivered:
            request.wanted = False
        self._undelivered.clear()
        self._thread.join(1.0)

    def _deliver(self, request: _Request, value: Any, message: str) -> None:
        if request.wanted:
            self._undelivered.remove(request)
            request.failed(message) if message else request.done(value)

    def _work(self) -> None:
        connection = None
        with suppress(OSError):  # tried again, and told, with the first request
            connection = self._started()
        while request := self._next():
            try:
                if connection is None or not self.process.is_alive():
                    connection = self._started()
                connection.send((request.job, request.arguments))
                value, message = connection.recv()
            except (EOFError, OSError):
                connection, value, message = None, None, "the analysis process ended unexpectedly; try again"
            if not self._closed:
                self._answered.emit(request, value, message)
        if self.process is not None:
            self.process.kill()
            self.process.join()

    def _started(self) -> Any:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=serve, args=(theirs,), name="towtank-analysis", daemon=True)
        process.start()
        theirs.close()
        self.process = process
        return ours

    def _next(self) -> _Request | None:
        with self._changed:
            while not self._closed:
                self._waiting = [each for each in self._waiting if each.wanted]
                if self._waiting:
                    request = min(self._waiting, key=lambda each: each.rank)
                    self._waiting.remove(request)
                    return request
                self._changed.wait()
        return None
