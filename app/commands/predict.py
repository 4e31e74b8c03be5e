"""`towtank hull` and `towtank predict`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .terminal import Format, FormatOption, OptionError, check_out, parse_numbers, print_table, say, warn

# `towtank hull`, and the `--sections` option of the commands that use strip theory.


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
    from ...analysis.core.ship import Ship
    from ...analysis.predictions.coefficients import hydrostatics_table
    from ...sessions import InputError, load_model
    from ...sessions.files.csv_out import write_csv

    check_out(out)
    ship = Ship.of(load_model(model))
    if ship.model.hull is None:
        raise InputError(f'{model}: the model has no shape; add [hull] with wigley = "III" or file = "..."')
    for note in ship.shape_notes:
        warn(note)
    table = hydrostatics_table(ship)
    print_table(table, format)
    if out is not None:
        from ..report.pages.hull import write_hull_report

        report = write_hull_report(ship, out)
        with (out / "hydrostatics.csv").open("w", encoding="utf-8", newline="") as stream:
            write_csv(table, stream)
        say(f"Report: {report}")


# `towtank predict`.


class Method(StrEnum):
    osm = "osm"
    stf = "stf"


def predict(
    model: Annotated[Path, typer.Argument(metavar="MODEL.toml", help="A model with a [hull].")],
    omega: Annotated[str, typer.Option(metavar="W", help="Encounter frequency in rad/s: 5, 3,4.5,6 or 2:12:0.5.")],
    froude: Annotated[str | None, typer.Option(metavar="F", help="Froude number: one, a list or a range.")] = None,
    speed: Annotated[str | None, typer.Option(metavar="V", help="Speed in m/s, in place of --froude.")] = None,
    method: Annotated[
        Method, typer.Option(case_sensitive=False, help="Ordinary Strip Method, or Salvesen-Tuck-Faltinsen.")
    ] = Method.stf,
    sections: SectionsOption = None,
    depth: Annotated[float | None, typer.Option(metavar="H", help="Water depth in m, to warn if shallow.")] = None,
    format: FormatOption = Format.table,
) -> None:
    """Print added mass and damping by strip theory, in SI."""
    if froude is not None and speed is not None:
        raise OptionError("give --froude or --speed, not both")
    omegas = parse_numbers(omega, "--omega")
    froudes = None if froude is None else parse_numbers(froude, "--froude")
    speeds = parse_numbers(speed or "0", "--speed") if froude is None else None

    from ...analysis.predictions import coefficients as prediction

    kind = sections and sections.value
    result = prediction.predict(
        model, omega=omegas, froude=froudes, speed=speeds, method=method.value, sections=kind, depth=depth
    )
    used = result.attrs["sections"].replace("lewis", "Lewis")
    say(f"{method.upper()} on {used} sections. {result.attrs['restoring']}")
    print_table(prediction.long_form(result), format)
