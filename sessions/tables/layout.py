"""Finds a text table's separator, header, units and decimal mark from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from ..errors import InputError
from ..units import is_unit
from .cells import decimal_mark, is_missing, looks_like_clock, looks_numeric, without_inner_spaces
from .lines import SPACES, Line, cells_of

# MERGED
# Finds the names and units of a table's columns in the lines above its rows.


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


COMMENT = re.compile(r"\s*(?:(?!#(?:N/A|DIV/0|VALUE!|NUM!|REF!|NAME\?|##+[,;\t]))#+|%+|//+)")
RULE = re.compile(r"(?=.*[-=_*]{3})[-=_*+|,;:\s]*$|```")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_TAIL_LINES = 40


@dataclass(frozen=True)
class Layout:
    """`headers` are as written; `names` are without their units. With no header, both are the columns' numbers."""

    separator: str
    decimal: str | None  # None where the sample does not tell
    headers: list[str]
    names: list[str]
    units: list[str]
    headed: bool
    first_line: int
    cells: int  # in a row, with the empty ones that separators at its end make
    numeric: frozenset[int]  # with the clock times
    clocks: frozenset[int]
    joined_dates: bool  # a date and its time are one cell, though spaces separate the cells


def is_value(cell: str) -> bool:
    return looks_numeric(cell) or looks_like_clock(cell)


def find_layout(sample: list[Line], source: str) -> Layout:
    declared = _DECLARED.fullmatch(sample[0][1]) if sample else None
    lines = [(n, line) for n, line in sample[bool(declared) :] if not COMMENT.match(line) and not RULE.match(line)]
    lines = _without_footer(lines)
    separator = declared[1] if declared and declared[1].isascii() else _separator_of([line for _, line in lines])
    joined_dates = separator == SPACES and _has_one_name_for_date_and_time([line for _, line in sample])
    if separator == SPACES:
        lines = [(number, without_inner_spaces(line, joined_dates)) for number, line in lines]
    rows = [cells_of(line, separator) for _, line in lines]
    numeric = _numeric_columns(rows[-_TAIL_LINES:])
    start = _first_data_row(rows, numeric)
    if start is None:
        raise InputError(f"{source}: no rows of numbers; a table needs a line of column names, then its rows")
    first_rows = [row for row in rows[start : start + 5] if any(map(is_value, row))] or rows[start:]
    width = max(map(filled_width, first_rows))

    above = [header_cells(line, separator, width) for _, line in lines[:start]]
    if not above or not spans(above[-1], width) or (separator == SPACES and len(above[-1]) != width):
        # numpy and gnuplot write the header as a comment.
        comments = [COMMENT.sub("", line, 1) for n, line in sample if n < lines[start][0] and COMMENT.match(line)]
        fitting = [header_cells(line, separator, width) for line in comments]
        above = [row for row in fitting if filled_width(row) == width and not all(map(is_value, row))] or above
    if not above and len(rows) > 1 and 0 in numeric and _is_corner(rows[0][0]):
        above, start = [rows[0]], 1  # a grid, whose columns are named by numbers

    headers, unit_row = header_and_unit_rows(above, width) if above else ([], [])
    if len(headers) == width - 1 and re.match(r'"\d+"', lines[start][1]) and lines[start - 1][1].startswith('"'):
        headers = ["", *headers]  # R writes no name above its index
    headed = len(headers) >= width or (len(headers) > 1 and separator != SPACES) or _is_near(headers, width)
    if not headed:
        headers, unit_row = [str(column + 1) for column in range(max(width, max(numeric) + 1))], []
    names, units = names_and_units(headers, unit_row)

    body = rows[start : start + 200]
    clocks = frozenset(
        i for i in numeric if 2 * sum(looks_like_clock("".join(r[i : i + 1])) for r in body) >= len(body)
    )
    return Layout(
        separator=separator,
        decimal=decimal_mark(cell for row in rows[start:] for cell in row),
        headers=headers,
        names=names,
        units=["s" if column in clocks else unit for column, unit in enumerate(units)],
        headed=headed,
        first_line=lines[start][0],
        cells=max(len(headers), Counter(map(len, body)).most_common(1)[0][0]),
        numeric=frozenset(numeric),
        clocks=clocks,
        joined_dates=joined_dates,
    )


def find_separator(lines: list[str]) -> str:
    def numeric_share(separator: str) -> float:
        rows = [row for line in lines if len(row := cells_of(line, separator)) > 1]
        cells = [cell for row in rows for cell in row if cell]
        if not cells or 2 * len(rows) < len(lines):
            return 0.0
        return sum(map(is_value, cells)) / len(cells)

    # Commas and spaces also stand inside cells, so they come last.
    for separator in "\t;|":
        if numeric_share(separator) and not any(re.search(f",[{separator}]", line) for line in lines[-1:]):
            return separator
    if all(map(looks_like_clock, lines[-1:])):
        return ","
    return max((",", SPACES, ":", "~", "^"), key=numeric_share)


def _without_footer(lines: list[Line]) -> list[Line]:
    """Without the last lines that begin with a word, where more above them begin with a number."""
    starts = "".join("0" if re.match(r"\W*\d", line) else "a" for _, line in lines)
    body = starts.rstrip("a")
    rows = len(body) - len(body.rstrip("0"))
    return lines[: len(body)] if rows >= max(2, len(starts) - len(body)) else lines


def _separator_of(lines: list[str]) -> str:
    tail = [line for line in lines[-_TAIL_LINES:] if re.search(r"\d", line)]
    # Titles and footers have a say only where the rows begin with text too.
    tail = rows if 2 * len(rows := [line for line in tail if re.match(r"\W*\d", line)]) >= len(tail) else tail
    separator = find_separator(tail)
    if separator == "," and tail and all(re.fullmatch(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*", line) for line in tail):
        header = next(
            (line for line in reversed(lines[: lines.index(tail[0])]) if re.search(r"[^\d\s,+eE-]", line)), ","
        )
        if "," not in header:
            return ";"  # one column, with decimal commas
    if separator == "\t" and any("\t\t" in line for line in tail):
        last = lines[-_TAIL_LINES:]
        if len({line.count("\t") for line in last}) > 1 and len({len(line.split()) for line in last}) == 1:
            return SPACES  # lined up with as many tabs as it took
    return separator


def _has_one_name_for_date_and_time(lines: list[str]) -> bool:
    for above, line in pairwise(lines):
        joined = without_inner_spaces(line, dates=True).split()
        if joined != without_inner_spaces(line, dates=False).split() and 2 * sum(map(is_value, joined)) > len(joined):
            return len(header_cells(COMMENT.sub("", above, 1), SPACES, len(joined))) == len(joined) and not any(
                map(is_value, above.split())
            )
    return False


def _is_corner(cell: str) -> bool:
    return not cell or not (is_value(cell) or is_missing(cell))


def _is_near(headers: list[str], width: int) -> bool:
    """Whether too few names are a faulty header rather than a title."""
    return len(headers) > 1 and spans(headers, width) and not any(map(is_value, headers))


def _numeric_columns(rows: list[list[str]]) -> set[int]:
    rows = [row for row in rows if any(map(is_value, row))]
    numeric = set()
    for column in range(max(map(len, rows), default=0)):
        cells = [row[column] for row in rows if column < len(row) and row[column]]
        reached = sum(column < len(row) for row in rows)
        if cells and 2 * sum(map(is_value, cells)) >= len(cells) and 2 * reached >= len(rows):
            numeric.add(column)
    return numeric


def _first_data_row(rows: list[list[str]], numeric: set[int]) -> int | None:
    def numbers_in(row: list[str]) -> int:
        return sum(is_value(row[i]) for i in numeric if i < len(row))

    def is_faulty_data(row: list[str]) -> bool:
        cells = [row[i] for i in numeric if i < len(row) and row[i] not in ("", "-")]
        return bool(cells) and (2 * numbers_in(row) >= len(cells) or all(map(is_missing, cells)))

    def has_words(row: list[str]) -> bool:
        return any(i < len(row) and not is_value(row[i]) and not is_missing(row[i]) for i in numeric)

    # Titles such as "Range,10,10,5" hold numbers too. The rows begin below the last line of names above a sound row.
    sound = next((i for i, row in enumerate(rows) if 2 * numbers_in(row) > len(numeric) and not has_words(row)), 0)
    names = [i for i in range(sound) if not numbers_in(rows[i]) and has_words(rows[i]) and spans(rows[i], len(numeric))]
    below = range(names[-1] if names and not _follows_rows(rows, names, numeric) else 0, len(rows))
    start = next((i for i in below if 2 * numbers_in(rows[i]) > len(numeric)), None)
    if start is None:
        start = next((i for i in below if numbers_in(rows[i])), None)
    # A first row with gaps or slips is still data: taking it for a title would drop it in silence.
    while start is not None and start > 1 and is_faulty_data(rows[start - 1]):
        start -= 1
    if start == 1 and is_faulty_data(rows[0]) and not _is_corner(rows[0][0]):
        return 0
    return start


def _follows_rows(rows: list[list[str]], names: list[int], numeric: set[int]) -> bool:
    """Whether faulty rows of data, rather than titles, stand above the last line of names."""
    first = min(numeric)
    return any(first < len(row) == len(rows[names[-1]]) and looks_numeric(row[first]) for row in rows[: names[-1]])
