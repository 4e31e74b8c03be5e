"""Holds what a run is expected to read against the sensors' ranges and limits."""

import math
from dataclasses import dataclass

from ..rig import Rig
from ..safety.limits import is_load, shares
from ..signals import Sweep, peaks, resolving_rate
from .forecast import Forecast, Setup

# Strip theory can miss a load by a fifth, so a design uses no more of a sensor than this.
USABLE = 0.8


@dataclass(frozen=True)
class Peak:
    """The expected extremes of one channel in one run, in SI, and the share of each bound that they use."""

    channel: str
    unit: str
    steady: float
    low: float
    high: float
    bounds: dict[str, tuple[float, float]]

    @property
    def peak(self) -> float:
        return max(-self.low, self.high)

    def share(self, bound: str) -> float:
        """Counted from the middle of the bound, so that 1 is either end of it."""
        if bound not in self.bounds:
            return math.nan
        low, high = self.bounds[bound]
        return max(abs(2 * value - low - high) for value in (self.low, self.high)) / (high - low)

    def room(self, bound: str) -> float:
        """The factor on the drive that would take this channel USABLE of the way from its steady reading to a bound."""
        low, high = self.bounds[bound]
        if not low < self.steady < high:
            return 0.0
        sides = ((high - self.steady, self.high - self.steady), (self.steady - low, self.steady - self.low))
        return min((USABLE * space / swing for space, swing in sides if swing > 0), default=math.inf)


def shaped_sweep(rig: Rig, setup: Setup, amplitude: float, band: tuple[float, float], duration: float) -> Sweep:
    """The sweep as the rig will play it."""
    limits = rig.oscillator(setup.driven)
    return Sweep(amplitude, *band, duration).within(limits.velocity, limits.acceleration)


def expected_peaks(forecast: Forecast, setup: Setup, sweep: Sweep) -> list[Peak]:
    """Every load cell, and every sensor of motion that moves."""
    rig, found = forecast.rig, []
    for name, (steady, low, high) in forecast.extremes(setup, sweep).items():
        sensor = rig.channels[name]
        channel = sensor.channel(name)
        if not is_load(channel) and high == low:
            continue
        bounds = {}
        if channel.range:
            ends = [channel.slope * raw + channel.offset for raw in channel.range]
            bounds["range"] = (min(ends), max(ends))
        if sensor.limit:
            limit = sensor.limit * channel.slope / sensor.slope
            bounds["limit"] = (-limit, limit)
        if setup.lever is not None and (name, channel.unit) == ("pitch", "rad") and "pitch" in rig.actuators:
            reach = min(rig.actuators["pitch"].stroke, bounds.get("limit", (0, math.inf))[1])
            bounds["limit"] = (-reach, reach)
        found.append(Peak(name, channel.unit, steady, steady + low, steady + high, bounds))
    return found


def tightest(rig: Rig, setup: Setup, sweep: Sweep, expected: list[Peak]) -> tuple[float, str]:
    """The largest factor on the amplitude that the rig allows, and what sets it."""
    actuator = rig.oscillator(setup.driven)
    volts = shares(peaks(sweep, resolving_rate(sweep)), actuator)["output_range"]
    rooms = [(0.95 * actuator.stroke / sweep.amplitude, "the stroke"), (0.95 / volts, "the output range")]
    rooms += [(peak.room(bound), f"the {bound} of {peak.channel}") for peak in expected for bound in peak.bounds]
    return min(rooms)
