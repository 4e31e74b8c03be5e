"""Holds back Ctrl-C and its kin, which could land between a write and its bookkeeping, or cut a ramp-down short."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol, Self

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class StopRequest(Protocol):
    """Such as a `threading.Event`. If it has a `reason`, the run is stored with that."""

    def is_set(self) -> bool: ...


class Stopped(KeyboardInterrupt):
    """Someone asked for a stop, by the signal of this number or as if by Ctrl-C."""

    def __init__(self, number: int = signal.SIGINT, reason: str = "") -> None:
        self.number = number
        who = "the operator" if number == signal.SIGINT else signal.Signals(number).name
        super().__init__(reason or f"stopped by {who}")

    def __reduce__(self) -> tuple[Any, ...]:
        return Stopped, (self.number, str(self))


class Interrupts:
    """Inside this context a signal is only noted. Call `check` wherever stopping is safe."""

    def __init__(self, request: StopRequest | None = None) -> None:
        self._request = request
        self._received: int | None = None
        self._at_once = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():  # only that thread ever gets a signal
            for name in _SIGNALS:
                number = getattr(signal, name, None)
                under_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
                if number and not under_nohup:
                    self._previous[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        for number, previous in self._previous.items():
            signal.signal(number, signal.SIG_DFL if previous is None else previous)
        if kind is None and self._received is not None:
            raise Stopped(self._received)

    def check(self) -> None:
        """Raise Stopped if a signal has come, or while the request is set."""
        if self._received is not None:
            raise Stopped(self._received)
        if self._request is not None and self._request.is_set():
            raise Stopped(reason=getattr(self._request, "reason", ""))

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """Let a signal break in, as it must while a question waits for its answer. Only with everything at rest."""
        self._at_once = True
        try:
            self.check()
            yield
        finally:
            self._at_once = False

    def _note(self, number: int, _: object) -> None:
        if self._received is None:
            self._received = number
        if self._at_once:
            self._at_once = False
            raise Stopped(number)
