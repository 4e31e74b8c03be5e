"""What the operator is asked before a real machine moves."""

from collections.abc import Sequence

from ..mounting import Mounting
from ..plans.schedule import PlannedRun
from ..rig import Rig
from ..signals import peaks, resolving_rate
from .limits import shown


def moves_for_real(rig: Rig) -> bool:
    return rig.daq.driver != "simulated"


def what_will_move(rig: Rig, runs: Sequence[PlannedRun]) -> str:
    minutes = sum(run.timeline.end for run in runs) / 60
    lines = [f"The rig '{rig.name}' is about to move: {len(runs)} run{'s' * (len(runs) > 1)}, {minutes:.1f} minutes."]
    for name, actuator in rig.actuators.items():
        signals = [run.drive.signals[name] for run in runs if name in run.drive.signals]
        if signals:
            reach = max(peaks(signal, resolving_rate(signal)).stroke for signal in signals)
            lines.append(f"  {name}: up to {shown(reach, actuator.unit)} from rest")
    if rig.carriage and rig.carriage.driver != "manual":
        where = "home before and after each run"
        if starts := [run.timeline.start for run in runs if run.timeline.start is not None]:
            where = f"to each run's start, up to {max(starts):.1f} m from the home end, and home at the last"
        lines.append(f"  carriage: {where}, at up to {rig.carriage.max_speed:g} m/s")
    if fastest := max(run.speed for run in runs):
        lines.append(f"  towing: up to {fastest:.3g} m/s, over up to {max(r.timeline.distance for r in runs):.1f} m")
    if any(run.drive.release for run in runs):
        lines.append("  by hand: you will be told when to displace the model, and when to let it go")
    lines.append(f"The mounting must be: {_in_words(rig, runs[0].drive.mounting)}.")
    return "\n".join(lines)


def what_must_change(rig: Rig, run: PlannedRun) -> str:
    return f"Before {run.name} the mounting must change to: {_in_words(rig, run.drive.mounting)}."


def _in_words(rig: Rig, mounting: Mounting) -> str:
    sideways = ("sway", "roll") if {"sway", "roll"} & {*rig.channels, *mounting.free} else ()
    parts = [f"{motion} {getattr(mounting, motion)}" for motion in ("heave", "pitch", *sideways)]
    if mounting.beam_on:
        parts.append("across the tank with starboard to the wavemaker")
    elif sideways and "wavemaker" in rig.actuators:
        parts.append("along the tank")
    if mounting.lever is not None:
        parts.append(f"the heave joint {mounting.lever:g} m aft of G")
    if mounting.in_air:
        parts.append("clear of the water" if mounting.with_model else "the fittings alone, with the model taken off")
    else:
        parts.append("afloat")
    if mounting.distance is not None:
        parts.append(f"{mounting.distance:g} m from the wavemaker")
    return ", ".join(parts)
