"""`towtank compare`."""

from pathlib import Path
from typing import Annotated

import typer

from .analyze import Scaling, ScalingOption
from .numbers import OptionError, parse_interval
from .output import Format, FormatOption, print_table, say, warn


def compare(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A table of measured coefficients.")],
    model: Annotated[Path, typer.Option(metavar="MODEL.toml", help="The model that they belong to.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder that takes the report and the tables.")],
    scaling: ScalingOption = Scaling.si,
    band: Annotated[str | None, typer.Option(metavar="LOW:HIGH", help="Also give the misfit here, in rad/s.")] = None,
    format: FormatOption = Format.table,
) -> None:
    """Lay measured coefficients beside strip theory, and print the misfit."""
    from ...analysis import compare as compare_table
    from ...sessions.csv_out import write_csv
    from ..report import write_comparison_report

    comparison = compare_table(table, model, parse_interval(band, "--band"))
    files = {out / "comparison.csv": comparison.table, out / "misfit.csv": comparison.misfit}
    if out.exists() and not out.is_dir():
        raise OptionError(f"--out {out}: a file, not a folder; choose another name")
    if any(path.exists() and path.samefile(table) for path in files):
        raise OptionError(f"--out {out}: that would overwrite {table}; choose another folder")
    for note in comparison.notes:
        warn(note)
    report = write_comparison_report(comparison, out, scaling.value)
    for path, rows in files.items():
        with path.open("w", encoding="utf-8", newline="") as stream:
            write_csv(rows, stream)
    print_table(comparison.misfit, format)
    say(f"The misfit is the RMS of theory less measurement, over the measurement's RMS. Report: {report}")
