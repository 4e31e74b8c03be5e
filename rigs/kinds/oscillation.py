"""The keys and signals of any forced oscillation: sines at given frequencies, or a sweep over a band."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ...sessions import InputError
from ...sessions.settings import Duration, Frequency, Positive, one_or_more
from ..mounting import Mounting
from ..plans.entry import Drive, Entry
from ..rig import Rig
from ..safety.limits import MAX_RUN_SECONDS, check_resolved, shown
from ..signals import Sine, Sweep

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
