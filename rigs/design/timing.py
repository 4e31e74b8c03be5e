"""A sweep that fits the tank, and the sine runs that it stands in for."""

import math

import numpy as np

from ...analysis.uncertain import Array
from ...sessions import InputError
from ..kinds.oscillation import DEFAULT_CYCLES
from ..kinds.pure_motion import PureHeave
from ..plans.timeline import Timeline, lay_out, return_seconds
from ..rig import Rig
from ..safety.limits import check_travel
from ..signals import SWEEP_ABOVE, SWEEP_BELOW, Sine

Band = tuple[float, float]
Phases = dict[str, float]

USUAL: Phases = {"settle": 3.0, "baseline": 5.0, "ring_down": 8.0}
BRIEF: Phases = {"settle": 2.0, "baseline": 2.0, "ring_down": 4.0}
SINE_STEPS = 20
_LEAST_PERIODS, _AMPLE_PERIODS, _MOST_PERIODS = 2, 6, 30  # of the lowest frequency
_LEAST_CYCLES = 3


def timeline(rig: Rig, speed: float, seconds: float, phases: Phases) -> Timeline:
    entry = PureHeave.model_validate({"test": "pure_heave", "speed": speed, "amplitude": 1, "omega": 1, **phases})
    return lay_out(entry, seconds, speed, rig.carriage)


def tank_time(rig: Rig, speed: float, seconds: float, phases: Phases, calm: float) -> float:
    """One run, the way back, and the wait for calm water."""
    run = timeline(rig, speed, seconds, phases)
    return calm + run.end + (return_seconds(run.distance, rig.carriage) if rig.carriage else 0.0)


def drive_seconds(rig: Rig, speed: float, phases: Phases) -> float:
    """The longest drive that the tank's length allows."""
    if not speed or rig.carriage is None or rig.tank.length is None:
        return math.inf
    return (rig.tank.length - 2 * rig.carriage.margin - timeline(rig, speed, 0.0, phases).distance) / speed


def exposure(omega: Array, band: Band, duration: float, phases: Phases) -> Array:
    """How long the record goes on after the sweep has passed each frequency."""
    top, bottom = SWEEP_ABOVE * band[1], SWEEP_BELOW * band[0]
    return duration * np.log(omega / bottom) / math.log(top / bottom) + phases["ring_down"]


def fit_sweep(rig: Rig, speed: float, band: Band, gravity: float) -> tuple[float, Phases, str]:
    """The sweep's seconds, the other parts of its run, and what set its length."""
    check_travel(rig, speed, 0.0)
    period = 2 * math.pi / band[0]
    least, most = math.ceil(10 * _LEAST_PERIODS * period + 1e-6) / 10, math.ceil(_MOST_PERIODS * period)
    if not speed and rig.tank.width:
        omega = np.linspace(*band, 101)
        echo = 2 * omega * rig.tank.width / gravity
        lengths = np.geomspace(least, most, 60)
        clean = np.array([np.mean(exposure(omega, band, length, BRIEF) <= echo) for length in lengths])
        longest = lengths[clean >= 0.9 * clean.max()][-1] if clean.any() else most
        if longest < 0.999 * most:
            return max(least, math.floor(10 * longest) / 10), BRIEF, "the walls' echo"
    phases = USUAL if drive_seconds(rig, speed, USUAL) >= _AMPLE_PERIODS * period else BRIEF
    available = drive_seconds(rig, speed, phases)
    if available >= most:
        return most, phases, f"{_MOST_PERIODS} periods of the lowest frequency, past which little is gained"
    if (seconds := math.floor(10 * available - 1e-6) / 10) < least:
        raise InputError(_what_would_fit(rig, speed, band, least, seconds))
    return seconds, phases, "the tank's length"


def _what_would_fit(rig: Rig, speed: float, band: Band, least: float, available: float) -> str:
    needed = (rig.tank.length or 0.0) + (least + 0.1 - drive_seconds(rig, speed, BRIEF)) * speed
    cures = [f"a tank of {math.ceil(needed)} m"]
    slower = (v for v in np.floor(np.linspace(100 * speed, 1, 200)) / 100 if drive_seconds(rig, v, BRIEF) > least + 0.1)
    if fitting := next(slower, None):
        cures.append(f"a speed of {fitting:g} m/s")
    if available > 0 and (low := math.ceil(20 * math.pi * _LEAST_PERIODS / available + 0.01) / 10) < band[1] / 1.5:
        cures.append(f"a band from {low:g} rad/s")
    return (
        f"tank.length: {rig.tank.length:g} m leaves {max(available, 0):g} s for a sweep at {speed:.4g} m/s, and one "
        f"down to {band[0]:g} rad/s needs {least:g} s; it would fit with {', or '.join(cures)}"
    )


def sine_runs(rig: Rig, speed: float, band: Band, phases: Phases, calm: float) -> tuple[int, int, float]:
    """Sines in even steps over the band: how many fit the tank, how many do not, and the first kind's seconds."""
    available, times = drive_seconds(rig, speed, phases), []
    for omega in np.linspace(*band, SINE_STEPS + 1):
        if Sine(1.0, omega, _LEAST_CYCLES).duration <= available:
            times.append(tank_time(rig, speed, min(Sine(1.0, omega, DEFAULT_CYCLES).duration, available), phases, calm))
    return len(times), SINE_STEPS + 1 - len(times), sum(times)
