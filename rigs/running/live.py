"""The newest samples of a run in progress, for whatever watches it."""

from dataclasses import dataclass
from typing import Protocol

from ...daq.protocols import Block
from ...sessions import Stream


@dataclass(frozen=True)
class Samples:
    """A stream's raw samples, of shape (channels, n), and their times in seconds from the run's first sample."""

    stream: Stream
    raw: Block
    times: Block


@dataclass(frozen=True)
class Live:
    """One block of a run. `time` is the seconds recorded; `plan_time` is less by as long as a gate has held the plan.

    The sampler's stream is first in `samples`. A serial stream may bring no sample in a block.
    """

    run: str
    phase: str
    time: float
    plan_time: float
    samples: tuple[Samples, ...]

    def values(self, name: str) -> Block:
        """A channel's new values in SI."""
        samples, row = self._find(name)
        channel = samples.stream.channels[row]
        return channel.slope * samples.raw[row] + channel.offset

    def raw(self, name: str) -> Block:
        samples, row = self._find(name)
        return samples.raw[row]

    def times(self, name: str) -> Block:
        """When the new values were delivered, which is the channel's delay after they were true."""
        return self._find(name)[0].times

    def _find(self, name: str) -> tuple[Samples, int]:
        for samples in self.samples:
            for row, channel in enumerate(samples.stream.channels):
                if channel.name == name:
                    return samples, row
        raise KeyError(name)


class Gate(Protocol):
    """Holds a run's plan after its `zero` phase, in the phase `waiting`. Either method stops the run by raising."""

    @property
    def speed(self) -> float | None:
        """The speed that was measured, to be stored in place of the plan's."""
        ...

    def ready(self, live: Live) -> bool:
        """Called for each block from the end of `zero` until it returns True."""
        ...

    def check(self, live: Live) -> None:
        """Called for each block after that."""
        ...
