"""Writes tables as CSV that a spreadsheet cannot mistake for formulas."""

from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    import pandas as pd


def inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula, behind an apostrophe; anything else as it is."""
    if isinstance(cell, str) and cell.lstrip()[:1] in ("=", "+", "-", "@"):
        return "'" + cell
    return cell


def write_csv(table: "pd.DataFrame", stream: TextIO, header: bool = True) -> None:
    safe = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        safe[column] = table[column].map(inert)
    safe.rename(columns=inert).to_csv(stream, index=False, header=header, float_format="%.10g", lineterminator="\n")
