"""The steady towing test: the model is towed through calm water, and nothing else moves it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...sessions import InputError, Model
from ...sessions.files.settings import Duration, one_or_more
from ..machines.limits import MAX_RUN_SECONDS
from ..machines.mounting import Joint, Mounting
from ..machines.rig import Rig
from ..plans.entry import Drive, Entry, require


class SteadyTow(Entry):
    """`baseline` and `ring_down` are at speed too, and only pad `duration`. `rest` follows the stop."""

    duration: Annotated[Duration, Field(ge=1, le=MAX_RUN_SECONDS)] = 20.0
    free: Annotated[tuple[Literal["heave", "pitch"], ...], one_or_more] = ("heave", "pitch")
    rest: Annotated[Duration, Field(le=600)] = 10.0
    zero: Annotated[Duration, Field(ge=0.5)] = 5.0
    settle: Annotated[Duration, Field(ge=0.5)] = 5.0
    baseline: Annotated[Duration, Field(ge=0.5)] = 0.5
    ring_down: Annotated[Duration, Field(ge=0.5)] = 0.5

    @model_validator(mode="after")
    def _one_speed(self) -> Self:  # pyright: ignore[reportIncompatibleVariableOverride]
        if (self.speed is None) == (self.froude is None):
            raise InputError("give either speed or froude")
        if not all(self.speed or self.froude or ()):
            raise InputError("a towing run needs a speed above zero; remove the 0, since each run takes its own zero")
        return self

    def title(self) -> str:
        free = sorted(set(self.free))
        return "towing-" + ("held" if not free else "free" if len(free) == 2 else f"free-{free[0]}")

    def rest_after(self) -> float:
        return self.rest

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        require(rig, (), ("resistance",))
        if self.free and rig.struts:
            raise InputError("two struts cannot leave a motion free; give free = [], or use a rig file without them")

        def joint(motion: str) -> Joint:
            return "free" if motion in self.free else "driven" if motion in rig.motions else "held"

        keys = {"duration": self.duration, "free": sorted(set(self.free)), "rest": self.rest}
        return [Drive(f"{self.duration:g}s", Mounting(joint("heave"), joint("pitch")), {}, self.duration, keys)]
