"""Finds the names and units of a table's columns in the lines above its rows."""

import re

from ..units import is_unit
from .lines import SPACES, cells_of
from .numbers import looks_numeric

_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))", re.DOTALL)
# Units that a change of case leaves in no doubt in a tank. kn and kN, or nm and Nm, are not among them.
_ANY_CASE = "s sec ms mm cm m ft deg degrees rad N V mV Volt Volts kg kgf lbf Hz Pa kPa"
_SPELLED = {unit.lower(): unit for unit in _ANY_CASE.split()} | {"NM": "Nm", "KN": "kN", "秒": "s", "度": "deg"}


def filled_width(row: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def spans(row: list[str], width: int) -> bool:
    """Whether a row is wide enough for a header, unlike a title."""
    return 2 * sum(map(bool, row)) > width or (width > 1 and filled_width(row) == width)


def header_cells(line: str, separator: str, width: int) -> list[str]:
    cells = cells_of(line, separator)
    if separator != SPACES or len(cells) == width:
        return cells
    with_units = re.findall(r"[^\s\[(]+(?:\s*(?:\[[^\]]*\]|\([^)]*\)))?", line)
    by_gaps = re.split(r"\s{2,}|\t", line.strip())
    return next((row for row in (with_units, by_gaps) if len(row) == width), cells)


def header_and_unit_rows(above: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """The last row, or else the row above a row of units. Some loggers write one more row below the units."""
    for last in (len(above) - 1, len(above) - 2):
        if last < 1:
            break
        names, units = above[last - 1], above[last]
        if spans(names, width) and filled_width(names) >= filled_width(units) and _is_unit_row(units):
            return names[: filled_width(names)], units
    return above[-1][: filled_width(above[-1])], []


def names_and_units(headers: list[str], unit_row: list[str]) -> tuple[list[str], list[str]]:
    names, units = [], []
    for column, header in enumerate(headers):
        match = _BRACKETED.fullmatch(header)
        name, unit = (match[1], match[2] or match[3] or "") if match and match[1] else (header, "")
        if column < len(unit_row) and unit_row[column]:
            match = _BRACKETED.fullmatch(unit_row[column])
            below = (match[2] or match[3] or "") if match and not match[1] else unit_row[column]
            name, unit = name if below == unit else header, below
        names.append(name)
        units.append(_spelled(unit))
    # In `Fz (fore)` and `Fz (aft)` the brackets are part of the name.
    return [name if names.count(name) == 1 else header for name, header in zip(names, headers, strict=True)], units


def _spelled(unit: str) -> str:
    unit = re.sub("[\u30fb\uff65]", "·", unit.strip())
    return re.sub(r"[^\W\d]+", lambda word: _SPELLED.get(word[0]) or _SPELLED.get(word[0].lower(), word[0]), unit)


def _is_unit_row(row: list[str]) -> bool:
    def is_likely_unit(cell: str) -> bool:
        # To pint nearly every letter is a unit, but t, h and F are names.
        unit = _spelled(cell)
        if looks_numeric(unit) or (len(unit) == 1 and unit.isalpha() and unit not in "smgNVAW"):
            return unit == "1"
        return cell[0] in "[(" or is_unit(unit)

    cells = [cell for cell in row if cell]
    return 2 * sum(map(is_likely_unit, cells)) > len(cells)
