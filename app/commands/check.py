"""`towtank check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .output import Format, FormatOption, print_table, say

if TYPE_CHECKING:
    import pandas as pd

PlanArgument = Annotated[Path, typer.Argument(metavar="PLAN.toml", help="The plan.")]


def check(
    plan: PlanArgument,
    session: Annotated[Path | None, typer.Option(metavar="DIR", help="Show which runs this session holds.")] = None,
    format: FormatOption = Format.table,
) -> None:
    """Check a plan against its rig's limits, and list its runs and its tank time. Nothing moves."""
    from ...rigs import check_plan, load_plan

    table = check_plan(load_plan(plan), session)
    print_table(_narrowed(table) if format is Format.table else table, format)
    runs = "1 run" if len(table) == 1 else f"{len(table)} runs"
    say(f"{runs} within the rig's limits; {_tank_time(table)}.")
    if session is not None:
        left = table.loc[~table["done"]]
        rest = f"{len(left)} to do, in {_tank_time(left)}" if len(left) else "nothing to do"
        say(f"{len(table) - len(left)} done in {session}; {rest}.")


def _narrowed(table: "pd.DataFrame") -> "pd.DataFrame":
    """Narrow enough for a terminal. Each note has been given as a warning."""
    hidden = ["test", "note", "return_time", "longest_wait"] + ["wait"] * (not any(table["wait"]))
    if "done" in table:
        table = table.assign(done=["yes" if done else "no" for done in table["done"]])
    return table.drop(columns=hidden).rename(columns=lambda name: name.replace("_percent", " %"))


def _tank_time(table: "pd.DataFrame") -> str:
    total, running, returning, waiting, longest = (
        sum(table[key]) / 60 for key in ("tank_time", "duration", "return_time", "wait", "longest_wait")
    )
    text = f"{total:.1f} minutes of tank time ({running:.1f} running, {returning:.1f} returning, {waiting:.1f} waiting)"
    return (
        f"{text}, or up to {total + longest - waiting:.1f} if the water is slow to calm" if longest > waiting else text
    )
