"""`towtank hull`, and the `--sections` option of the commands that use strip theory."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .output import Format, FormatOption, check_out, print_table, say, warn


class Sections(StrEnum):
    lewis = "lewis"
    close_fit = "close-fit"


SectionsOption = Annotated[
    Sections | None,
    typer.Option(case_sensitive=False, help="The sections' shapes. By default hull.sections, or else lewis."),
]


def hull(
    model: Annotated[Path, typer.Argument(metavar="MODEL.toml", help="A model with a [hull].")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Draw the body plan in this folder.")] = None,
    format: FormatOption = Format.table,
) -> None:
    """Print a hull's hydrostatics, and draw what was read."""
    from ...analysis.predictions.hull_table import hydrostatics_table
    from ...analysis.ship import Ship
    from ...sessions import InputError, load_model
    from ...sessions.csv_out import write_csv

    check_out(out)
    ship = Ship.of(load_model(model))
    if ship.model.hull is None:
        raise InputError(f'{model}: the model has no shape; add [hull] with wigley = "III" or file = "..."')
    for note in ship.shape_notes:
        warn(note)
    table = hydrostatics_table(ship)
    print_table(table, format)
    if out is not None:
        from ..report.hull_page import write_hull_report

        report = write_hull_report(ship, out)
        with (out / "hydrostatics.csv").open("w", encoding="utf-8", newline="") as stream:
            write_csv(table, stream)
        say(f"Report: {report}")
