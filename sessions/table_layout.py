"""Finds a text table's separator, header, units and decimal mark from its first lines."""

import re
from dataclasses import dataclass

from .errors import InputError
from .table_lines import SPACES, Line, cells_of
from .table_numbers import decimal_mark, is_missing, looks_numeric
from .units import is_unit

COMMENT = re.compile(r"\s*(?:(?!#(?:N/A|DIV/0|VALUE!|NUM!|REF!|NAME\?|##+[,;\t]))#+|%+|//+)")
_RULE = re.compile(r"[-=_+|,;:\s]*[-=_]{3}[-=_+|,;:\s]*")
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))", re.DOTALL)
_TAIL_LINES = 40


@dataclass(frozen=True)
class Layout:
    """`headers` are as written; `names` are without their units. `decimal` is None where the sample does not tell."""

    separator: str
    decimal: str | None
    headers: list[str]
    names: list[str]
    units: list[str]
    first_line: int
    starts_with_text: bool


def find_layout(sample: list[Line], source: str) -> Layout:
    lines = [(number, line) for number, line in sample if not COMMENT.match(line) and not _RULE.fullmatch(line)]
    lines = [(number, line) for number, line in lines if not re.fullmatch(r'"?sep=."?', line)]
    tail = [line for _, line in lines[-_TAIL_LINES:] if re.search(r"\d", line)]
    separator = find_separator(tail)
    rows = [cells_of(line, separator) for _, line in lines]
    numeric = _numeric_columns(rows[-_TAIL_LINES:])
    start = _first_data_row(rows, numeric)
    if start is None:
        raise InputError(f"{source}: no rows of numbers; a table needs a line of column names, then its rows")
    width = max(map(_filled_width, rows[start : start + 5]))

    above = [_header_cells(line, separator, width) for _, line in lines[:start]]
    if not above or not _spans(above[-1], width) or (separator == SPACES and len(above[-1]) != width):
        # numpy and gnuplot write the header as a comment.
        comments = [COMMENT.sub("", line, 1) for n, line in sample if n < lines[start][0] and COMMENT.match(line)]
        fitting = [_header_cells(line, separator, width) for line in comments]
        above = [row for row in fitting if _filled_width(row) == width and not all(map(looks_numeric, row))] or above
    if not above:
        first = rows[0]
        if len(rows) < 2 or all(looks_numeric(first[i]) for i in numeric | {0} if i < len(first)):
            raise InputError(f"{source}, line {lines[0][0]}: numbers with no header; add a line of column names above")
        above, start = [first], 1  # a grid, whose columns are named by numbers

    headers, unit_row = above[-1], []
    if len(above) > 1 and _spans(above[-2], width) and _is_unit_row(above[-1]):
        headers, unit_row = above[-2], above[-1]
    headers = headers[: _filled_width(headers)]
    names, units = _names_and_units(headers, unit_row)
    decimal = decimal_mark(cell for row in rows[start:] for cell in row)
    return Layout(separator, decimal, headers, names, units, lines[start][0], 0 not in numeric)


def find_separator(lines: list[str]) -> str:
    def numeric_share(separator: str) -> float:
        rows = [row for line in lines if len(row := cells_of(line, separator)) > 1]
        cells = [cell for row in rows for cell in row if cell]
        if not cells or 2 * len(rows) < len(lines):
            return 0.0
        return sum(map(looks_numeric, cells)) / len(cells)

    # Commas and spaces also stand inside cells, so they come last.
    for separator in "\t;|":
        if numeric_share(separator) and not any(f",{separator}" in line for line in lines[-1:]):
            return separator
    return max((",", SPACES), key=numeric_share)


def _numeric_columns(rows: list[list[str]]) -> set[int]:
    rows = [row for row in rows if any(map(looks_numeric, row))]
    numeric = set()
    for column in range(max(map(len, rows), default=0)):
        cells = [row[column] for row in rows if column < len(row) and row[column]]
        if cells and 2 * sum(map(looks_numeric, cells)) >= len(cells):
            numeric.add(column)
    return numeric


def _first_data_row(rows: list[list[str]], numeric: set[int]) -> int | None:
    def numbers_in(row: list[str]) -> int:
        return sum(looks_numeric(row[i]) for i in numeric if i < len(row))

    def is_faulty_data(row: list[str]) -> bool:
        cells = [row[i] for i in numeric if i < len(row) and row[i] not in ("", "-")]
        return bool(cells) and (2 * numbers_in(row) >= len(cells) or all(map(is_missing, cells)))

    start = next((i for i, row in enumerate(rows) if 2 * numbers_in(row) > len(numeric)), None)
    if start is None:
        start = next((i for i, row in enumerate(rows) if numbers_in(row)), None)
    # A first row with gaps or slips is still data: taking it for a title would drop it in silence.
    while start is not None and start > 1 and is_faulty_data(rows[start - 1]):
        start -= 1
    return start


def _filled_width(row: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _spans(row: list[str], width: int) -> bool:
    """Whether a row is wide enough for a header, unlike a title."""
    return 2 * sum(map(bool, row)) > width or (width == 2 and _filled_width(row) == 2)


def _header_cells(line: str, separator: str, width: int) -> list[str]:
    cells = cells_of(line, separator)
    if separator != SPACES or len(cells) == width:
        return cells
    with_units = re.findall(r"[^\s\[(]+(?:\s*(?:\[[^\]]*\]|\([^)]*\)))?", line)
    return next((row for row in (with_units, re.split(r"\s{2,}", line.strip())) if len(row) == width), cells)


def _is_unit_row(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    return 2 * sum(cell[0] in "[(" or is_unit(cell) for cell in cells) > len(cells)


def _names_and_units(headers: list[str], unit_row: list[str]) -> tuple[list[str], list[str]]:
    names, units = [], []
    for column, header in enumerate(headers):
        match = _BRACKETED.fullmatch(header)
        name, unit = (match[1], match[2] or match[3] or "") if match and match[1] else (header, "")
        if column < len(unit_row) and unit_row[column]:
            match = _BRACKETED.fullmatch(unit_row[column])
            name, unit = header, (match[2] or match[3] or "") if match and not match[1] else unit_row[column]
        names.append(name)
        units.append(unit.strip())
    # In `Fz (fore)` and `Fz (aft)` the brackets are part of the name.
    return [name if names.count(name) == 1 else header for name, header in zip(names, headers, strict=True)], units
