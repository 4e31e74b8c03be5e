"""A carriage that moves on the simulated tank's clock."""

import math
import time
from typing import NamedTuple

import numpy as np

from ...daq import CarriageState, DeviceError


class _Leg(NamedTuple):
    """Constant acceleration from `time` until the next leg. The last leg is the carriage at rest."""

    time: float
    position: float
    speed: float
    acceleration: float

    def at(self, time: float, acceleration: float = 0.0) -> "_Leg":
        spent = time - self.time
        speed = self.speed + self.acceleration * spent
        return _Leg(time, self.position + (self.speed + speed) / 2 * spent, speed, acceleration)


class SimulatedCarriage:
    """Trapezoidal moves. During a run, time passes as samples are read.

    Between runs it follows the wall clock if `paced`; if not, a move is over as soon as anyone looks.
    """

    def __init__(self, position: float, paced: bool) -> None:
        self.paced = paced
        self.cruising_speed = 0.0
        self._legs = [_Leg(0.0, position, 0.0, 0.0)]
        self._deceleration = 1.0
        self._now = 0.0
        self._last_look: float | None = time.monotonic()

    def move(self, target: float, speed: float, acceleration: float, deceleration: float) -> None:
        if not math.isfinite(target) or not all(0 < rate < math.inf for rate in (speed, acceleration, deceleration)):
            raise DeviceError("the carriage needs a finite target, and a speed and accelerations above zero")
        self.stop()
        rest = self._legs.pop()
        distance, sign = abs(target - rest.position), math.copysign(1.0, target - rest.position)
        ramps = (1 / acceleration + 1 / deceleration) / 2
        top = min(speed, math.sqrt(distance / ramps))
        speeding = rest._replace(acceleration=sign * acceleration)
        cruising = speeding.at(rest.time + top / acceleration)
        braking = cruising.at(cruising.time + max(0.0, distance - ramps * top**2) / speed, -sign * deceleration)
        self._legs += [speeding, cruising, braking, _Leg(braking.time + top / deceleration, target, 0.0, 0.0)]
        self._deceleration, self.cruising_speed = deceleration, sign * top

    def stop(self) -> None:
        self._catch_up()
        here = self._here()
        braking = here._replace(acceleration=-math.copysign(self._deceleration, here.speed))
        self._legs = [braking, braking.at(here.time + abs(here.speed) / self._deceleration)._replace(speed=0.0)]

    def state(self) -> CarriageState:
        self._catch_up()
        here = self._here()
        return CarriageState(here.position, here.speed, moving=self._now < self._legs[-1].time)

    def close(self) -> None:
        self.stop()

    def join_run(self) -> None:
        """Follow the sampler's clock, from zero."""
        if self.paced:
            self._catch_up()
        if self._now >= self._legs[-1].time:
            self.cruising_speed = 0.0
        self._legs = [leg._replace(time=leg.time - self._now) for leg in self._legs]
        self._now, self._last_look = 0.0, None

    def leave_run(self) -> None:
        self._last_look = time.monotonic()

    def travel(self, times: np.ndarray) -> np.ndarray:
        """The speeds at these rising times of the run. The last becomes the present."""
        self._now = float(times[-1])
        return np.interp(times, [leg.time for leg in self._legs], [leg.speed for leg in self._legs])

    def positions(self, times: np.ndarray) -> np.ndarray:
        """Where the present move has it at these times of the run."""
        return np.array([self._at(time).position for time in times.tolist()])

    def _here(self) -> _Leg:
        return self._at(self._now)

    def _at(self, time: float) -> _Leg:
        return next((leg for leg in reversed(self._legs) if leg.time <= time), self._legs[0]).at(time)

    def _catch_up(self) -> None:
        if self._last_look is not None:
            earlier, self._last_look = self._last_look, time.monotonic()
            self._now = self._now + self._last_look - earlier if self.paced else max(self._now, self._legs[-1].time)
