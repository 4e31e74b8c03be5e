"""Writes tables as CSV that a spreadsheet cannot mistake for formulas."""

import csv
import math
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    import pandas as pd


def inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula, behind an apostrophe; anything else as it is.

    Parameters
    ----------
    cell
        A value of any type.
    """
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell


def write_csv(table: "pd.DataFrame", stream: TextIO, header: bool = True) -> None:
    """Write a table with 10 significant digits, and with empty cells for what is missing.

    Parameters
    ----------
    table
        Its index is left out.
    stream
        Open for text.
    header
        Whether the columns' names come first.
    """
    writer = csv.writer(stream, lineterminator="\n")
    if header:
        writer.writerow(map(inert, table.columns))
    writer.writerows(zip(*(_cells(column) for _, column in table.items()), strict=True))


def _cells(column: "pd.Series") -> list[object]:
    """Several times quicker than pandas' own writer, which would take a third of a large analysis."""
    if column.dtype.kind == "f":
        numbers = column.to_numpy(float, na_value=math.nan)
        if len(numbers) > 1 and (numbers == numbers[0]).all():
            return [f"{numbers[0]:.10g}"] * len(numbers)
        return ("%.10g," * len(numbers) % tuple(numbers.tolist())).replace("nan", "").split(",")[:-1]
    cells = column.to_numpy(object, na_value="").tolist()
    changed = {cell for cell in set(map(str, cells)) if inert(cell) != cell}
    return [inert(cell) for cell in cells] if changed else cells
