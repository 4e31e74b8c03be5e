"""Forced oscillation, by sines or a sweep: pure heave, pure pitch and the coupled test."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ...analysis.core.ship import Ship
from ...sessions import InputError, Model
from ...sessions.files.settings import Duration, Frequency, Position, Positive, measured_in, one_or_more
from ..machines.limits import MAX_RUN_SECONDS, check_resolved, shown
from ..machines.mounting import Mounting
from ..machines.rig import Rig
from ..machines.signals import Sine, Sweep
from ..plans.entry import Axis, Drive, Entry, require

# MERGED
# The keys and signals of any forced oscillation: sines at given frequencies, or a sweep over a band.


DEFAULT_CYCLES = 10.0
_LEAST_SWEEP_PERIODS = 2


class Oscillation(Entry):
    amplitude: float
    omega: Annotated[tuple[Frequency, ...], one_or_more, Field(min_length=1)] | None = None
    cycles: Annotated[Positive, Field(ge=1)] | None = None
    band: tuple[Frequency, Frequency] | None = None
    duration: Annotated[Duration, Field(le=MAX_RUN_SECONDS)] | None = None

    @model_validator(mode="after")
    def _sine_or_sweep(self) -> Self:
        if (self.omega is None) == (self.band is None):
            raise InputError("give either omega = [...] for sines or band = [low, high] for a sweep")
        if self.band is None:
            if self.duration is not None:
                raise InputError("duration belongs to a sweep; give a sine's length as cycles")
            return self
        if self.cycles is not None:
            raise InputError("cycles belongs to a sine; give a sweep's length as duration")
        if self.band[0] >= self.band[1]:
            raise InputError("band must rise, such as [2, 12]")
        if self.duration is None:
            raise InputError("'duration' is missing; give the sweep's length in seconds")
        least = _LEAST_SWEEP_PERIODS * 2 * math.pi / self.band[0]
        if self.duration < least:
            raise InputError(
                f"duration is too short to excite {self.band[0]:g} rad/s; give {math.ceil(least)} s or more"
            )
        return self

    def oscillations(self, rig: Rig, actuator: str, mounting: Mounting) -> list[Drive]:
        """The drives that move one actuator as this entry asks."""
        limits = rig.oscillator(actuator)
        if self.amplitude > limits.stroke:
            stroke = f"actuators.{actuator}.stroke" if actuator in rig.actuators else "what the struts' stroke allows"
            raise InputError(
                f"the amplitude of {shown(self.amplitude, limits.unit)} is over {stroke}, "
                f"{shown(limits.stroke, limits.unit)}; lower it"
            )
        if self.band and self.duration:
            sweep = Sweep(self.amplitude, *self.band, self.duration)
            check_resolved(sweep, rig.daq.rate)
            sweep = sweep.within(limits.velocity, limits.acceleration)
            keys = {"signal": "sweep", "amplitude": self.amplitude, "band": list(self.band), "duration": self.duration}
            label = f"sweep{sweep.low:g}to{sweep.high:g}"
            return [Drive(label, mounting, {actuator: sweep}, sweep.duration, keys, _shaping(sweep, limits.unit))]
        drives = []
        for omega in self.omega or ():
            sine = Sine(self.amplitude, omega, self.cycles or DEFAULT_CYCLES)
            keys = {"signal": "sine", "amplitude": self.amplitude, "omega": omega, "cycles": sine.cycles}
            drives.append(Drive(f"sine{omega:g}", mounting, {actuator: sine}, sine.duration, keys))
        return drives


def _shaping(sweep: Sweep, unit: str) -> str:
    """Where in its band, and by how much, a sweep falls short of the amplitude that was asked."""
    omega = np.linspace(sweep.low, sweep.high, 1001)
    amplitude = sweep.amplitude_at(omega)
    reduced = amplitude < 0.995 * sweep.amplitude
    if not reduced.any():
        return ""
    limit = "velocity" if sweep.velocity * sweep.high < sweep.acceleration else "acceleration"
    return (
        f"the {limit} limit lowers the amplitude above {omega[reduced][0]:.3g} rad/s, "
        f"to {shown(amplitude[-1], unit)} ({100 * amplitude[-1] / sweep.amplitude:.0f} %) at {sweep.high:g} rad/s"
    )


# MERGED
# Pure heave and pure pitch: one motion is driven while the other is kept at zero.


class PureHeave(Oscillation):
    amplitude: Annotated[float, measured_in("m"), Field(gt=0), Axis(lambda z: f"{1000 * z:.4g}mm")]

    def title(self) -> str:
        return "heave"

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        require(rig, actuators=("heave",), channels=("heave", "heave_force"))
        return self.oscillations(rig, "heave", Mounting(pitch="driven" if "pitch" in rig.motions else "held"))


class PurePitch(Oscillation):
    amplitude: Annotated[float, measured_in("rad"), Field(gt=0), Axis(lambda a: f"{math.degrees(a):.4g}deg")]

    def title(self) -> str:
        return "pitch"

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        require(rig, actuators=("pitch",), channels=("pitch", "pitch_moment"))
        return self.oscillations(rig, "pitch", Mounting(heave="driven" if "heave" in rig.motions else "held"))


# MERGED
# The coupled test: the heave actuator drives a point aft of G, and the model is free to pitch about it.


class Coupled(Oscillation):
    amplitude: Annotated[float, measured_in("m"), Field(gt=0), Axis(lambda z: f"{1000 * z:.4g}mm")]
    lever: Annotated[Position, Axis("lever{:g}".format)]

    def title(self) -> str:
        return "coupled"

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        if rig.struts:
            raise InputError("two struts hold the model in pitch; the coupled test needs a rig with one")
        require(rig, actuators=("heave",), channels=("heave", "pitch", "heave_force"))
        units = [rig.channels[name].channel(name).unit for name in ("heave", "pitch")]
        if self.lever and units[0].replace("m", "rad") != units[1]:
            raise InputError("with a lever, channels.heave and pitch must be of one kind, such as both positions")
        if abs(self.lever) > (length := Ship.of(model).length) / 2:
            raise InputError(f"a lever of {self.lever:g} m is outside a model {length:.4g} m long; count it from G")
        return self.oscillations(rig, "heave", Mounting(pitch="free", lever=self.lever))
