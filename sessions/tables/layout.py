"""Finds a text table's separator, header, units and decimal mark from its first lines.

The separator is a comma, semicolon, tab, bar, colon, ``~``, ``^`` or spaces, or what a first line such as ``sep=!``
says. Units stand in brackets after the names, or in a row of their own below them.
"""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from ..errors import InputError
from ..units import is_unit
from .cells import decimal_mark, is_missing, is_value, looks_like_clock, looks_numeric, without_inner_spaces
from .lines import SPACES, Line, cells_of

COMMENT = re.compile(r"\s*(?:(?!#(?:N/A|DIV/0|VALUE!|NUM!|REF!|NAME\?|##+[,;\t]))#+|%+|//+)")
RULE = re.compile(r"(?=.*[-=_*]{3})[-=_*+|,;:\s]*$|```")
NO_ROWS = "no rows of numbers; a table needs a line of column names, then its rows"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_BEGINS_WITH_NUMBER = re.compile(r"\W*\d")
_DECIMAL_COMMA_ALONE = re.compile(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*")
_TAIL_LINES = 40
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))", re.DOTALL)
# Units that a change of case leaves unambiguous in a tank. kn and kN, or nm and Nm, are not among them.
_ANY_CASE = "s sec ms mm cm m ft deg degrees rad N V mV Volt Volts kg kgf lbf Hz Pa kPa"
_SPELLED = {unit.lower(): unit for unit in _ANY_CASE.split()} | {"NM": "Nm", "KN": "kN", "秒": "s", "度": "deg"}


@dataclass(frozen=True)
class Layout:
    """How a text table is laid out.

    Attributes
    ----------
    separator
        One character, or `SPACES`.
    decimal
        The decimal mark, or None where the first lines do not tell.
    headers, names, units
        For each column: its header as written, that without its unit, and the unit.
    headed
        False with no header, when headers and names are the columns' numbers from 1.
    first_line
        The number of the line that holds the first row.
    cells
        How many a row has, with the empty ones that separators at its end make.
    numeric, clocks
        The columns that hold numbers or clock times, and those that hold clock times, counted from 0.
    joined_dates
        A date and its time are one cell, though spaces separate the cells.
    """

    separator: str
    decimal: str | None
    headers: list[str]
    names: list[str]
    units: list[str]
    headed: bool
    first_line: int
    cells: int
    numeric: set[int]
    clocks: set[int]
    joined_dates: bool


def find_layout(sample: list[Line], source: str) -> Layout:
    """The layout of a table.

    Parameters
    ----------
    sample
        Its first lines that hold anything, with their numbers.
    source
        The file's name, for messages.
    """
    declared = _DECLARED.fullmatch(sample[0][1]) if sample else None
    lines = sample[1:] if declared else sample
    lines = _without_footer([(n, line) for n, line in lines if not COMMENT.match(line) and not RULE.match(line)])
    separator = declared[1] if declared and declared[1].isascii() else _separator_of([line for _, line in lines])
    joined_dates = separator == SPACES and _has_one_name_for_date_and_time([line for _, line in sample])
    if separator == SPACES:
        lines = [(number, without_inner_spaces(line, joined_dates)) for number, line in lines]
    rows = [cells_of(line, separator) for _, line in lines]
    numeric = _numeric_columns(rows[-_TAIL_LINES:])
    start = _first_data_row(rows, numeric)
    if start is None:
        raise InputError(f"{source}: {NO_ROWS}")
    first_rows = [row for row in rows[start : start + 5] if any(map(is_value, row))] or rows[start:]
    width = max(len(_trimmed(row)) for row in first_rows)

    above = [_header_cells(line, separator, width) for _, line in lines[:start]]
    if not above or not _is_wide(above[-1], width) or (separator == SPACES and len(above[-1]) != width):
        above = _commented_headers([line for n, line in sample if n < lines[start][0]], separator, width) or above
    if not above and len(rows) > 1 and 0 in numeric and _is_corner(rows[0][0]):
        above, start = [rows[0]], 1  # a grid, whose columns are named by numbers

    headers, unit_row = _header_and_unit_rows(above, width)
    if len(headers) == width - 1 and re.match(r'"\d+"', lines[start][1]) and lines[start - 1][1].startswith('"'):
        headers = ["", *headers]  # R writes no name above its index
    headed = _is_header(headers, separator, width)
    if not headed:
        headers, unit_row = [str(column + 1) for column in range(max(width, max(numeric) + 1))], []
    names, units = names_and_units(headers, unit_row)

    body = rows[start : start + 200]
    clocks = {column for column in numeric if 2 * sum(map(looks_like_clock, _column(body, column))) >= len(body)}
    units = ["s" if column in clocks else unit for column, unit in enumerate(units)]
    decimal = decimal_mark(cell for row in rows[start:] for cell in row)
    cells = max(len(headers), Counter(map(len, body)).most_common(1)[0][0])
    first_line = lines[start][0]
    return Layout(separator, decimal, headers, names, units, headed, first_line, cells, numeric, clocks, joined_dates)


def find_separator(lines: list[str]) -> str:
    """The separator that splits some lines into numbers best.

    Parameters
    ----------
    lines
        Rows of a table.
    """

    def numeric_fraction(separator: str) -> float:
        rows = [cells_of(line, separator) for line in lines]
        split_rows = [row for row in rows if len(row) > 1]
        cells = [cell for row in split_rows for cell in row if cell]
        if not cells or 2 * len(split_rows) < len(lines):
            return 0.0
        return sum(map(is_value, cells)) / len(cells)

    # Commas and spaces also stand inside cells, so they come last.
    for separator in "\t;|":
        if numeric_fraction(separator) and f",{separator}" not in lines[-1]:
            return separator
    if not lines or looks_like_clock(lines[-1]):
        return ","
    return max((",", SPACES, ":", "~", "^"), key=numeric_fraction)


def names_and_units(headers: list[str], unit_row: list[str]) -> tuple[list[str], list[str]]:
    """Each column's name without its unit, and its unit.

    Parameters
    ----------
    headers
        As they were written, such as ``z [mm]``.
    unit_row
        The row of units below them, if there is one. It wins.
    """
    names, units = [], []
    for header, below in zip_longest(headers, unit_row[: len(headers)], fillvalue=""):
        name, unit = _split_brackets(header)
        if not name:
            name, unit = header, ""
        if below:
            outside, inside = _split_brackets(below)
            below = below if outside else inside
            if below != unit:
                name, unit = header, below
        names.append(name)
        units.append(_spelled(unit))
    # In `Fz (fore)` and `Fz (aft)` the brackets are part of the name.
    return [name if names.count(name) == 1 else header for name, header in zip(names, headers, strict=True)], units


def _split_brackets(text: str) -> tuple[str, str]:
    """What stands before the closing pair of brackets, and what stands in them."""
    match = _BRACKETED.fullmatch(text)
    return (match[1], match[2] or match[3] or "") if match else (text, "")


def _spelled(unit: str) -> str:
    unit = re.sub("[\u30fb\uff65]", "·", unit.strip())
    return re.sub(r"[^\W\d]+", lambda word: _SPELLED.get(word[0]) or _SPELLED.get(word[0].lower(), word[0]), unit)


def _without_footer(lines: list[Line]) -> list[Line]:
    """Without the last lines that begin with a word, where more above them begin with a number."""
    starts = "".join("0" if _BEGINS_WITH_NUMBER.match(line) else "a" for _, line in lines)
    body = starts.rstrip("a")
    last_rows = len(body) - len(body.rstrip("0"))
    return lines[: len(body)] if last_rows >= max(2, len(lines) - len(body)) else lines


def _separator_of(lines: list[str]) -> str:
    """Titles and footers have a say only where the rows begin with text too."""
    last = lines[-_TAIL_LINES:]
    tail = [line for line in last if re.search(r"\d", line)]
    rows = list(filter(_BEGINS_WITH_NUMBER.match, tail))
    if 2 * len(rows) >= len(tail):
        tail = rows
    separator = find_separator(tail)
    if separator == "," and tail and all(map(_DECIMAL_COMMA_ALONE.fullmatch, tail)):
        titles = [line for line in lines[: lines.index(tail[0])] if re.search(r"[^\d\s,+eE-]", line)]
        if titles and "," not in titles[-1]:
            return ";"  # one column, with decimal commas
    if separator == "\t" and any("\t\t" in line for line in tail):
        tab_counts = {line.count("\t") for line in last}
        if len(tab_counts) > 1 and len({len(line.split()) for line in last}) == 1:
            return SPACES  # lined up with as many tabs as it took
    return separator


def _has_one_name_for_date_and_time(lines: list[str]) -> bool:
    for above, line in pairwise(lines):
        joined = without_inner_spaces(line, dates=True).split()
        if joined != without_inner_spaces(line, dates=False).split() and 2 * sum(map(is_value, joined)) > len(joined):
            names = _header_cells(COMMENT.sub("", above, 1), SPACES, len(joined))
            return len(names) == len(joined) and not any(map(is_value, above.split()))
    return False


def _numeric_columns(rows: list[list[str]]) -> set[int]:
    rows = [row for row in rows if any(map(is_value, row))]
    numeric = set()
    for column in range(max(map(len, rows), default=0)):
        cells = _column(rows, column)
        filled = list(filter(None, cells))
        if filled and 2 * sum(map(is_value, filled)) >= len(filled) and 2 * len(cells) >= len(rows):
            numeric.add(column)
    return numeric


def _first_data_row(rows: list[list[str]], numeric: set[int]) -> int | None:
    """Titles such as "Range,10,10,5" hold numbers too, so the rows begin below the last names above a sound row.

    A first row with gaps or slips is still data: taking it for a title would drop it in silence.
    """
    cells = [[row[column] for column in numeric if column < len(row)] for row in rows]
    numbers = [sum(map(is_value, row)) for row in cells]
    has_words = [not all(is_value(cell) or is_missing(cell) for cell in row) for row in cells]

    def is_faulty_data(index: int) -> bool:
        filled = [cell for cell in cells[index] if cell not in ("", "-")]
        return bool(filled) and (2 * numbers[index] >= len(filled) or all(map(is_missing, filled)))

    mostly_numbers = [i for i, count in enumerate(numbers) if 2 * count > len(numeric)]
    sound = next((i for i in mostly_numbers if not has_words[i]), 0)
    wordy = (i for i in range(sound) if has_words[i] and not numbers[i] and _is_wide(rows[i], len(numeric)))
    names = max(wordy, default=0)
    as_wide_above = [row for row in rows[:names] if len(row) == len(rows[names])]
    if as_wide_above and any(map(looks_numeric, _column(as_wide_above, min(numeric)))):
        names = 0  # faulty rows of data stand above that line, and not titles
    candidates = [i for i in mostly_numbers if i >= names] or [i for i in range(names, len(rows)) if numbers[i]]
    if not candidates:
        return None
    start = candidates[0]
    while start > 1 and is_faulty_data(start - 1):
        start -= 1
    if start == 1 and is_faulty_data(0) and not _is_corner(rows[0][0]):
        return 0
    return start


def _header_cells(line: str, separator: str, width: int) -> list[str]:
    """Where spaces separate the cells, a name may hold spaces too."""
    cells = cells_of(line, separator)
    if separator != SPACES:
        return cells
    with_units = re.findall(r"[^\s\[(]+(?:\s*(?:\[[^\]]*\]|\([^)]*\)))?", line)
    by_gaps = re.split(r"\s{2,}|\t", line.strip())
    return next((row for row in (cells, with_units, by_gaps) if len(row) == width), cells)


def _commented_headers(lines: list[str], separator: str, width: int) -> list[list[str]]:
    """numpy and gnuplot write the header as a comment."""
    rows = [_header_cells(COMMENT.sub("", line, 1), separator, width) for line in lines if COMMENT.match(line)]
    return [row for row in rows if len(_trimmed(row)) == width and not all(map(is_value, row))]


def _header_and_unit_rows(above: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """The last row, or else the row above a row of units. Some loggers write one more row below the units."""
    if not above:
        return [], []
    for names, units in reversed(list(pairwise(above[-3:]))):
        if _is_wide(names, width) and len(_trimmed(names)) >= len(_trimmed(units)):
            filled = list(filter(None, units))
            if 2 * sum(map(_is_likely_unit, filled)) > len(filled):
                return _trimmed(names), units
    return _trimmed(above[-1]), []


def _is_likely_unit(cell: str) -> bool:
    """To pint nearly every letter is a unit, but t, h and F are names."""
    unit = _spelled(cell)
    if looks_numeric(unit) or (len(unit) == 1 and unit.isalpha() and unit not in "smgNVAW"):
        return unit == "1"
    return cell[0] in "[(" or is_unit(unit)


def _is_header(names: list[str], separator: str, width: int) -> bool:
    """Too few names may still be a faulty header rather than a title."""
    could_be_header = separator != SPACES or (_is_wide(names, width) and not any(map(is_value, names)))
    return len(names) >= width or (len(names) > 1 and could_be_header)


def _is_wide(row: list[str], width: int) -> bool:
    """Whether a row is wide enough for a header, unlike a title."""
    return 2 * sum(map(bool, row)) > width or (width > 1 and len(_trimmed(row)) == width)


def _is_corner(cell: str) -> bool:
    """Whether a cell may be the top left one of a grid."""
    return not cell or not (is_value(cell) or is_missing(cell))


def _trimmed(row: list[str]) -> list[str]:
    """Without the empty cells at its end."""
    return row[: max((count for count, cell in enumerate(row, 1) if cell), default=0)]


def _column(rows: list[list[str]], column: int) -> list[str]:
    return [row[column] for row in rows if column < len(row)]
