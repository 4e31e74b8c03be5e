"""Which of a plan's runs are done, and which comes next, after the operator's skips and repeats."""

from pathlib import Path

from ....rigs import Plan
from ....rigs.plans.schedule import PlannedRun
from ....rigs.plans.timeline import return_seconds
from ....rigs.running.provenance import still_to_do
from ....sessions import InputError, Run
from ....sessions.errors import suggestion
from ....sessions.store.review import review_of
from .events import RunList, RunRow, RunState


class Roster:
    """Plain bookkeeping; it touches no device."""

    def __init__(self, plan: Plan, planned: list[PlannedRun]) -> None:
        self._plan = plan
        self._planned = {run.name: run for run in planned}
        self._source = "recorded" if not plan.rig.simulated else "simulated"
        self.stored: list[Run] = []
        self._lacking = set(self._planned)
        self._latest: dict[str, Run] = {}
        self._bad: set[str] = set()
        self._skipped: set[str] = set()
        self._repeats: list[str] = []
        self._made: set[Path] = set()
        self._current: PlannedRun | None = None
        self._current_is_repeat = False

    def update(self, stored: list[Run]) -> None:
        """Take the session's runs, oldest first, and read their reviews afresh."""
        self.stored = stored
        self._latest = {_planned_name(run): run for run in stored if run.stored_info.source == self._source}
        self._bad = {name for name, run in self._latest.items() if review_of(run.path).bad}
        lacking = still_to_do(list(self._planned.values()), self._plan, stored, self._source)
        # Whatever the comparison says, a run just made is never made again unasked: that could go on for ever.
        sound = {name for name, run in self._latest.items() if run.path in self._made and name not in self._bad}
        self._lacking = {run.name for run in lacking} - sound

    def skip(self, name: str) -> None:
        """Take a run out of the queue, or put a skipped one back."""
        name = self._known(name)
        if name in self._repeats:
            self._repeats.remove(name)
        elif name in self._skipped:
            self._skipped.remove(name)
        elif self._current and name == self._current.name:
            raise InputError(f"{name} is under way; press Stop to end it")
        elif name in self._lacking:
            self._skipped.add(name)

    def repeat(self, name: str) -> None:
        """Queue a run once more."""
        name = self._known(name)
        self._skipped.discard(name)
        if name not in self._repeats:
            self._repeats.append(name)

    def queue(self) -> list[PlannedRun]:
        """The runs to come, in order, without the one under way."""
        passed = {*self._skipped, *self._repeats, self._current.name if self._current else ""}
        names = self._repeats + [name for name in self._planned if name in self._lacking and name not in passed]
        return [self._planned[name] for name in names]

    def begin(self, run: PlannedRun) -> None:
        """Note that a run is under way."""
        self._current, self._current_is_repeat = run, run.name in self._repeats
        if self._current_is_repeat:
            self._repeats.remove(run.name)

    def end(self, made: Run | None) -> None:
        """The run under way is over. `made` is what was stored of it."""
        run, self._current = self._current, None
        if made and made.ending.state == "complete":
            self._made.add(made.path)
        elif run and self._current_is_repeat and run.name not in self._repeats:
            self._repeats.insert(0, run.name)
        self.update([*self.stored, made] if made else self.stored)

    def listing(self) -> RunList:
        """Every run with its state, and the time that is left."""
        queue = self.queue()
        rows = tuple(
            RunRow(name, run.entry.test, run.speed, run.timeline.end, self._state(name), self._path(name))
            for name, run in self._planned.items()
        )
        ahead = [self._current, *queue] if self._current else queue
        seconds = sum(self._tank_time(run, first=place == 0) for place, run in enumerate(ahead))
        return RunList(rows, seconds, queue[0].name if queue else None)

    def _tank_time(self, run: PlannedRun, first: bool) -> float:
        carriage = self._plan.rig.carriage
        back = return_seconds(run.timeline.distance, carriage) if carriage else 0.0
        return run.calm.seconds(first and run.timeline.start is None)[0] + run.timeline.end + back

    def _state(self, name: str) -> RunState:
        if self._current and name == self._current.name:
            return "running"
        if name in self._repeats:
            return "repeat"
        if name not in self._lacking:
            return "done"
        if name in self._skipped:
            return "skipped"
        if name in self._bad:
            return "bad"
        ended = self._latest[name].ending.state if name in self._latest else "complete"
        if ended == "complete":
            return "waiting"
        return "stopped" if ended == "stopped" else "fault"

    def _path(self, name: str) -> Path | None:
        return self._latest[name].path if name in self._latest else None

    def _known(self, name: str) -> str:
        if name not in self._planned:
            name = next((_planned_name(run) for run in self.stored if run.stored_info.name == name), "") or name
        if name not in self._planned:
            raise InputError(f"{self._plan.path}: no run '{name}'; {suggestion(name, self._planned)}")
        return name


def _planned_name(run: Run) -> str:
    return (run.stored_info.plan or {}).get("name", "")
