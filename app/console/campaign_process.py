"""The recording process's life: it listens to the window and to signals, while a thread of its own makes the runs."""

import signal
import threading
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from .campaign_events import Notice, State
from .campaign_link import Flags, Mailbox

_TICK_SECONDS = 0.05
_FAREWELL_SECONDS = 2.0


class Watch:
    """The runner's stop request: set by the operator, or by a window that is closed, dead or frozen."""

    def __init__(self, flags: Flags, patience: float) -> None:
        self._flags, self._patience = flags, patience
        self._stops, self._beats, self._heard = 0, 0, time.monotonic()
        self._quit = ""
        self.reason = ""

    def begin(self, stops: int) -> None:
        """Forget the stops that came before the command which carries this count."""
        self._stops, self._heard, self.reason = stops, time.monotonic(), ""

    def quit(self, reason: str) -> None:
        self._quit = self._quit or reason

    @property
    def quitting(self) -> str:
        return self._quit or ("stopped because the console was closed" if self._flags.closing else "")

    def is_set(self) -> bool:
        if (beats := self._flags.beats) != self._beats:
            self._heard, self._beats = time.monotonic(), beats
        if self._flags.stops != self._stops:
            found = "stopped by the operator"
        elif not (found := self.quitting) and time.monotonic() - self._heard > self._patience:
            found = f"stopped because the console's window did not respond for {self._patience:g} s"
        if found and not self.reason:
            self.reason = found
        return bool(self.reason)


def serve(plan: Path, session: Path, fast: bool, patience: float, flags: Flags, commands: Any, events: Any) -> None:
    watch, outbox, over = Watch(flags, patience), Mailbox(), threading.Event()
    _catch_signals(watch)
    from .campaign_worker import Worker, failure  # slow, so after the signals are caught

    warnings.showwarning = lambda message, *_, **__: outbox.put(Notice(str(message)))
    warnings.simplefilter("always", UserWarning)  # "stop the carriage" matters the second time too
    sender = threading.Thread(target=_send, args=(outbox, events, over), daemon=True)
    sender.start()
    real, reason = None, ""
    try:
        worker = Worker(plan, session, fast, watch, outbox.put)
        real = worker.real
        try:
            _listen(worker, watch, commands)
        finally:
            watch.quit(watch.quitting or "stopped by an error in the console")
            worker.join()
        reason = watch.quitting
    except Exception as error:
        outbox.put(told := failure(error))
        reason = told.text
    outbox.put(State("closed", real, reason))
    over.set()
    sender.join(_FAREWELL_SECONDS)


def _listen(worker: Any, watch: Watch, commands: Any) -> None:
    while not watch.quitting:
        try:
            command = commands.recv() if commands.poll(_TICK_SECONDS) else None
        except InterruptedError:  # Ctrl-C on Windows
            continue
        except (EOFError, OSError):
            watch.quit(watch.quitting or "stopped because the console's window died")
            return
        if command:
            worker.obey(command)
        worker.tick()


def _send(outbox: Mailbox, pipe: Any, over: threading.Event) -> None:
    """The only thread that a frozen window can hold up."""
    with suppress(OSError):
        while True:
            last = over.is_set()
            if events := outbox.take(wait=_TICK_SECONDS):
                pipe.send(events)
            if last:
                return


def _catch_signals(watch: Watch) -> None:
    def note(number: int, _: object) -> None:
        watch.quit(f"stopped by {'Ctrl-C' if number == signal.SIGINT else signal.Signals(number).name}")

    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
            signal.signal(number, note)
    if suspend := getattr(signal, "SIGTSTP", None):  # Ctrl-Z may freeze the window, but never the ramp-down
        signal.signal(suspend, signal.SIG_IGN)
