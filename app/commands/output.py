"""How commands print: results on standard output, everything else on standard error."""

import sys
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .numbers import OptionError

if TYPE_CHECKING:
    import pandas as pd


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="How to print the table.")]


def print_table(table: "pd.DataFrame", format: Format) -> None:
    if format is Format.csv:
        from ...sessions.csv_out import write_csv

        write_csv(table, sys.stdout)
    elif format is Format.json:
        print(table.to_json(orient="records", double_precision=15, indent=1))
    elif table.empty:
        print("  ".join(table.columns))
    else:
        columns = [_aligned(str(name), column) for name, column in table.items()]
        print("\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True)))


def _aligned(name: str, column: "pd.Series") -> list[str]:
    """A column's heading and cells at one width: text to the left, and numbers, with six digits, to the right."""
    values = ["" if missing else value for value, missing in zip(column, column.isna(), strict=True)]
    cells = [name, *(f"{value + 0.0:.6g}" if isinstance(value, float) else str(value) for value in values)]
    cells = [cell if cell.isprintable() else repr(cell)[1:-1] for cell in cells]
    width = max(map(len, cells))
    align = str.ljust if all(isinstance(value, str) for value in values) else str.rjust
    return [align(cell, width) for cell in cells]


def check_out(out: Path | None, names: Iterable[str] = (), inputs: Iterable[Path | None] = ()) -> None:
    """Refuse an `--out` that is a file, or where one of these names is an input."""
    if out is None:
        return
    if out.exists() and not out.is_dir():
        raise OptionError(f"--out {out}: a file, not a folder; choose another name")
    written = [out / name for name in names if (out / name).exists()]
    for given in inputs:
        if given is not None and given.exists() and any(path.samefile(given) for path in written):
            raise OptionError(f"--out {out}: that would overwrite {given}; choose another folder")


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")
