"""Writes tables as CSV that a spreadsheet cannot mistake for formulas."""

import csv
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    import pandas as pd


def inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula, behind an apostrophe; anything else as it is."""
    if isinstance(cell, str) and cell.lstrip()[:1] in ("=", "+", "-", "@"):
        return "'" + cell
    return cell


def write_csv(table: "pd.DataFrame", stream: TextIO, header: bool = True) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    if header:
        writer.writerow(map(inert, table.columns))
    writer.writerows(zip(*(_cells(column) for _, column in table.items()), strict=True))


def _cells(column: "pd.Series") -> list[object]:
    """Several times quicker than pandas' own writer, which would take a third of a large analysis."""
    if column.dtype.kind == "f":
        numbers = column.to_numpy(float, na_value=float("nan")).tolist()
        return [f"{number:.10g}" if number == number else "" for number in numbers]
    return [inert(cell) for cell in column.to_numpy(object, na_value="").tolist()]
