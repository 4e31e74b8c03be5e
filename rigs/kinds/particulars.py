"""The tests that find a model's particulars with the carriage standing: static steps, and oscillation in air."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...sessions import InputError, Model
from ...sessions.files.settings import Duration, measured_in
from ..machines.limits import shown
from ..machines.mounting import Joint, Mounting
from ..machines.rig import Rig
from ..machines.signals import Array, smooth_step
from ..plans.entry import Axis, Drive, Entry, require
from .forced import Oscillation

# MERGED
# What the tests that are made with the carriage standing have in common.


_LOADS = {"heave": "heave_force", "pitch": "pitch_moment"}


class AtRest(Entry):
    """An entry that needs no speed, and takes none but zero."""

    @model_validator(mode="before")
    @classmethod
    def _standing(cls, given: Any) -> Any:
        return {"speed": 0, **given} if isinstance(given, dict) and "froude" not in given else given

    @model_validator(mode="after")
    def _no_speed(self) -> Self:
        if any(self.speed or self.froude or ()):
            raise InputError(f"{self.test} is made at rest; remove speed and froude")
        return self


def joints(rig: Rig, motion: str) -> tuple[Joint, Joint]:
    """The heave and pitch joints for driving one motion alone. Raises InputError if the rig cannot."""
    require(rig, actuators=(motion,), channels=(motion, _LOADS[motion]))
    return ("driven" if "heave" in rig.motions else "held", "driven" if "pitch" in rig.motions else "held")


# MERGED
# Oscillation clear of the water, with the model or with the fittings alone, to measure inertia.


class InAir(AtRest, Oscillation):
    motion: Literal["heave", "pitch"]
    with_model: Annotated[bool, Field(strict=True)] = True

    @classmethod
    def matrix(cls, given: dict[str, Any]) -> tuple[Any, ...]:
        """The motion decides the amplitude's unit, and so the class that reads the entry."""
        if cls is not InAir:
            return super().matrix(given)
        if given.get("motion") not in ("heave", "pitch"):
            raise InputError('give motion = "heave" or motion = "pitch"')
        return (_HeaveInAir if given["motion"] == "heave" else _PitchInAir).matrix(given)

    def title(self) -> str:
        return f"air-{'model' if self.with_model else 'fittings'}-{self.motion}"

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        mounting = Mounting(*joints(rig, self.motion), in_air=True, with_model=self.with_model)
        setting = "the model must hang clear of the water" if self.with_model else "the model must be off the rig"
        return [
            replace(
                drive,
                conditions={**drive.conditions, "motion": self.motion, "with_model": self.with_model},
                caution="; ".join(filter(None, [setting, drive.caution])),
            )
            for drive in self.oscillations(rig, self.motion, mounting)
        ]


class _HeaveInAir(InAir):
    amplitude: Annotated[float, measured_in("m"), Field(gt=0), Axis(lambda z: f"{1000 * z:.4g}mm")]


class _PitchInAir(InAir):
    amplitude: Annotated[float, measured_in("rad"), Field(gt=0), Axis(lambda a: f"{math.degrees(a):.4g}deg")]


# MERGED
# Static heave and static pitch: the model is moved in smooth steps, up and down, and held at each.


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
