"""Holds a run against the rig's limits. Whatever passes one is refused, never clamped."""

import math

from ..sessions import InputError
from .rig import Actuator, Rig
from .signals import Faded, Peaks, Signal, peaks, resolving_rate

MAX_RUN_SECONDS = 4 * 3600
_LEAST_SAMPLES_A_CYCLE = 10
_FADE_SECONDS = (0.5, 1.0, 2.0, 4.0, 8.0)
_ROUNDING = 1 + 1e-9


def shown(value: float, unit: str) -> str:
    """A motion or its derivative in the units of the tank: millimetres and degrees."""
    if unit.startswith("rad"):
        return f"{math.degrees(value):.4g} {unit.replace('rad', 'deg')}"
    return f"{1000 * value:.4g} mm" if unit == "m" else f"{value:.4g} {unit}"


def shares(found: Peaks, actuator: Actuator) -> dict[str, float]:
    """How much of each limit, by its key in the rig's file, a signal with these peaks uses."""
    lowest, highest = sorted((found.low * actuator.volts_per_unit, found.high * actuator.volts_per_unit))
    return {
        "stroke": found.stroke / actuator.stroke,
        "velocity": found.velocity / actuator.velocity,
        "acceleration": found.acceleration / actuator.acceleration,
        "output_range": max(lowest / actuator.output_range[0], highest / actuator.output_range[1]),
    }


def check_resolved(signal: Signal, rate: float) -> None:
    least = _LEAST_SAMPLES_A_CYCLE * signal.highest / (2 * math.pi)
    if rate < least:
        raise InputError(
            f"the drive reaches {signal.highest:g} rad/s, too fast for {rate:g} samples a second; "
            f"lower the frequency, or raise daq.rate to {math.ceil(least)}"
        )


def check_signal(signal: Signal, name: str, actuator: Actuator, rate: float) -> dict[str, float]:
    """The share of each limit that the signal uses when it is played at `rate`; an error if any is passed."""
    check_resolved(signal, rate)
    used = shares(peaks(signal, rate), actuator)
    limit = max(used, key=lambda key: used[key])
    if used[limit] > _ROUNDING:
        if limit == "output_range":
            allowed = "{:g} to {:g} V".format(*actuator.output_range)
        else:
            per = {"stroke": "", "velocity": "/s", "acceleration": "/s^2"}[limit]
            allowed = shown(getattr(actuator, limit), actuator.unit + per)
        raise InputError(
            f"the drive needs {100 * used[limit]:.1f} % of actuators.{name}.{limit}, {allowed}; "
            f"lower the amplitude to {math.floor(1000 / used[limit]) / 10:g} % of what it is"
        )
    return used


def check_travel(rig: Rig, speed: float, distance: float) -> None:
    if not speed:
        return
    if rig.carriage is None or rig.tank.length is None:
        raise InputError("a run at speed needs a [carriage] in the rig's file; add one, or give speed = 0")
    if speed > rig.carriage.max_speed:
        raise InputError(f"{speed:.4g} m/s is over carriage.max_speed, {rig.carriage.max_speed:g} m/s; lower the speed")
    room = rig.tank.length - 2 * rig.carriage.margin
    if distance > room:
        raise InputError(
            f"the carriage needs {distance:.1f} m with braking, and tank.length leaves {room:g} m between the margins; "
            f"shorten the run by {math.ceil(10 * (distance - room) / speed) / 10:g} s, or lower the speed"
        )


def fade_out(signal: Signal, start: float, actuator: Actuator) -> Faded:
    """The quickest fade from `start` that keeps within the limits, or else the gentlest."""
    fades = [Faded(signal, start, length) for length in _FADE_SECONDS]
    for fade in fades:
        if max(shares(peaks(fade, resolving_rate(fade), max(start, 0.0)), actuator).values()) <= 1:
            return fade
    return fades[-1]
