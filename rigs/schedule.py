"""Turns a plan into its list of runs, each checked against the rig's limits."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ..analysis.ship import Ship
from ..sessions import InputError
from ..sessions.session import unused_name
from .entry import Drive, Entry
from .limits import MAX_RUN_SECONDS, check_signal, check_travel
from .plan import Plan
from .rig import Rig
from .timeline import Timeline, lay_out, return_seconds

if TYPE_CHECKING:
    import pandas as pd

MAX_RUNS = 10_000
_LIMITS = ("stroke", "velocity", "acceleration", "output_range")


@dataclass(frozen=True)
class PlannedRun:
    """One run that is fit to be made. `used` holds the largest share of each limit that any actuator needs."""

    name: str
    entry: Entry
    speed: float
    drive: Drive
    timeline: Timeline
    used: dict[str, float]

    @property
    def conditions(self) -> dict[str, Any]:
        """What a stored run must match to count as this one."""
        durations = self.entry.model_dump(include={"zero", "settle", "baseline", "ring_down"})
        return {"name": self.name, "test": self.entry.test, "speed": self.speed, **self.drive.conditions, **durations}


def check_drive(drive: Drive, rig: Rig, rate: float) -> dict[str, float]:
    used = [check_signal(signal, name, rig.actuators[name], rate) for name, signal in drive.signals.items()]
    return {limit: max((shares[limit] for shares in used), default=0.0) for limit in _LIMITS}


def schedule(plan: Plan) -> list[PlannedRun]:
    """Every run of the plan, in order. The first that the rig cannot make raises InputError."""
    runs: list[PlannedRun] = []
    names: set[str] = set()
    for number, entry in enumerate(plan.entries, start=1):
        try:
            for run in _runs_of(entry, plan):
                runs.append(replace(run, name=unused_name(run.name, names)))
                names.add(runs[-1].name)
                if len(runs) > MAX_RUNS:
                    raise InputError(f"the plan has over {MAX_RUNS} runs; split it")
        except InputError as error:
            raise InputError(f"{plan.path}: runs[{number}]: {error}") from None
    for run in runs:
        if run.drive.caution:
            warnings.warn(f"{run.name}: {run.drive.caution}", stacklevel=3)
    return runs


def _speeds(entry: Entry, plan: Plan) -> list[tuple[str, float]]:
    """Each speed in m/s, with its part of a run's name."""
    if entry.froude is None:
        return [(f"V{speed:.4g}", speed) for speed in entry.speed or ()]
    ship = Ship.of(plan.model)
    return [(f"Fn{froude:g}", float(ship.speed(froude))) for froude in entry.froude]


def _runs_of(entry: Entry, plan: Plan) -> Iterator[PlannedRun]:
    speeds = _speeds(entry, plan)
    for speed_label, speed in speeds:
        drives = entry.drives(plan.rig, plan.model, speed)
        for drive in drives:
            name = f"{entry.title()}-{speed_label}-{drive.label}"
            if entry.name:
                name = "-".join([entry.name] + [speed_label] * (len(speeds) > 1) + [drive.label] * (len(drives) > 1))
            timeline = lay_out(entry, drive.duration, speed, plan.rig.carriage)
            try:
                check_travel(plan.rig, speed, timeline.distance)
                if timeline.end > MAX_RUN_SECONDS:
                    raise InputError(f"it lasts over {MAX_RUN_SECONDS // 3600} hours; shorten it")
                used = check_drive(drive, plan.rig, plan.rig.daq.rate)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            yield PlannedRun(name, entry, speed, drive, timeline, used)


def check_plan(plan: Plan) -> "pd.DataFrame":
    """Check the whole plan against its rig's limits, moving nothing, and return a table with a row for each run.

    Raises InputError for a run that the rig cannot make, and warns where a sweep's amplitude had to give way.
    """
    import pandas as pd

    carriage = plan.rig.carriage
    return pd.DataFrame(
        {
            "run": run.name,
            "test": run.entry.test,
            "speed": run.speed,
            **{f"{limit}_percent": round(100 * share, 1) for limit, share in run.used.items()},
            "distance": round(run.timeline.distance, 2),
            "duration": round(run.timeline.end, 2),
            "tank_time": round(
                run.timeline.end + (return_seconds(run.timeline.distance, carriage) if carriage else 0), 2
            ),
            "note": run.drive.caution,
        }
        for run in schedule(plan)
    )
