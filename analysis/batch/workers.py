"""Calls a function on many items, in this process or in several, with the same outcomes in the same order.

The workers are fresh interpreters that are spoken to through pipes. Unlike those of `multiprocessing`, they never
import the user's script, so it needs no guard, and one that dies takes only its own item with it."""

import os
import pickle
import subprocess
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue
from threading import Lock
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

from ...sessions.errors import reason_of

Value = TypeVar("Value")
_Reply = tuple[Any, list[tuple[str, type[Warning]]]]

# -P keeps the working folder off the path until the worker has the caller's own.
_START = (
    "-P",
    "-c",
    f"import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); import {__name__} as w; w.serve()",
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Else glibc hands each record's arrays back to the system, and faults them in again for the next.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**24), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
_BROKEN = (OSError, EOFError, ValueError, pickle.UnpicklingError)


@dataclass(frozen=True)
class Failure:
    """Stands for the value of a call that raised, or whose process died."""

    reason: str


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Workers:
    """`count` processes, or this one alone if that is under two. Each distinct warning is given once, here."""

    def __init__(self, count: int) -> None:
        self._count = count if count > 1 and sys.executable and not getattr(sys, "frozen", False) else 0
        self._warned: set[str] = set()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._idle: SimpleQueue[subprocess.Popen[bytes] | None] = SimpleQueue()
        self._threads = ThreadPoolExecutor(max(self._count, 1))
        self._lock, self._closed, self._greeted = Lock(), False, set[int]()

    def __enter__(self) -> Self:
        self._limits = threadpool_limits(1)  # the matrices are small, and threads only slow them
        for _ in range(self._count):
            self._idle.put(self._start())
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed = True
        for process in self._processes:
            process.kill()  # a worker writes no file
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            _close(process)
        self._limits.restore_original_limits()

    def map(self, function: Callable[..., Value], calls: Iterable[tuple], ahead: int = 8) -> Iterator[Value | Failure]:
        """`function(*arguments)` for each of `calls`, of which at most `ahead` for each worker are held at once."""
        waiting: deque[tuple[Future[_Reply | None] | None, tuple]] = deque()
        for arguments in calls:
            future = self._threads.submit(self._ask, function, arguments) if self._count else None
            waiting.append((future, arguments))
            if len(waiting) > ahead * self._count:
                yield self._outcome(function, *waiting.popleft())
        while waiting:
            yield self._outcome(function, *waiting.popleft())

    def _outcome(self, function: Callable[..., Any], future: "Future[_Reply | None] | None", arguments: tuple) -> Any:
        while future and not future.done():
            with suppress(TimeoutError):
                future.exception(0.2)  # on Windows an endless wait is deaf to Ctrl-C
        reply = future and future.result()
        value, raised = reply or _call(function, arguments)
        if future and not reply:
            raised.append(("No worker process could be started, so one core does the work.", RuntimeWarning))
        for message, category in raised:
            if message not in self._warned:
                self._warned.add(message)
                warnings.warn(message, category, stacklevel=2)
        return value

    def _ask(self, function: Callable[..., Any], arguments: tuple) -> _Reply | None:
        """A worker's reply; None if no worker starts. A second try spares an item that was not the cause of a death."""
        process, code = self._idle.get(), None
        try:
            for _ in range(2):
                if process is None or process.stdin is None or process.stdout is None:
                    return None
                try:
                    if id(process) not in self._greeted:
                        pickle.load(process.stdout)
                        self._greeted.add(id(process))
                    pickle.dump((function, arguments), process.stdin)
                    process.stdin.flush()
                    return pickle.load(process.stdout)
                except _BROKEN:
                    code = _close(process)
                    process = self._start() if id(process) in self._greeted else None
            reason = f"its process died twice (exit code {code}); the file may be damaged, or memory short"
            return (Failure(reason), []) if process else None
        finally:
            self._idle.put(process)

    def _start(self) -> "subprocess.Popen[bytes] | None":
        # In a group of its own a worker does not hear Ctrl-C. It ends when it is killed or its pipe closes.
        flags = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | getattr(subprocess, "CREATE_NO_WINDOW", 0)
        with self._lock, suppress(OSError):
            if not self._closed:
                process = subprocess.Popen(
                    [sys.executable, *_START],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=_KEEP_MEMORY | dict(os.environ) | _ONE_THREAD,
                    start_new_session=os.name == "posix",
                    creationflags=flags,
                )
                self._processes.append(process)
                assert process.stdin
                pickle.dump(sys.path, process.stdin)
                process.stdin.flush()
                return process
        return None


def _close(process: "subprocess.Popen[bytes]") -> int:
    process.kill()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
    return process.wait()


def _call(function: Callable[..., Any], arguments: tuple) -> _Reply:
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        try:
            value = function(*arguments)
        except (Exception, SystemExit) as error:
            value = Failure(reason_of(error))
    return value, [(str(each.message), each.category) for each in raised]


def serve() -> None:
    """A worker's life."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray print must not reach the pipe
    reply: object = "ready"
    with suppress(EOFError):
        while True:
            pickle.dump(reply, replies)
            replies.flush()
            reply = _call(*pickle.load(sys.stdin.buffer))
