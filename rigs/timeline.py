"""When each part of a run happens, and how far the carriage goes."""

import math
from dataclasses import dataclass

from .entry import Entry
from .wiring import CarriageSettings

_SPARE_SECONDS = 0.5  # at speed after the ring-down, so that no braking reaches into it


@dataclass(frozen=True)
class Timeline:
    """Seconds from a run's first sample. The carriage leaves as `zero` ends, and is at rest `distance` on by `end`."""

    phases: dict[str, tuple[float, float]]
    end: float
    distance: float

    def phase_at(self, time: float) -> str:
        for name, (start, end) in self.phases.items():
            if time <= end:
                return name if time >= start else "accelerate"
        return "brake" if self.distance else "ring_down"


def lay_out(entry: Entry, drive_seconds: float, speed: float, carriage: CarriageSettings | None) -> Timeline:
    speeding_up = speed / carriage.acceleration if carriage else 0.0
    braking = speed / carriage.deceleration if carriage else 0.0
    phases = {"zero": (0.0, entry.zero)}
    run_up = speeding_up + entry.settle if speed else 0.0
    # By hand, the plan's clock stands still until the speed is steady.
    off_the_clock = run_up if carriage and carriage.driver == "manual" else 0.0
    time = entry.zero + run_up - off_the_clock
    for name, seconds in (("baseline", entry.baseline), ("drive", drive_seconds), ("ring_down", entry.ring_down)):
        phases[name] = (time, time + seconds)
        time += seconds
    if not speed:
        return Timeline(phases, time, 0.0)
    end = time + _SPARE_SECONDS + braking
    return Timeline(phases, end, speed * (end + off_the_clock - entry.zero - (speeding_up + braking) / 2))


def return_seconds(distance: float, carriage: CarriageSettings) -> float:
    """How long the carriage takes to cover `distance` from rest to rest, as fast as it may."""
    if not distance:
        return 0.0
    ramps = (1 / carriage.acceleration + 1 / carriage.deceleration) / 2
    top = min(carriage.max_speed, math.sqrt(distance / ramps))
    return distance / top + top * ramps
