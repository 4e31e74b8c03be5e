"""`towtank run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .check import PlanArgument
from .output import say

if TYPE_CHECKING:
    from ...rigs import Plan
    from ...sessions import Run


def run(
    plan: PlanArgument,
    session: Annotated[Path, typer.Option(metavar="DIR", help="The folder that takes the runs.")],
    fast: Annotated[bool, typer.Option("--fast", help="On a simulated rig, do not wait for the clock.")] = False,
) -> None:
    """Carry out a plan and record its runs. Run again, it resumes."""
    from ...rigs import load_plan

    try:
        made = run_with_progress(load_plan(plan), session, fast)
    except KeyboardInterrupt:
        say("Stopped. What was recorded is kept; the same command resumes the plan.")
        raise typer.Exit(130) from None
    if not made:
        say(f"Nothing to do: {session} already holds every run of this plan.")
        return
    for each in made:
        print(each.path)
    say(f"Made {len(made)} {made[0].info.source} run{'s' * (len(made) > 1)} in {session}.")


def run_with_progress(plan: "Plan", session: Path, fast: bool) -> "list[Run]":
    """Run a plan with a progress bar on standard error; where that is no terminal, with a line for each run."""
    from rich import progress as bars
    from rich.console import Console

    from ...rigs import Progress, run_plan

    console = Console(stderr=True)
    columns = (bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TaskProgressColumn())
    live = console.is_terminal
    bar = bars.Progress(*columns, bars.TimeElapsedColumn(), console=console, transient=True, disable=not live)
    task = bar.add_task("Checking the plan", total=None)
    announced = 0

    def show(progress: Progress) -> None:
        nonlocal announced
        title = f"{progress.number}/{progress.count} {progress.run}"
        if live:
            phase = progress.phase.replace("_", "-")
            bar.update(task, description=f"{title}: {phase:<10}", completed=progress.done, total=progress.total)
        elif progress.number != announced:
            announced = progress.number
            say(title)

    if not live:
        return run_plan(plan, session, fast, show)
    with bar:
        return run_plan(plan, session, fast, show)
