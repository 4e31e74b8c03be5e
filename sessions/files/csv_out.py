"""Writes tables as CSV that a spreadsheet cannot mistake for formulas."""

import csv
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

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
    # One array for the whole table spares pandas' work on each column.
    cells = table.to_numpy(object).T
    writer.writerows(zip(*map(_cells, cells, table.dtypes), strict=True))


def _cells(column: "np.ndarray", dtype: Any) -> Sequence[object]:
    """Several times quicker than pandas' own writer, which would take a third of a large analysis."""
    from pandas import isna

    missing = isna(column)
    if dtype.kind == "f":
        numbers = np.where(missing, math.nan, column).tolist() if missing.any() else column.tolist()
        if numbers and numbers.count(numbers[0]) == len(numbers) and not missing[0]:
            return [f"{numbers[0]:.10g}"] * len(numbers)
        return ("%.10g," * len(numbers) % tuple(numbers)).replace("nan", "").split(",")[:-1]
    cells = np.where(missing, "", column).tolist() if missing.any() else column.tolist()
    if any(inert(cell) != cell for cell in set(map(str, cells))):
        return [inert(cell) for cell in cells]
    return cells
