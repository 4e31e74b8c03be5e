"""Reads cells as numbers, however their decimals and thousands are marked."""

import math
import re
from collections.abc import Iterable

from ..errors import InputError

_MISSING = frozenset(("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--"))
_PLAIN = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '\u2019\u202f\u2009])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.ASCII)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DASHES = str.maketrans("\u2212\u2013\u2010", "---")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])d(?=[-+]\d)")


def _tidy(cell: str) -> str:
    return _FORTRAN_EXPONENT.sub("e", cell.strip().lower().translate(_DASHES).removeprefix("'"))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def looks_numeric(cell: str) -> bool:
    cell = _tidy(cell)
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell)) and not cell.endswith(",")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that can be read in only one way: 0,5 can, and 1,500 cannot."""
    for cell in map(_tidy, cells):
        if _EITHER_WAY.fullmatch(cell):
            continue
        if _PLAIN.fullmatch(cell) and (mark := re.search(r"[.,]", cell)):
            return mark[0]
        if (grouped := _GROUPED.fullmatch(cell)) and grouped[2]:
            return grouped[2]
        if grouped and grouped[1] in ".,":
            return "," if grouped[1] == "." else "."
    return None


def thousands_mark(cells: Iterable[str]) -> str | None:
    """The point or comma that some cell surely groups its thousands with, as 1.250,5 does."""
    for cell in map(_tidy, cells):
        if not _EITHER_WAY.fullmatch(cell) and (grouped := _GROUPED.fullmatch(cell)) and grouped[1] in ".,":
            return grouped[1]
    return None


def to_number(cell: str, decimal: str | None, thousands: str | None = None) -> float:
    """A cell's value, or NaN for a blank. The marks are those that its neighbours use, if they tell."""
    if is_missing(cell):
        return math.nan
    text, shown = _tidy(cell), repr(cell[:40])
    if _EITHER_WAY.fullmatch(text) and (decimal or ".") not in text:
        if thousands and thousands in text:
            return float(text.replace(thousands, ""))
        raise InputError(f"the mark in {shown} may be for decimals or thousands; save with decimal points only")
    if _PLAIN.fullmatch(text):
        value = float(text.replace(",", "."))
    elif grouped := _GROUPED.fullmatch(text):
        value = float(text.replace(grouped[1], "").replace(",", "."))
    else:
        value = math.inf
    if math.isinf(value):
        raise InputError(f"{shown} is not a number; correct it, or put # before a line that is not data")
    return value
