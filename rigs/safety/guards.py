"""Watches each block of a run for an overload, a dead sensor, and an actuator that does not follow."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...daq import DeviceError
from ...daq.protocols import Block
from ...sessions import Stream
from ..plans.entry import Drive
from ..rig import Rig
from ..running.live import Live, Samples
from .flatness import Flatness
from .following import Following
from .limits import is_load

_CHANCE_REPEATS = 2  # a slow, coarse sensor can read the same on both sides of a crest
_RANGE_END = 1e-4  # of the span: a converter's last code lies just inside its range


class Guards:
    """`check` raises DeviceError with the reason why the run must stop."""

    def __init__(self, rig: Rig, drive: Drive, streams: Sequence[Stream]) -> None:
        self._streams = {stream.name: _StreamGuard(rig, stream) for stream in streams}
        self._following = [Following(name, rig, streams) for name in rig.actuators if _in_use(name, drive)]

    def check(self, live: Live) -> None:
        flat_for: dict[str, float] = {}
        for samples in live.samples:
            if samples.raw.size:
                flat_for |= self._streams[samples.stream.name].check(samples, at_rest=live.phase == "zero")
        for following in self._following:
            following.check(live, flat_for)


def _in_use(actuator: str, drive: Drive) -> bool:
    """Whether it is moved, or is holding the model. A motion that is left free follows no command."""
    return actuator in drive.signals or getattr(drive.mounting, actuator, None) == "driven"


class _StreamGuard:
    """The checks that need nothing but a channel's own samples. A stream's sensors are its first rows."""

    def __init__(self, rig: Rig, stream: Stream) -> None:
        self._names = [channel.name for channel in stream.channels if channel.name in rig.channels]
        self._sensors = sensors = [rig.channels[name] for name in self._names]
        self._rate = stream.rate
        self._slope, self._offset = np.array([(sensor.slope, sensor.offset) for sensor in sensors]).reshape(-1, 2).T
        self._limit = np.array([sensor.limit or np.inf for sensor in sensors])
        low, high = np.array([sensor.range or (-np.inf, np.inf) for sensor in sensors]).reshape(-1, 2).T
        margin = np.where(np.isfinite(high), _RANGE_END * (high - low), 0.0)
        self._low, self._high = low + margin, high - margin
        real = rig.daq.driver != "simulated"
        self._must_not_clip = np.array([real and is_load(c) for c in stream.channels[: len(sensors)]], dtype=bool)
        self._flatness = Flatness(len(sensors), stream.rate)

    def check(self, samples: Samples, at_rest: bool) -> dict[str, float]:
        """Returns the seconds for which each flat channel has been so, unless it is clipping."""
        raw = samples.raw[: len(self._names)]
        ends = np.array([raw.min(axis=1), raw.max(axis=1)])
        for row in _rows(~np.isfinite(ends).all(axis=0)):
            raise DeviceError(f"dead sensor: {self._names[row]} gives no number; check its cable and amplifier")
        largest = np.abs(self._slope * ends + self._offset).max(axis=0)
        for row in _rows(largest > self._limit):
            unit = self._sensors[row].unit
            raise DeviceError(
                f"overload: {self._names[row]} reached {largest[row]:.4g} {unit}, over its limit of "
                f"{self._limit[row]:g} {unit}; look for what the model has met, or lower the amplitude or speed"
            )
        for row in _rows(self._must_not_clip & self._clipping(ends).any(axis=0)):
            raise DeviceError(
                f"overload: {self._names[row]} is at the end of its range, so its load is unknown; "
                "check the cell and its cable, or lower the amplitude or speed"
            )
        repeats = self._flatness.update(raw, at_rest) * ~self._clipping(raw[:, -1])
        for row in _rows(repeats >= self._flatness.too_many):
            raise DeviceError(
                f"dead sensor: {self._names[row]} has lost its noise, and stands at {raw[row, -1]:.4g} raw; "
                "check its cable and amplifier"
            )
        return {self._names[row]: repeats[row] / self._rate for row in _rows(repeats > _CHANCE_REPEATS)}

    def _clipping(self, raw: Block) -> np.ndarray:
        return (raw <= self._low) | (raw >= self._high)


def _rows(mask: ArrayLike) -> list[int]:
    return np.asarray(mask).nonzero()[0].tolist()
