"""The serial sensors during one run."""

import time
from contextlib import ExitStack, suppress

from ...daq.protocols import Listener
from ...sessions import Stream
from ..rig import Rig
from .live import Samples


class Listening:
    """Opens each listener, for `stack` to close, and stamps its samples on the sampler's time axis."""

    def __init__(self, rig: Rig, listeners: dict[str, Listener], stack: ExitStack) -> None:
        self._open: list[tuple[Listener, Stream]] = []
        self._origin = 0.0
        for device, listener in listeners.items():
            from ..connection.serial_rig import serial_stream

            stack.callback(listener.close)
            self._open.append((listener, serial_stream(rig, device, listener.open())))

    @property
    def streams(self) -> tuple[Stream, ...]:
        return tuple(stream for _, stream in self._open)

    def start(self) -> None:
        """Call as the sampler's clock starts. What arrived earlier gets a negative time."""
        self._origin = time.perf_counter()

    def poll(self) -> tuple[list[Samples], Exception | None]:
        """What each device has sent, and the first failure. A failed device is asked no more; the others go on."""
        found, failure = [], None
        for listener, stream in list(self._open):
            try:
                raw, arrived = listener.poll()
            except Exception as error:
                failure = failure or error
                self._open.remove((listener, stream))
                with suppress(Exception):  # the sound samples that came before the fault
                    raw, arrived = listener.poll()
                    found.append(Samples(stream, raw, arrived - self._origin))
            else:
                found.append(Samples(stream, raw, arrived - self._origin))
        return found, failure
