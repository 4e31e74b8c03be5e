"""`towtank compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .analyze import Scaling, ScalingOption
from .hull import SectionsOption
from .numbers import OptionError, parse_interval
from .output import Format, FormatOption, check_out, print_table, say, warn

if TYPE_CHECKING:
    import pandas as pd


def compare(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="Measured coefficients, wave loads or motions.")],
    model: Annotated[Path, typer.Option(metavar="MODEL.toml", help="The model that they belong to.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder that takes the report and the tables.")],
    scaling: ScalingOption = Scaling.si,
    band: Annotated[str | None, typer.Option(metavar="LOW:HIGH", help="Also give the misfit here, in rad/s.")] = None,
    sections: SectionsOption = None,
    depth: Annotated[float | None, typer.Option(metavar="M", help="The tank's depth, to warn if shallow.")] = None,
    format: FormatOption = Format.table,
) -> None:
    """Lay measured coefficients, wave loads or motions beside strip theory, and print the misfit."""
    from ...analysis import compare as compare_table
    from ...sessions.info import Tank
    from ..report import write_comparison_report

    if depth is not None and not 0 < depth < 1e6:
        raise OptionError(f"--depth {depth:g}: give the water's depth in m")
    comparison = compare_table(
        table, model, parse_interval(band, "--band"), Tank(depth=depth), sections and sections.value
    )
    files = {"comparison.csv": comparison.table, "misfit.csv": comparison.misfit}
    check_out(out, files, [table])
    if (out / "provenance.json").exists():
        raise OptionError(f"--out {out}: that would overwrite an analysis's report; choose another folder")
    for note in comparison.notes:
        warn(note)
    report = write_comparison_report(comparison, out, scaling.value)
    write_tables(files, out)
    print_table(comparison.misfit, format)
    say(f"The misfit is the RMS of theory less measurement, over the measurement's RMS. Report: {report}")


def write_tables(tables: "dict[str, pd.DataFrame]", out: Path) -> None:
    from ...sessions.csv_out import write_csv

    for name, rows in tables.items():
        with (out / name).open("w", encoding="utf-8", newline="") as stream:
            write_csv(rows, stream)
