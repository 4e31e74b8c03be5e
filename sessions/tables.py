"""The one reader of users' text tables: records, hulls, calibrations and coefficients."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .errors import InputError, suggestion
from .table_layout import COMMENT, Layout, find_layout
from .table_lines import MAX_TABLE_BYTES, SPACES, Line, cells_of, filled_lines, unpacked
from .table_numbers import decimal_mark, looks_numeric, to_number

_SAMPLE_LINES = 500
_CHUNK_LINES = 50_000


@dataclass(frozen=True)
class _Chunk:
    """Rows of equal width, their line numbers, and the columns that hold nothing but plain numbers and blanks."""

    rows: bytes
    lines: NDArray[np.int64]
    plain: dict[int, NDArray[np.float64]]


class Table:
    """Named columns. `columns` holds the names without their units, and `units` those that the file states.

    A column is found by its name or by its whole header, whatever the case and spacing.
    """

    def __init__(self, source: str, layout: Layout, chunks: list[_Chunk]) -> None:
        self.source = source
        self.columns = [name for name in layout.names if name]
        self.units = {name: unit for name, unit in zip(layout.names, layout.units, strict=True) if name and unit}
        self._layout = layout
        self._chunks = chunks
        self._lines = np.concatenate([chunk.lines for chunk in chunks])

    def __len__(self) -> int:
        return len(self._lines)

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def unit(self, name: str) -> str | None:
        """The unit that the file states for a column."""
        return self._layout.units[self._index(name)] or None

    def place(self, row: int, name: str) -> str:
        """File, line and column of a cell, to begin a message with. Rows count from 0."""
        return f"{self.source}, line {self._lines[row]}, column '{self._layout.names[self._index(name)]}'"

    def numbers(self, name: str, blanks: bool = False) -> NDArray[np.float64]:
        """A column as written, with no unit applied. An empty or NaN cell is an error, or NaN with `blanks`."""
        index = self._index(name)
        if all(index in chunk.plain for chunk in self._chunks):
            values = np.concatenate([chunk.plain[index] for chunk in self._chunks])
        else:
            values = self._cell_by_cell(name)
        if not blanks and len(gaps := np.flatnonzero(np.isnan(values))):
            extent = f", the first of {len(gaps)}" if len(gaps) > 1 else ""
            raise InputError(f"{self.place(gaps[0], name)}: a gap (empty or NaN){extent}; fill it or cut that part off")
        return values

    def text(self, name: str) -> list[str]:
        """A column's cells, without the spaces around them."""
        index = self._index(name)
        frames = (
            _parse(chunk.rows, self._layout, usecols=[index], dtype=str, na_filter=False) for chunk in self._chunks
        )
        return [cell.strip() for frame in frames for cell in frame[index].tolist()]

    def _cell_by_cell(self, name: str) -> NDArray[np.float64]:
        cells = self.text(name)
        decimal = decimal_mark(cells) or self._layout.decimal
        if decimal is None and self._layout.separator == ";" and any("," in cell for cell in cells):
            decimal = ","  # which is why spreadsheets write semicolons
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = to_number(cell, decimal)
            except InputError as error:
                raise InputError(f"{self.place(row, name)}: {error}") from None
        return values

    def _matches(self, name: str) -> list[int]:
        spellings = list(enumerate(zip(self._layout.names, self._layout.headers, strict=True)))
        exact = [index for index, pair in spellings if name in pair]
        return exact or [index for index, pair in spellings if _folded(name) in map(_folded, pair)]

    def _index(self, name: str) -> int:
        matches = self._matches(name)
        if not matches:
            raise InputError(f"{self.source}: no column '{name}'; {suggestion(name, self.columns)}")
        if len(matches) > 1:
            raise InputError(
                f"{self.source}: columns {matches[0] + 1} and {matches[1] + 1} are both '{name}'; rename one"
            )
        return matches[0]


def read_table(path: str | Path, content: bytes | None = None) -> Table:
    """Read a text table. With `content`, that is the file's bytes, and `path` only names it in messages."""
    source = str(path)
    lines = filled_lines(unpacked(read_bytes(path) if content is None else content, source), source)
    sample = list(islice(lines, _SAMPLE_LINES))
    layout = find_layout(sample, source)
    body = chain((line for line in sample if line[0] >= layout.first_line), lines)
    return Table(source, layout, list(_chunks(_even_rows(body, layout, source), layout, source)))


def read_bytes(path: str | Path) -> bytes:
    try:
        if Path(path).stat().st_size > MAX_TABLE_BYTES:
            raise InputError(f"{path}: over {MAX_TABLE_BYTES // 10**9} GB; split the file")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the name and the folder") from error


def _folded(name: str) -> str:
    return "".join(name.split()).casefold()


def _even_rows(lines: Iterator[Line], layout: Layout, source: str) -> Iterator[Line]:
    """The rows of data, each as wide as the header. pandas would pad a short row, and so shift its columns."""
    width, separator = len(layout.headers), layout.separator
    for number, line in lines:
        if COMMENT.match(line):
            cells = cells_of(line, separator)
            if layout.starts_with_text and len(cells) == width and any(map(looks_numeric, cells[1:])):
                raise InputError(
                    f"{source}, line {number}: may be a comment or a row; delete it, or quote its first cell"
                )
            continue
        if separator == SPACES:
            line = " ".join(line.split())
        if '"' in line or line.count(separator) != width - 1:
            cells = cells_of(line, separator)
            if len(cells) < width or any(cells[width:]):
                cure = "mend the line, or put # before it if it is not data"
                if separator == "," and len(cells) > width:
                    cure += "; decimal commas need another separator"
                raise InputError(f"{source}, line {number}: {len(cells)} cells under {width} column names; {cure}")
            line = separator.join('"' + cell.replace('"', '""') + '"' for cell in cells[:width])
        yield number, line


def _chunks(rows: Iterator[Line], layout: Layout, source: str) -> Iterator[_Chunk]:
    while batch := list(islice(rows, _CHUNK_LINES)):
        text = "".join(f"{line}\n" for _, line in batch).encode()
        decimal = layout.decimal or "."
        frame = _parse(text, layout, decimal=decimal, keep_default_na=False, na_values=[""])
        if len(frame) != len(batch):
            raise InputError(
                f"{source}, from line {batch[0][0]}: the rows cannot be told apart; check the quotation marks"
            )
        numeric = {i: frame[i].to_numpy(dtype=float) for i in range(frame.shape[1]) if frame[i].dtype.kind in "iuf"}
        plain = {index: values for index, values in numeric.items() if not np.isinf(values).any()}
        yield _Chunk(text, np.array([number for number, _ in batch]), plain)


def _parse(rows: bytes, layout: Layout, **options: Any) -> pd.DataFrame:
    options |= {"sep": layout.separator, "header": None, "skip_blank_lines": False, "low_memory": False}
    return pd.read_csv(io.BytesIO(rows), engine="c", **options)
