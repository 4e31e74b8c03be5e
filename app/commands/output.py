"""How commands print: results on standard output, everything else on standard error."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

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
        print(table.to_string(index=False, na_rep="", float_format=lambda value: f"{value:.6g}"))


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")
