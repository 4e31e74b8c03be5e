"""Holds an actuator's sensors against what its command should have done to them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from ...daq import DeviceError
from ...daq.protocols import Block
from ...sessions import Stream
from ..rig import COMMAND_SUFFIX, Rig
from ..running.live import Live
from .flatness import FLAT_SECONDS
from .limits import position_channel, shown

_HISTORY_SECONDS = 2.0
_SERIAL_LATENESS = 0.05  # s: how long a frame may wait in its port before it is stamped
# The travel, as a share of the stroke, that even a coarse sensor must notice.
_POSITION_NOTICES = 0.02
_LOAD_NOTICES = 0.1


class Following:
    """The actuator is taken as a first-order lag. Positions count from the run's first readings, made at rest."""

    def __init__(self, name: str, rig: Rig, streams: Sequence[Stream]) -> None:
        self._name, self._actuator = name, rig.actuators[name]
        self._delays = {channel.name: channel.delay for stream in streams for channel in stream.channels}
        self._rate = streams[0].rate
        self._measured = position_channel(rig, name) is not None and name in self._delays
        # An output holds each sample until the next, so the motion may be up to one sample later still.
        self._lateness = np.linspace(0.0, 1 / self._rate + (0.0 if name in rig.sampled else _SERIAL_LATENESS), 6)
        self._notices = {f"{name}_force": _LOAD_NOTICES, f"{name}_moment": _LOAD_NOTICES}
        if self._measured:
            self._notices[name] = _POSITION_NOTICES
        self._lag = _lag_filter(self._actuator.lag * self._rate)
        self._state = np.zeros(1)
        self._times = self._expected = np.empty(0)
        self._rest: float | None = None

    def check(self, live: Live, flat_for: dict[str, float]) -> None:
        """`flat_for` gives the seconds for which each flat channel has been so."""
        command = self._name + COMMAND_SUFFIX
        expected, self._state = lfilter(*self._lag, live.values(command), zi=self._state)
        kept = -math.ceil(_HISTORY_SECONDS * self._rate)
        self._times = np.concatenate((self._times[kept:], live.times(command)))
        self._expected = np.concatenate((self._expected[kept:], expected))
        for channel in self._notices:
            if flat_for.get(channel, 0.0) >= FLAT_SECONDS:
                self._check_flat(channel, live.time - self._delays[channel], flat_for[channel])
        if self._measured and self._actuator.following_error:
            self._check_error(live.values(self._name), live.times(self._name), self._actuator.following_error)

    def _check_flat(self, channel: str, now: float, seconds: float) -> None:
        meanwhile = self._expected[(self._times >= now - seconds) & (self._times <= now)]
        travel = float(np.ptp(meanwhile)) if meanwhile.size else 0.0
        if travel > self._notices[channel] * self._actuator.stroke:
            raise DeviceError(
                f"dead sensor: {channel} stood still while {self._name} was driven through "
                f"{shown(travel, self._actuator.unit)}; check its cable, and that the drive is on"
            )

    def _check_error(self, found: Block, times: Block, allowed: float) -> None:
        if self._rest is None and found.size:
            self._rest = float(found.mean())
        times = times - self._delays[self._name]
        known = times <= self._times[-1] + 0.5 / self._rate
        if self._rest is None or not known.any():
            return
        found = found[known] - self._rest
        expected = np.interp(times[known] - self._lateness[:, None], self._times, self._expected)
        error = float(np.maximum(found - expected.max(axis=0), expected.min(axis=0) - found).max())
        if error > allowed:
            unit = self._actuator.unit
            raise DeviceError(
                f"following error: {self._name} is {shown(error, unit)} from its command, over the "
                f"{shown(allowed, unit)} allowed; check that the drive is on and free to move, and its sensor's sign"
            )


def _lag_filter(samples: float) -> tuple[list[float], list[float]]:
    """A time constant of so many samples, exact for a command that is straight between them."""
    decay = math.exp(-1 / samples) if samples else 0.0
    mean = samples * (1 - decay)
    return [1 - mean, mean - decay], [1.0, -decay]
