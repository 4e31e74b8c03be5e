"""Oscillation clear of the water, with the model or with the fittings alone, to measure inertia."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field

from ...sessions import InputError, Model
from ...sessions.settings import measured_in
from ..mounting import Mounting
from ..plans.entry import Axis, Drive
from ..rig import Rig
from .at_rest import AtRest, joints
from .oscillation import Oscillation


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
