"""A plan's runs as a table, with the tank time that each takes."""

from pathlib import Path
from typing import TYPE_CHECKING

from ...sessions import Session
from ..plans.plan import Plan
from ..plans.schedule import schedule
from ..plans.timeline import return_seconds
from .provenance import still_to_do

if TYPE_CHECKING:
    import pandas as pd


def check_plan(plan: Plan, session: Session | str | Path | None = None) -> "pd.DataFrame":
    """Check the whole plan against its rig's limits, moving nothing, and return a table with a row for each run.

    With a `session`, the column `done` says which runs it already holds.
    Raises InputError for a run that the rig cannot make, and warns where a sweep's amplitude had to give way.
    """
    import pandas as pd

    runs = left = schedule(plan)
    if session is not None:
        session = session if isinstance(session, Session) else Session(session)
        source = "simulated" if plan.rig.simulated else "recorded"
        left = still_to_do(runs, plan, session.runs() if session.folder.exists() else [], source)
    to_do = {run.name for run in left}
    carriage = plan.rig.carriage
    rows = []
    for run in runs:
        back = return_seconds(run.timeline.distance, carriage) if carriage else 0.0
        wait, longest_wait = run.calm.seconds(first=run is runs[0] and run.timeline.start is None)
        rows.append(
            {
                "run": run.name,
                **({} if session is None else {"done": run.name not in to_do}),
                "test": run.entry.test,
                "speed": run.speed,
                **{f"{limit}_percent": round(100 * share, 1) for limit, share in run.used.items()},
                "distance": round(run.timeline.distance, 2),
                "duration": round(run.timeline.end, 2),
                "return_time": round(back, 2),
                "wait": wait,
                "longest_wait": longest_wait,
                "tank_time": round(wait + run.timeline.end + back, 2),
                "note": run.drive.caution,
            }
        )
    return pd.DataFrame(rows)
