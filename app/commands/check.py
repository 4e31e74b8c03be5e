"""`towtank check`."""

from pathlib import Path
from typing import Annotated

import typer

from .output import Format, FormatOption, print_table, say

PlanArgument = Annotated[Path, typer.Argument(metavar="PLAN.toml", help="The plan.")]


def check(plan: PlanArgument, format: FormatOption = Format.table) -> None:
    """Check a plan against its rig's limits, and list its runs. Nothing moves."""
    from ...rigs import check_plan, load_plan

    table = check_plan(load_plan(plan))
    minutes = sum(table["tank_time"]) / 60
    if format is Format.table:  # narrow enough for a terminal; each note has been given as a warning
        table = table.drop(columns=["test", "note"]).rename(columns=lambda name: name.replace("_percent", " %"))
    print_table(table, format)
    runs = "1 run" if len(table) == 1 else f"{len(table)} runs"
    say(f"{runs} within the rig's limits; {minutes:.1f} minutes of tank time, with the carriage's returns.")
