"""Static heave and static pitch: the model is moved in smooth steps, up and down, and held at each."""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ...sessions import InputError, Model
from ...sessions.settings import Duration, measured_in
from ..mounting import Mounting
from ..plans.entry import Axis, Drive
from ..rig import Rig
from ..safety.limits import shown
from ..signals import Array, smooth_step
from .at_rest import AtRest, joints

_SHORTEST_MOVE = 2.0  # s; a slow step makes few waves
_SHARE_OF_LIMITS = 0.5
# The peak velocity and acceleration of `smooth_step`, for a unit step in a unit of time.
_PEAK_VELOCITY, _PEAK_ACCELERATION = 15 / 8, 10 / math.sqrt(3)


@dataclass(frozen=True)
class Staircase:
    """From zero up to `amplitude` in `steps`, down to minus that, and back to zero. A hold follows each move."""

    amplitude: float
    steps: int
    move: float
    hold: float

    @property
    def duration(self) -> float:
        return 4 * self.steps * (self.move + self.hold)

    @property
    def highest(self) -> float:
        return 2 * math.pi / self.move

    def __call__(self, time: Array) -> Array:
        made, since = np.divmod(np.clip(time, 0.0, self.duration), self.move + self.hold)
        quarters = (made + smooth_step(since / self.move)) / self.steps
        return self.amplitude * np.interp(quarters, [0, 1, 3, 4], [0, 1, -1, 0])


class _Static(AtRest):
    motion: ClassVar[str]

    amplitude: float
    steps: Annotated[int, Field(strict=True, ge=1, le=20)] = 3
    hold: Annotated[Duration, Field(ge=2, le=600)] = 6.0

    def title(self) -> str:
        return f"static-{self.motion}"

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        mounting = Mounting(*joints(rig, self.motion))
        limits = rig.oscillator(self.motion)
        if self.amplitude > limits.stroke:
            raise InputError(
                f"the amplitude of {shown(self.amplitude, limits.unit)} is over the {self.motion} stroke, "
                f"{shown(limits.stroke, limits.unit)}; lower it"
            )
        step = self.amplitude / self.steps / _SHARE_OF_LIMITS
        by_limits = _PEAK_VELOCITY * step / limits.velocity, math.sqrt(_PEAK_ACCELERATION * step / limits.acceleration)
        signal = Staircase(self.amplitude, self.steps, max(_SHORTEST_MOVE, *by_limits), self.hold)
        keys = {"signal": "steps", "amplitude": self.amplitude, "steps": self.steps, "hold": self.hold}
        return [Drive(f"steps{self.steps}", mounting, {self.motion: signal}, signal.duration, keys)]


class StaticHeave(_Static):
    motion = "heave"
    amplitude: Annotated[float, measured_in("m"), Field(gt=0), Axis(lambda z: f"{1000 * z:.4g}mm")]


class StaticPitch(_Static):
    motion = "pitch"
    amplitude: Annotated[float, measured_in("rad"), Field(gt=0), Axis(lambda a: f"{math.degrees(a):.4g}deg")]
