"""Free decay in roll, heave or pitch: the model is displaced by hand and let go. No actuator moves."""

import math
from typing import Annotated, Any, ClassVar

from pydantic import Field, field_validator, model_validator

from ...analysis.core.ship import Ship
from ...analysis.predictions.rolling import RollShip
from ...sessions import InputError, Model
from ...sessions.files.settings import Duration, measured_in
from ..machines.limits import MAX_RUN_SECONDS, shown
from ..machines.mounting import Joint, Mounting, Release
from ..machines.rig import Rig
from ..plans.entry import Axis, Drive, Entry, require

# MERGED
# What the tests of a model that floats free ask of the rig and of the model.


def vertical_joints(rig: Rig, free: tuple[str, ...]) -> tuple[Joint, Joint]:
    """The heave and pitch joints. One that is not `free` stays on its actuator, at rest, or else is locked."""
    if rig.struts and {"heave", "pitch"} & set(free):
        raise InputError("two struts cannot leave heave or pitch free; use a rig file without them")

    def joint(motion: str) -> Joint:
        return "free" if motion in free else "driven" if motion in rig.motions else "held"

    return joint("heave"), joint("pitch")


def check_floats(rig: Rig, model: Model) -> None:
    """A real model needs no description to float, but a simulated one does."""
    if not rig.simulated:
        return
    ship = Ship.of(model)
    if ship.hull is None:
        raise InputError(f"model '{model.name}': the simulated tank needs a shape; add [hull] to the model's file")
    if math.isnan(ship.pitch_inertia):
        raise InputError(f"model '{model.name}': the simulated tank needs a pitch_gyradius; add it to the model's file")


def check_rolls(rig: Rig, model: Model) -> None:
    """A real test is how the gyradius and GM are found, so there only a model known to be unstable is refused."""
    if rig.simulated:
        RollShip.of(Ship.of(model)).natural_frequency()
    elif (model.hull or model.section) and (model.kg, model.gm) != (None, None):
        RollShip.of(Ship.of(model)).check_upright()


_LARGEST = {"roll": math.radians(60), "pitch": math.radians(20), "heave": 1.0}

Lasting = Annotated[Duration, Field(ge=1, le=MAX_RUN_SECONDS)]
Angle = Annotated[float, measured_in("rad"), Axis(lambda a: f"{math.degrees(a):.4g}deg".replace("-", "minus"))]


class _Decay(Entry):
    motion: ClassVar[str]
    unit: ClassVar[str] = "rad"

    amplitude: float
    hold: Annotated[Duration, Field(ge=2, le=120)] = 6.0
    duration: Lasting = 10.0
    ring_down: Annotated[Duration, Field(ge=0.5)] = 0.5  # the decay is its own

    @model_validator(mode="before")
    @classmethod
    def _at_rest_unless_told(cls, given: Any) -> Any:
        return {"speed": 0, **given} if isinstance(given, dict) and "froude" not in given else given

    @field_validator("amplitude")
    @classmethod
    def _by_hand(cls, amplitude: float) -> float:
        if not 0 < abs(amplitude) <= _LARGEST[cls.motion]:
            example = '"20 mm"' if cls.unit == "m" else '"5 deg"'
            raise InputError(
                f"{shown(amplitude, cls.unit)} is no displacement to let go from; give up to "
                f"{shown(_LARGEST[cls.motion], cls.unit)} either way, with its unit, such as {example}"
            )
        return amplitude

    def title(self) -> str:
        return f"{self.motion}-decay"

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        require(rig, (), (self.motion,))
        check_floats(rig, model)
        joint = "free" if self.motion == "roll" else "held"
        if joint == "free":
            check_rolls(rig, model)
        mounting = Mounting(*vertical_joints(rig, (self.motion,)), sway=joint, roll=joint)
        release = Release(self.motion, self.amplitude, self.hold)
        conditions = {"amplitude": self.amplitude, "hold": self.hold, "duration": self.duration}
        seconds, caution = self.hold + self.duration, self._clipping(rig)
        return [Drive(f"{self.duration:g}s", mounting, {}, seconds, conditions, caution, release=release)]

    def _clipping(self, rig: Rig) -> str:
        """A caution if the sensor cannot follow the swing. Raises InputError if its limit would stop the run."""
        sensor = rig.channels.get(self.motion)
        if sensor is None or (channel := sensor.channel(self.motion)).unit != self.unit:
            return ""
        size = abs(self.amplitude)
        if sensor.limit and size >= (limit := sensor.limit * channel.slope / sensor.slope):
            raise InputError(
                f"the amplitude of {shown(size, self.unit)} would stop the run at channels.{self.motion}.limit, "
                f"{shown(limit, self.unit)}; lower it"
            )
        ends = [channel.slope * raw + channel.offset for raw in channel.range or (-math.inf, math.inf)]
        if size >= (reach := min(-min(ends), max(ends))) > 0:
            return f"channels.{self.motion} clips at {shown(reach, self.unit)}, so the first swings will be cut off"
        return ""


class RollDecay(_Decay):
    motion = "roll"
    amplitude: Angle
    duration: Lasting = 30.0


class PitchDecay(_Decay):
    motion = "pitch"
    amplitude: Angle


class HeaveDecay(_Decay):
    motion = "heave"
    unit = "m"
    amplitude: Annotated[float, measured_in("m"), Axis(lambda z: f"{1000 * abs(z):.4g}mm-{'up' if z > 0 else 'down'}")]
