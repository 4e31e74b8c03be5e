"""Regular waves, irregular seas and packets: when each passes a place, and the command that makes it.

A group of waves that leaves the wavemaker at the time e, at its group velocity c, meets whatever stands at
`distance - speed t` when `t = (distance + c e) / (c + speed)`. All the timing here is that one equation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from ...analysis.theory.spectra import Sea
from ...sessions import InputError
from ..machines.limits import MAX_RUN_SECONDS
from ..machines.signals import SWEEP_ABOVE, SWEEP_BELOW, Array, FourierSeries, Harmonic, Ramped, harmonics, smooth_step
from .wavemaking import WaveTank

# A ramp of n cycles sends out other frequencies too. Beyond these shares of omega / n, they are a ripple of
# under 2 % on the steady waves, and under 0.5 % of them in the calm ahead.
_RIPPLE, _FORERUNNER = 1.5, 2.0
_QUIET = 0.003  # of a packet's crest
_LONGEST_TAIL = 12  # periods of a packet's lowest frequency


class Track(NamedTuple):
    """What is to meet the waves: from `near` to `far` metres from the wavemaker at time zero, and closing."""

    near: float
    far: float
    speed: float

    def meets(self, distance: float, leaves: ArrayLike, velocity: ArrayLike) -> np.ndarray:
        return (distance + np.multiply(velocity, leaves)) / np.add(velocity, self.speed)

    def echo(self, tank: WaveTank, leaves: ArrayLike, velocity: ArrayLike) -> float:
        """When the first of these groups catches up, back from the beach."""
        gaining = np.subtract(velocity, self.speed)
        times = (2 * tank.length - self.far + np.multiply(velocity, leaves)) / np.maximum(gaining, 1e-12)
        return float(np.min(np.where(gaining > 0, times, math.inf)))


class Passage(NamedTuple):
    """On a train's own clock, the wavemaker runs from `start` to `stop`, and waves are met from `first` to `last`.

    `useful` is the part that the test is for, and `echo` is when the beach's reflection arrives.
    """

    start: float
    stop: float
    first: float
    last: float
    useful: tuple[float, float]
    echo: float


def _lasting(
    tank: WaveTank, track: Track, seconds: float, ramp: float, omega: tuple[float, float, float, float]
) -> Passage:
    """Waves that are steady for so many seconds all along the track.

    `omega` holds the frequency of their forerunners, then the lowest, the main and the highest that matter.
    """
    forerunner, fast, main, slow = map(float, tank.group_velocity(omega))
    steady = float(track.meets(track.far, [ramp, ramp / 2], [main, slow]).max())
    end = steady + seconds
    left = [(end * (velocity + track.speed) - track.near) / velocity for velocity in (main, fast)]
    stop = max(left[0] + ramp, left[1] + ramp / 2)
    first = float(track.meets(track.near, [0, ramp / 2], [main, forerunner]).min())
    last = float(track.meets(track.far, [stop, stop - ramp / 2], [main, slow]).max())
    return Passage(0.0, stop, first, last, (steady, end), track.echo(tank, [0, ramp / 2], [main, fast]))


@dataclass(frozen=True)
class Regular:
    """`cycles` steady cycles as they are met, after a `ramp` of so many of the wavemaker's."""

    tank: WaveTank
    amplitude: float
    omega: float
    cycles: float
    ramp: float

    @property
    def label(self) -> str:
        return f"regular{self.omega:.4g}"

    @property
    def target(self) -> dict[str, Any]:
        return {"kind": "regular", "amplitude": self.amplitude, "omega": self.omega, "cycles": self.cycles}

    @property
    def size(self) -> tuple[str, float]:
        return "amplitude", self.amplitude

    def check(self) -> list[str]:
        tank, omega = self.tank, self.omega
        return [tank.check_breaking(omega, self.amplitude, *self.size), tank.unmeasured(omega, omega)]

    def passage(self, track: Track) -> Passage:
        met = self.omega + float(self.tank.wavenumber(self.omega)) * track.speed
        ripple, forerunner = min(_RIPPLE / self.ramp, 0.6), min(_FORERUNNER / self.ramp, 0.8)
        omega = (self.omega * (1 - forerunner), self.omega * (1 - ripple), self.omega, self.omega * (1 + ripple))
        return _lasting(self.tank, track, self.cycles * 2 * math.pi / met, self._ramp_seconds, omega)

    def signal(self, track: Track, passage: Passage) -> Ramped:
        command = self.amplitude / complex(self.tank.transfer(np.array([self.omega]))[0])
        return Ramped(Harmonic(command, self.omega), passage.stop, self._ramp_seconds, self.omega)

    @property
    def _ramp_seconds(self) -> float:
        return self.ramp * 2 * math.pi / self.omega


@dataclass(frozen=True)
class Irregular:
    """A sea with exact amplitudes and seeded phases, scaled so that `band` holds all of its Hs.

    It repeats only after the `duration` for which it is met.
    """

    tank: WaveTank
    sea: Sea
    band: tuple[float, float]
    duration: float
    seed: int
    ramp: float

    @property
    def label(self) -> str:
        return f"{'ittc' if self.sea.gamma == 1 else 'jonswap'}{self.sea.tp:.4g}s"

    @property
    def target(self) -> dict[str, Any]:
        sea = {"hs": self.sea.hs, "tp": self.sea.tp, "gamma": self.sea.gamma}
        return {"kind": "irregular", **sea, "band": list(self.band), "duration": self.duration, "seed": self.seed}

    @property
    def size(self) -> tuple[str, float]:
        return "hs", self.sea.hs

    def check(self) -> list[str]:
        sea = self.sea
        if not self.band[0] < sea.peak_omega < self.band[1]:
            raise InputError(f"band leaves out the sea's peak, at {sea.peak_omega:.3g} rad/s; widen it")
        if self.duration < (least := max(10 * sea.tp, 20 * math.pi / (self.band[1] - self.band[0]))):
            raise InputError(f"duration is too short for such a sea; give {math.ceil(least)} s or more")
        highest = sea.hs / 4 * math.sqrt(2 * math.log(self.duration / sea.tp))  # Rayleigh's likeliest
        cautions = [self.tank.check_breaking(sea.peak_omega, highest, *self.size), self.tank.unmeasured(*self.band)]
        if (held := float(np.diff(sea.share_below(self.band))[0])) < 0.9:
            cautions.append(f"band holds only {100 * held:.0f} % of the spectrum, and is scaled up to give hs")
        return cautions

    def passage(self, track: Track) -> Passage:
        peak, (low, high) = self.sea.peak_omega, self.band
        omega = (min(0.9 * low, 0.6 * peak), max(low, 0.75 * peak), peak, min(high, 2 * peak))
        passage = _lasting(self.tank, track, self.duration, self.ramp * self.sea.tp, omega)
        slowest = float(track.meets(track.far, passage.stop, self.tank.group_velocity(high)))
        # To tow on until the slowest waves had passed would use up the tank.
        return passage._replace(last=passage.useful[1] if track.speed else slowest)

    def signal(self, track: Track, passage: Passage) -> Ramped:
        period = self.duration * (1 + track.speed / float(self.tank.group_velocity(self.sea.peak_omega)))
        omega = harmonics(period, *self.band)
        density = self.sea.density(omega)
        phases = np.random.default_rng(self.seed).uniform(0, 2 * math.pi, omega.size)
        waves = self.sea.hs * np.sqrt(density / (8 * density.sum())) * np.exp(1j * phases)
        motion = FourierSeries(omega, waves / self.tank.transfer(omega), period)
        return Ramped(motion, passage.stop, self.ramp * self.sea.tp, self.band[1])


def tabulated(table: tuple[tuple[float, float], ...]) -> Callable[[Array], Array]:
    """A smooth curve through rows of a frequency and a relative amplitude."""
    return PchipInterpolator(*np.transpose(table))


@dataclass(frozen=True)
class Packet:
    """Components whose crests all meet at `focus`, at time zero on this train's clock (Takezawa's transient wave).

    Their amplitudes follow `shape` over `band`, and taper away outside it. With no `focus`, it is `behind` metres
    beyond the track's near end.
    """

    tank: WaveTank
    crest: float
    band: tuple[float, float]
    shape: Callable[[Array], Array]
    focus: float | None
    behind: float = 0.0
    described: dict[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"packet{self.band[0]:.3g}to{self.band[1]:.3g}"

    @property
    def target(self) -> dict[str, Any]:
        return {"kind": "packet", "crest": self.crest, "band": list(self.band), **self.described}

    @property
    def size(self) -> tuple[str, float]:
        return "crest", self.crest

    def check(self) -> list[str]:
        return [self.tank.check_breaking(*self._outline, *self.size), self.tank.unmeasured(*self.band)]

    def focus_on(self, track: Track) -> float:
        return track.near + self.behind if self.focus is None else self.focus

    def passage(self, track: Track) -> Passage:
        omega, amplitudes = self._outline
        velocity = self.tank.group_velocity(omega[amplitudes > 0.01 * amplitudes.max()])
        leaves = -self.focus_on(track) / velocity
        early, late = leaves - self._tail, leaves + self._tail
        first = float(track.meets(track.near, early, velocity).min())
        last = float(track.meets(track.far, late, velocity).max())
        start, stop = float(early.min()) - self._ramp, float(late.max()) + self._ramp
        return Passage(start, stop, first, last, (first, last), track.echo(self.tank, leaves, velocity))

    def signal(self, track: Track, passage: Passage) -> Ramped:
        duration = passage.stop - passage.start
        period = min(2 * duration, 1.1 * MAX_RUN_SECONDS)
        omega = harmonics(period, *self._reach)
        waves = self._amplitudes(omega) * np.exp(1j * self.tank.wavenumber(omega) * self.focus_on(track))
        motion = FourierSeries(omega, waves / self.tank.transfer(omega), period)
        return Ramped(motion, duration, self._ramp, self._reach[1], passage.start)

    @property
    def _reach(self) -> tuple[float, float]:
        return SWEEP_BELOW * self.band[0], SWEEP_ABOVE * self.band[1]

    @property
    def _ramp(self) -> float:
        return 2 * math.pi / self.band[0]

    def _amplitudes(self, omega: Array) -> Array:
        """At evenly spaced frequencies, adding up to the crest."""
        (low, high), (lowest, highest) = self.band, self._reach
        taper = smooth_step((omega - lowest) / (low - lowest)) * smooth_step((highest - omega) / (highest - high))
        shape = taper * self.shape(np.clip(omega, low, high))
        if not shape.sum() > 0:
            raise InputError("the packet's spectrum is empty in its band; check band against tp, or the table")
        return self.crest * shape / shape.sum()

    @cached_property
    def _outline(self) -> tuple[Array, Array]:
        omega = np.linspace(*self._reach, 1000)
        return omega, self._amplitudes(omega)

    @cached_property
    def _tail(self) -> float:
        """How long before and after its crest the packet can be seen at its focus."""
        omega, amplitudes = self._outline
        envelope = np.abs(np.fft.fft(amplitudes, 8 * omega.size))[: 4 * omega.size]
        step = 2 * math.pi / (8 * omega.size * (omega[1] - omega[0]))
        return min(step * (np.flatnonzero(envelope > _QUIET * self.crest)[-1] + 1), _LONGEST_TAIL * self._ramp)


Train = Regular | Irregular | Packet
