"""What the recording process tells the window. All values are in SI."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from ....rigs import Plan
    from ....rigs.plans.schedule import PlannedRun
    from ....rigs.running.live import Live
    from ....sessions import Ending

StateName = Literal[
    "opening", "idle", "zeroing", "connecting", "asking", "running", "pausing", "stopping", "fault", "closed"
]
RunState = Literal["waiting", "running", "done", "skipped", "repeat", "stopped", "fault", "bad"]


@dataclass(frozen=True)
class State:
    """`real` is None until the plan has been read. `reason` says why the rig is idle, at fault or closed."""

    name: StateName
    real: bool | None = None
    reason: str = ""
    lost: bool = False  # the window and the recorder lost touch

    @property
    def armed(self) -> bool:
        """Whether anything may move."""
        return self.name in ("running", "pausing", "stopping")

    @property
    def can_start(self) -> bool:
        """Whether the plan can be started."""
        return self.name in ("idle", "fault")


@dataclass(frozen=True)
class Opened:
    """The plan has been read and checked. `planned` holds each run's drive signals and its use of the limits."""

    plan: "Plan"
    planned: "tuple[PlannedRun, ...]"


@dataclass(frozen=True)
class RunRow:
    """A run of the plan. `stopped`, `fault` and `bad` are still to do. `path` is the file of its latest try."""

    name: str
    test: str
    speed: float
    seconds: float
    state: RunState
    path: Path | None = None


@dataclass(frozen=True)
class RunList:
    """`seconds_left` is tank time, with returns and the shortest waits for calm. It counts a run under way whole."""

    rows: tuple[RunRow, ...]
    seconds_left: float
    next: str | None


@dataclass(frozen=True)
class Progress:
    """`done` of this run's `total` seconds are recorded; `seconds_left` is the tank time left for the whole plan."""

    run: str
    phase: str
    done: float
    total: float
    seconds_left: float
    prompt: str = ""


@dataclass(frozen=True)
class Question:
    """Wants `answer`. It lapses when the state is no longer `asking`."""

    text: str


@dataclass(frozen=True)
class NewSamples:
    """For display only. `dropped` blocks before these were not shown; the run's file has them."""

    live: "Live"
    dropped: int = 0


@dataclass(frozen=True)
class CarriageMoved:
    """A carriage driven by hand has no known position."""

    speed: float
    position: float | None


@dataclass(frozen=True)
class RunFinished:
    """A run's file is closed, however it ended. `name` is the stored name, and `planned` the plan's."""

    name: str
    planned: str
    path: Path
    ending: "Ending"


@dataclass(frozen=True)
class Zeros:
    """Each channel's mean at rest, to subtract for display, and its standard deviation."""

    zeros: dict[str, float]
    noise: dict[str, float]


@dataclass(frozen=True)
class Notice:
    """A warning."""

    text: str


@dataclass(frozen=True)
class Failure:
    """An error in plain words. `details` is the traceback of one that was not foreseen."""

    text: str
    details: str = ""


Event = (
    State | Opened | RunList | Progress | Question | NewSamples | CarriageMoved | RunFinished | Zeros | Notice | Failure
)
