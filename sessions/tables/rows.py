"""Streams a text table's rows in chunks of even width, without its titles, comments and footer."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError
from .cells import decimal_mark, is_missing, thousands_mark, to_number, without_inner_spaces
from .layout import COMMENT, RULE, Layout, find_layout, is_value
from .lines import MAX_CELL_LINES, SPACES, cells_of, filled_lines, is_filled, opens_quote

_SAMPLE_LINES = 1000
_MAX_FOOTER_LINES = 200
# Before 3.1, pandas' own conversion is exact only up to 15 digits.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
_FEED, _QUOTE = ord("\n"), ord('"')
_SUMMARY = re.compile(
    r"(?:(?:grand )?totals?|sum|summe|mean|average|avg|mittelwert|median|min(?:imum)?|max(?:imum)?|rms|count|end|eof"
    r"|st(?:an)?d(?:ard)?\.? ?(?:dev(?:iation)?)?|合計|平均値?|最大値?|最小値?|標準偏差|以上)[.:]?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Chunk:
    """Rows of equal width, and their line numbers."""

    rows: bytes
    lines: NDArray[np.int64]
    layout: Layout

    def plain_numbers(self, columns: list[int]) -> dict[int, NDArray[np.float64]]:
        """Those of the columns that hold nothing but plain numbers and blanks."""
        blanks = {"keep_default_na": False, "na_values": [""]}
        frame = self._parse(columns, decimal=self.layout.decimal or ".", **blanks, **_EXACT)
        numeric = {i: frame[i].to_numpy(dtype=float) for i in columns if frame[i].dtype.kind in "iuf"}
        return {index: values for index, values in numeric.items() if not np.isinf(values).any()}

    def text(self, column: int) -> list[str]:
        return [cell.strip() for cell in self._parse([column], dtype=object, na_filter=False)[column].tolist()]

    def _parse(self, columns: list[int], **options: Any) -> pd.DataFrame:
        separator = r"\s+" if self.layout.separator == SPACES else self.layout.separator
        options |= {"sep": separator, "header": None, "skip_blank_lines": False, "low_memory": False}
        return pd.read_csv(io.BytesIO(self.rows), engine="c", usecols=columns, **options)


def numbers_of(cells: list[str], layout: Layout, place: Callable[[int], str]) -> NDArray[np.float64]:
    """One by one, for a column that is not plain. `place` names one of these cells in the file."""
    decimal, thousands = decimal_mark(cells) or layout.decimal, thousands_mark(cells)
    if decimal is None and layout.separator == ";" and any("," in cell for cell in cells):
        decimal = ","  # which is why spreadsheets write semicolons
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = to_number(cell, decimal, thousands)
        except InputError as error:
            raise InputError(f"{place(row)}: {error}") from None
    return values


def read_layout(blocks: Iterator[bytes], source: str) -> tuple[Layout, Iterator[bytes]]:
    """The layout, and the same blocks from their start."""
    head, lines = [], 0
    for block in blocks:
        head.append(block)
        lines += block.count(b"\n")
        if lines > _SAMPLE_LINES + MAX_CELL_LINES or sum(map(len, head)) > 20_000_000:
            break
    sample = list(islice(filled_lines(b"".join(head), source), _SAMPLE_LINES))
    return find_layout(sample, source), chain(head, blocks)


def chunks_of(blocks: Iterator[bytes], layout: Layout, source: str) -> Iterator[Chunk]:
    number, held, last_rows = 1, b"", b""
    for block in blocks:
        block = held + block
        if number < layout.first_line:
            *skipped, block = block.split(b"\n", layout.first_line - number)
            number += len(skipped)
        if block and not block.endswith(b"\n"):
            _warn_if_cut(last_rows + block, source)
            block += b"\n"
        if layout.separator == SPACES and layout.clocks:
            block = without_inner_spaces(block.decode(), layout.joined_dates).encode()
        # What may be a footer, or half of a cell, waits until it is known what follows.
        end = _end_of_rows(block, layout)
        block, held = block[:end], block[end:]
        if block:
            chunk = _even_chunk(block, number, layout, source)
            number, last_rows = number + block.count(b"\n"), block[-50_000:]
            if len(chunk.lines):
                yield chunk
    for line_number, line in filled_lines(held, source, number):
        cells = cells_of(line, layout.separator)
        if COMMENT.match(line):
            _even_row(line, line_number, layout, source)  # refuses one that may be a row
        elif sum(map(is_value, cells)) >= (1 if len(cells) == layout.cells else 2):
            warnings.warn(f"{source}, line {line_number}: left out as a footer: {line[:40]!r}", stacklevel=2)


def _warn_if_cut(text: bytes, source: str) -> None:
    """A last number with no line end, and fewer decimals than all above it, has probably lost its end."""
    *above, last = (len(re.findall(rb"(?:\.(\d*))?$", line[-30:])[0]) for line in text.rsplit(b"\n", 21)[-21:])
    if len(above) == 20 and len(set(above)) == 1 and last < above[0] and text[-1:] in b"0123456789.":
        warnings.warn(f"{source}: its last number looks cut short; copy the file again", stacklevel=2)


def _end_of_rows(block: bytes, layout: Layout) -> int:
    end = len(block)
    if b'"' in block and block.count(b'"') % 2:
        lines = block.rsplit(b"\n", MAX_CELL_LINES)[-MAX_CELL_LINES:]
        odd = [i for i, line in enumerate(lines) if line.count(b'"') % 2]
        if odd and opens_quote(lines[odd[-1]].decode()):
            return end - len(b"\n".join(lines[odd[-1] :]))
    for _ in range(_MAX_FOOTER_LINES):
        start = block.rfind(b"\n", 0, max(end - 1, 0)) + 1
        if not end or not may_be_footer(block[start:end].decode().rstrip("\n"), layout):
            break
        end = start
    return end


def may_be_footer(line: str, layout: Layout) -> bool:
    if not is_filled(line) or COMMENT.match(line) or RULE.match(line):
        return True
    cells = cells_of(line, layout.separator)
    filled = [(column, cell) for column, cell in enumerate(cells) if cell]
    if not filled or line.count('"') % 2:
        return False
    column, label = filled[0]
    if is_value(label) or is_missing(label) or re.match(r"[-+.]?\d\S*$|#|[-+]?inf", label, re.IGNORECASE):
        return False
    if _SUMMARY.fullmatch(label) or label.endswith(":"):
        return True
    if column not in layout.numeric:  # rows begin with text too
        return len(filled) == 1 and bool(re.search(r"[\s:]|[^\x00-\x7f]", label))
    return len(cells) != layout.cells or not any(is_value(cell) for _, cell in filled)


def _even_chunk(block: bytes, number: int, layout: Layout, source: str) -> Chunk:
    """Only the lines that array operations cannot clear are looked at one by one."""
    letters = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(letters == _FEED)
    starts = np.concatenate([[0], ends[:-1] + 1])
    clean = _clean_lines(block, letters, starts, ends, layout)
    if clean is None:
        rows = ((n, _even_row(line, n, layout, source)) for n, line in filled_lines(block, source, number))
        kept = {n: row for n, row in rows if row}
        return Chunk(b"".join(kept.values()), np.array(list(kept), np.int64), layout)
    pieces, done = [], 0
    for index in np.flatnonzero(~clean).tolist():
        row = _even_row(block[starts[index] : ends[index]].decode(), number + index, layout, source)
        pieces += [block[done : starts[index]], row]
        done, clean[index] = ends[index] + 1, bool(row)
    return Chunk(b"".join([*pieces, block[done:]]), number + np.flatnonzero(clean), layout)


def _clean_lines(
    block: bytes, letters: np.ndarray, starts: np.ndarray, ends: np.ndarray, layout: Layout
) -> NDArray[np.bool_] | None:
    """Which lines are plainly rows of the right width, or None if quotation marks leave that in doubt."""
    separator = ord(layout.separator)
    if layout.separator == SPACES:
        if b'"' in block:
            return None
        blank = (letters == ord(" ")) | (letters == ord("\t")) | (letters == _FEED)
        marks, expected = np.flatnonzero(~blank[:-1] & blank[1:]), layout.cells  # the ends of words
    else:
        marks, expected = np.flatnonzero(letters == separator), layout.cells - 1
    if b'"' in block:
        quotes = np.flatnonzero(letters == _QUOTE)
        outside = np.concatenate([letters[quotes[::2] - 1], letters[quotes[1::2] + 1]])
        if (np.searchsorted(quotes, ends) % 2).any() or not np.isin(outside, (separator, _FEED)).all():
            return None
        marks = marks[np.searchsorted(quotes, marks) % 2 == 0]
    clean = np.diff(np.searchsorted(marks, ends), prepend=0) == expected
    for extra in range(layout.cells - len(layout.headers)):
        clean &= (letters[np.maximum(ends - 1 - extra, 0)] == separator) & (layout.separator != SPACES)

    first = starts.copy()
    for _ in range(40):
        padded = np.isin(letters[first], (ord(" "), ord("\t"), _QUOTE, separator, ord("-"), ord("+"), ord(".")))
        if not padded.any():
            break
        first += padded
    initial = letters[first]
    # Rows may begin with a letter, but so does a repeated header.
    heading = next(filter(None, layout.headers)).encode()[:3]
    as_header = np.all([letters[np.minimum(first + i, ends)] == letter for i, letter in enumerate(heading)], axis=0)
    is_letter = (initial | 32 >= ord("a")) & (initial | 32 <= ord("z"))
    return clean & ((initial >= ord("0")) & (initial <= ord("9")) | is_letter & ~as_header)


def _even_row(line: str, number: int, layout: Layout, source: str) -> bytes:
    """A line as a row of the right width, or nothing. pandas would pad a short row, and so shift its columns."""
    if not is_filled(line) or RULE.match(line):
        return b""
    width, cells = len(layout.headers), cells_of(line, layout.separator)
    if COMMENT.match(line):
        if 0 not in layout.numeric and len(cells) == width and any(map(is_value, cells[1:])):
            raise InputError(f"{source}, line {number}: may be a comment or a row; delete it, or quote its first cell")
        return b""
    if cells[:width] == layout.headers and not any(map(is_value, cells)):
        return b""  # repeated on each page
    if len(cells) < width or any(cells[width:]):
        cure = "mend the line, or put # before it if it is not data"
        if layout.separator == "," and len(cells) > width:
            cure += "; decimal commas need another separator"
        columns = f"under {width} column names" if layout.headed else f"in a table of {width} columns"
        raise InputError(f"{source}, line {number}: {len(cells)} cells {columns}; {cure}")
    cells = cells[:width] + [""] * (layout.cells - width)
    return (layout.separator.join('"' + cell.replace('"', '""') + '"' for cell in cells) + "\n").encode()
