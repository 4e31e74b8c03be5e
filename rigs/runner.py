"""Carries out a plan: the run loop, and the safe end of a run that goes wrong."""

import warnings
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from ..sessions import Ending, InputError, Run, Session
from ..sessions.session import unused_name
from .devices import Devices, connect
from .interrupts import deferred_interrupt
from .plan import Plan
from .playback import Playback
from .provenance import describe, still_to_do
from .recorder import Recorder
from .schedule import PlannedRun, check_drive, schedule
from .towing import Towing


@dataclass(frozen=True)
class Progress:
    """Where a plan stands: in run `number` of the `count` that were left, with `done` of `total` seconds recorded."""

    run: str
    number: int
    count: int
    phase: str
    done: float
    total: float


def run_plan(
    plan: Plan,
    session: Session | str | Path,
    fast: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> list[Run]:
    """Check the whole plan, make the runs that the session still lacks, and return them.

    `fast` drops the waiting on a simulated rig. `progress` is called for each block of samples, and must be quick.
    On Ctrl-C or any exception the outputs fade to rest, the carriage stops and the data is kept; then it is raised.
    """
    planned = schedule(plan)
    session = session if isinstance(session, Session) else Session(session)
    made: list[Run] = []
    with ExitStack() as stack:
        devices = stack.enter_context(connect(plan.rig, plan.model, fast))
        stack.enter_context(session.writing())
        stored = session.runs()
        runs = still_to_do(planned, plan, stored, devices.source)
        names = _free_names(runs, planned, stored)
        check_interrupt = stack.enter_context(deferred_interrupt())
        towing = Towing(devices.carriage, plan.rig.carriage) if devices.carriage and plan.rig.carriage else None
        if towing:
            stack.callback(towing.halt)
        total, done = sum(run.timeline.end for run in runs), 0.0

        def report(phase: str, seconds: float) -> None:
            check_interrupt()
            if progress:
                progress(Progress(names[index], index + 1, len(runs), phase, done + seconds, total))

        for index, run in enumerate(runs):
            if towing and index == 0:
                towing.go_home(lambda: report("return", 0.0))
            made.append(_make_run(run, names[index], plan, session, devices, towing, report))
            done += run.timeline.end
            if towing:
                towing.go_home(lambda: report("return", 0.0))
    return made


def _free_names(runs: list[PlannedRun], planned: list[PlannedRun], stored: list[Run]) -> list[str]:
    """Each run's own name, or for one that is being made again, a name that neither session nor plan has."""
    in_session = {run.name for run in stored}
    taken = in_session | {run.name for run in planned}
    names = []
    for run in runs:
        names.append(unused_name(run.name, taken) if run.name in in_session else run.name)
        taken.add(names[-1])
    return names


def _make_run(
    run: PlannedRun,
    name: str,
    plan: Plan,
    session: Session,
    devices: Devices,
    towing: Towing | None,
    report: Callable[[str, float], None],
) -> Run:
    devices.mount(run.drive.mounting, name)
    timeline = run.timeline
    with closing(devices.sampler) as sampler:
        timing = sampler.open()
        if timing.rate != plan.rig.daq.rate:
            try:
                check_drive(run.drive, plan.rig, timing.rate)
            except InputError as error:
                raise InputError(f"{plan.path}: {name}, at the device's own rate: {error}") from None
        cues = deque(towing.cues(run) if towing else [])
        writer = session.new_run(describe(run, name, plan, timing, devices.source))
        recorder = Recorder(writer)
        drive_start = timeline.phases["drive"][0]
        playback = Playback(sampler, timing.rate, plan.rig.actuators, run.drive.signals, drive_start, recorder.put)
        ending = Ending(state="fault")
        try:
            playback.start()
            while playback.time < timeline.end:
                playback.step()
                while cues and cues[0][0] <= playback.time:
                    cues.popleft()[1]()
                recorder.check()
                report(timeline.phase_at(playback.time), min(playback.time, timeline.end))
            ending = Ending()
        except BaseException as error:
            ending = _end_safely(error, playback, towing)
            raise
        finally:
            recorder.finish(ending)
    return Run(writer.path)


def _end_safely(error: BaseException, playback: Playback, towing: Towing | None) -> Ending:
    """Stop every machine, even if another will not, and say what happened."""
    stopped = isinstance(error, KeyboardInterrupt)
    reasons = ["stopped by the operator" if stopped else str(error) or type(error).__name__]
    steps = [("the carriage", towing.stop)] if towing else []
    for machine, stop in [*steps, ("the outputs", playback.come_to_rest)]:
        try:
            stop()
        except Exception as failure:
            reasons.append(f"{machine} could not be brought to rest: {failure}")
    for reason in reasons[1:]:
        warnings.warn(reason, stacklevel=2)
    return Ending(state="stopped" if stopped and len(reasons) == 1 else "fault", reason="; ".join(reasons))
