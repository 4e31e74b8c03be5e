"""Forced oscillation, by sines or by a sweep: pure heave, pure pitch and the coupled test."""

import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ...analysis.core.ship import Ship
from ...sessions import InputError, Model
from ...sessions.dofs import HEAVE, MOTIONS, PITCH, Dof
from ...sessions.files.settings import Frequency, Position, Positive, one_or_more
from ..machines.limits import check_resolved, shown
from ..machines.mounting import Mounting
from ..machines.rig import Rig
from ..machines.signals import Sine, Sweep
from ..plans.entry import Axis, Drive, Entry, require
from .common import AngularAmplitude, LinearAmplitude, RunSeconds, check_stroke, driven_mounting

DEFAULT_CYCLES = 10.0
LEAST_SWEEP_PERIODS = 2  # of the lowest frequency


class Oscillation(Entry):
    """The keys of any forced oscillation: sines at given frequencies, or a sweep over a band.

    Attributes
    ----------
    amplitude
        Half the travel, as a length or an angle; one value or a list.
    omega
        For sines: one frequency or a list, in rad/s, with a run for each. Give this or `band`.
    cycles
        A sine's steady cycles, 1 or more; 10 if left out. A ramp of two cycles is added at each end.
    band
        For a sweep: ``[low, high]`` in rad/s. The frequency falls exponentially from 1.25 `high` to 0.7 `low`, so
        that the whole band gets the full amplitude. Where that would take over 97 % of the actuator's velocity or
        acceleration, the amplitude is lowered, with a warning.
    duration
        A sweep's whole length in seconds, from two periods of `low` up to 4 hours. It is required with `band`.
    """

    amplitude: float
    omega: Annotated[tuple[Frequency, ...], one_or_more, Field(min_length=1)] | None = None
    cycles: Annotated[Positive, Field(ge=1)] | None = None
    band: tuple[Frequency, Frequency] | None = None
    duration: RunSeconds | None = None

    @model_validator(mode="after")
    def _sine_or_sweep(self) -> Self:
        if (self.omega is None) == (self.band is None):
            raise InputError("give either omega = [...] for sines or band = [low, high] for a sweep")
        if self.band is None:
            if self.duration is not None:
                raise InputError("duration belongs to a sweep; give a sine's length as cycles")
            return self
        low, high = self.band
        if self.cycles is not None:
            raise InputError("cycles belongs to a sine; give a sweep's length as duration")
        if low >= high:
            raise InputError("band must rise, such as [2, 12]")
        if self.duration is None:
            raise InputError("'duration' is missing; give the sweep's length in seconds")
        shortest = LEAST_SWEEP_PERIODS * 2 * math.pi / low
        if self.duration < shortest:
            raise InputError(f"duration is too short to excite {low:g} rad/s; give {math.ceil(shortest)} s or more")
        return self

    def oscillations(self, rig: Rig, actuator: str, mounting: Mounting) -> list[Drive]:
        """The drives that move one actuator as this entry asks: a sweep, or a sine for each frequency.

        Parameters
        ----------
        rig
            The rig, whose limits shape a sweep.
        actuator
            The name of the driven motion.
        mounting
            How the model is held.
        """
        stroke_name = f"actuators.{actuator}.stroke" if actuator in rig.actuators else "what the struts' stroke allows"
        check_stroke(rig, actuator, self.amplitude, stroke_name)
        if self.band and self.duration:
            limits = rig.oscillator(actuator)
            sweep = Sweep(self.amplitude, *self.band, self.duration)
            check_resolved(sweep, rig.daq.rate)
            sweep = sweep.within(limits.velocity, limits.acceleration)
            keys = {"signal": "sweep", "amplitude": self.amplitude, "band": list(self.band), "duration": self.duration}
            label = f"sweep{sweep.low:g}to{sweep.high:g}"
            return [Drive(label, mounting, {actuator: sweep}, sweep.duration, keys, _shortfall(sweep, limits.unit))]
        drives = []
        for omega in self.omega or ():
            sine = Sine(self.amplitude, omega, self.cycles or DEFAULT_CYCLES)
            keys = {"signal": "sine", "amplitude": self.amplitude, "omega": omega, "cycles": sine.cycles}
            drives.append(Drive(f"sine{omega:g}", mounting, {actuator: sine}, sine.duration, keys))
        return drives


class PureOscillation(Oscillation):
    """One motion, the subclass's `dof`, is driven while the other is kept at zero."""

    dof: ClassVar[Dof]

    def title(self) -> str:
        """The motion's name."""
        return self.dof.name

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        """A sweep, or a sine for each frequency. The parameters are those of `Entry.drives`."""
        return self.oscillations(rig, self.dof.name, driven_mounting(rig, self.dof))


class PureHeave(PureOscillation):
    """Pure heave. The rig needs the heave actuator, and the channels ``heave`` and ``heave_force``.

    Attributes
    ----------
    amplitude
        Half the travel in m, within the stroke; one value or a list.
    """

    dof = HEAVE
    amplitude: LinearAmplitude


class PurePitch(PureOscillation):
    """Pure pitch. The rig needs the pitch actuator, and the channels ``pitch`` and ``pitch_moment``.

    Attributes
    ----------
    amplitude
        Half the travel in rad, or text such as ``"2 deg"``, within the stroke; one value or a list.
    """

    dof = PITCH
    amplitude: AngularAmplitude


class Coupled(Oscillation):
    """One strut drives a point aft of G, and the model is free to pitch about it (Takezawa and Takekawa 1973).

    The rig needs the heave actuator, and the channels ``heave``, which reads the strut, ``pitch`` and
    ``heave_force``. A rig with two struts cannot make this test.

    Attributes
    ----------
    amplitude
        Half the travel of the driven point in m, within the stroke; one value or a list.
    lever
        How far aft of G the strut is pinned, in m, within half the model's length; one value or a list. A real rig
        asks you to move the strut between them.
    """

    amplitude: LinearAmplitude
    lever: Annotated[Position, Axis("lever{:g}".format)]

    def title(self) -> str:
        """The test's name."""
        return self.test

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        """A sweep, or a sine for each frequency. The parameters are those of `Entry.drives`."""
        if rig.struts:
            raise InputError("two struts hold the model in pitch; the coupled test needs a rig with one")
        require(rig, actuators=(HEAVE.name,), channels=(*MOTIONS, HEAVE.load))
        heave_unit, pitch_unit = (rig.channels[name].channel(name).unit for name in MOTIONS)
        if self.lever and heave_unit.replace("m", "rad") != pitch_unit:
            raise InputError("with a lever, channels.heave and pitch must be of one kind, such as both positions")
        length = Ship.of(model).length
        if abs(self.lever) > length / 2:
            raise InputError(f"a lever of {self.lever:g} m is outside a model {length:.4g} m long; count it from G")
        return self.oscillations(rig, HEAVE.name, Mounting(pitch="free", lever=self.lever))


def _shortfall(sweep: Sweep, unit: str) -> str:
    """Where in its band, and by how much, a sweep falls short of the amplitude that was asked; empty if nowhere."""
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
