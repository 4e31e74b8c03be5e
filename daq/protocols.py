"""What the rest of the system asks of a device, real or simulated."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Block = NDArray[np.float64]


class DeviceError(RuntimeError):
    """A device is missing, refused a setting or failed. The message is one line that says what to do."""

    for_user = True


@dataclass(frozen=True)
class Timing:
    """The rate that a sampler really chose, in samples a second, and how late it delivers each input, in seconds."""

    rate: float
    delays: tuple[float, ...]


class Sampler(Protocol):
    """Hardware-timed output and input on one clock: input sample n is taken as output sample n is played.

    It is opened and closed once for each run.
    """

    def open(self) -> Timing:
        """Claim and set up the device. Nothing is played yet."""
        ...

    def write(self, volts: Block) -> None:
        """Queue volts of shape (outputs, n) behind what is already queued."""
        ...

    def start(self) -> None:
        """Start the clock. From now on the queue must never run dry."""
        ...

    def read(self, count: int) -> Block:
        """Wait for the next `count` samples, and return them raw, in shape (inputs, count)."""
        ...

    def close(self) -> None:
        """Stop the clock and free the device; the outputs hold their last value. Safe to call in any state."""
        ...


class Listener(Protocol):
    """A sensor that sends samples on a clock of its own. It is opened and closed once for each run."""

    def open(self) -> float:
        """Claim the device, set it sending, and return the rate that it really chose."""
        ...

    def poll(self) -> tuple[Block, Block]:
        """What has come since the last call, without waiting: raw values of shape (inputs, n), and when each
        arrived by `time.perf_counter`. Raises DeviceError if the device has failed, overloaded or gone silent."""
        ...

    def close(self) -> None:
        """Free the device. Safe to call in any state."""
        ...


class CarriageState(NamedTuple):
    """Position in m from the home end of the rails, speed in m/s, and whether a move is under way."""

    position: float
    speed: float
    moving: bool


class Carriage(Protocol):
    """A position-controlled carriage. Every move has an end, so the carriage stops even if the computer dies."""

    def move(self, target: float, speed: float, acceleration: float, deceleration: float) -> None:
        """Begin a move to the position `target` and return at once. The three rates are magnitudes."""
        ...

    def stop(self) -> None:
        """Begin to brake at the move's deceleration, and return at once."""
        ...

    def state(self) -> CarriageState: ...

    def close(self) -> None: ...
