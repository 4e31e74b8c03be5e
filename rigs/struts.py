"""Shares heave and pitch between the two struts of an oscillator that has them."""

from dataclasses import dataclass, replace

import numpy as np

from .plans.entry import Drive
from .rig import Rig
from .signals import Array, Signal


@dataclass(frozen=True)
class Sum:
    """Signals, each times its weight."""

    parts: tuple[tuple[float, Signal], ...]

    @property
    def duration(self) -> float:
        return max(signal.duration for _, signal in self.parts)

    @property
    def highest(self) -> float:
        return max(signal.highest for _, signal in self.parts)

    def __call__(self, time: Array) -> Array:
        return np.sum([weight * signal(time) for weight, signal in self.parts], axis=0)


def on_rig(drive: Drive, rig: Rig) -> Drive:
    """The drive for the rig's own actuators. A strut at x rises by z - x theta."""
    struts = rig.struts
    if struts is None or drive.signals.keys().isdisjoint(("heave", "pitch")):
        return drive
    signals = {name: signal for name, signal in drive.signals.items() if name not in ("heave", "pitch")}
    for name, x in (("fore", struts.fore), ("aft", struts.aft)):
        weights = {"heave": 1.0, "pitch": -x}
        signals[name] = Sum(tuple((weights[key], signal) for key, signal in drive.signals.items() if key in weights))
    return replace(drive, signals=signals)
