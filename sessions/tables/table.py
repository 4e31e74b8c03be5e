"""The one reader of users' text tables: records, hulls, calibrations and coefficients."""

import io
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, suggestion
from ..files.text import folded
from ..units import to_si
from .layout import Layout
from .lines import MAX_TABLE_BYTES, text_blocks
from .rows import Chunk, chunks_of, numbers_of, read_layout

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class TextTable:
    """Named columns. `columns` holds the names without their units, and `units` those that the file states.

    A column is found by its name or by its whole header, whatever the case and spacing. With no header, the names
    are 1, 2 and so on.
    """

    def __init__(self, source: str, layout: Layout, chunks: list[Chunk]) -> None:
        self.source = source
        self.columns = [name for name in layout.names if name]
        self.units = {name: unit for name, unit in zip(layout.names, layout.units, strict=True) if name and unit}
        self._layout = layout
        self._chunks = chunks
        self._plain = [chunk.plain_numbers(list(range(len(layout.names)))) for chunk in chunks]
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
        if all(index in plain for plain in self._plain):
            values = np.concatenate([plain[index] for plain in self._plain])
        else:
            values = numbers_of(self.text(name), self._layout, lambda row: self.place(row, name))
        if not blanks and len(gaps := np.flatnonzero(np.isnan(values))):
            extent = f", the first of {len(gaps)}" if len(gaps) > 1 else ""
            raise InputError(f"{self.place(gaps[0], name)}: a gap (empty or NaN){extent}; fill it or cut that part off")
        return values

    def text(self, name: str) -> list[str]:
        """A column's cells, without the spaces around them."""
        index = self._index(name)
        return [cell for chunk in self._chunks for cell in chunk.text(index)]

    def _matches(self, name: str) -> list[int]:
        spellings = list(enumerate(zip(self._layout.names, self._layout.headers, strict=True)))
        exact = [index for index, pair in spellings if name in pair]
        return exact or [index for index, pair in spellings if folded(name) in map(folded, pair)]

    def _index(self, name: str) -> int:
        matches = self._matches(name)
        if not matches and not self._layout.headed:
            raise InputError(f"{self.source}: no header, so no column '{name}'; add a line of column names above")
        if not matches:
            raise InputError(f"{self.source}: no column '{name}'; {suggestion(name, self.columns)}")
        if len(matches) > 1:
            raise InputError(
                f"{self.source}: columns {matches[0] + 1} and {matches[1] + 1} are both '{name}'; rename one"
            )
        return matches[0]


def read_table(path: str | Path, content: bytes | None = None) -> TextTable:
    """Read a text table, or a workbook's first sheet. With `content`, the file's bytes, `path` only names it."""
    source = str(path)
    content = read_bytes(path) if content is None else content
    if content.startswith(_WORKBOOKS):
        from ..formats.excel import sheet_as_text

        content = sheet_as_text(path, content)
    layout, blocks = read_layout(text_blocks(io.BytesIO(content), source, MAX_TABLE_BYTES), source)
    chunks = list(chunks_of(blocks, layout, source))
    if not chunks:
        raise InputError(f"{source}: no rows of numbers; a table needs a line of column names, then its rows")
    return TextTable(source, layout, chunks)


def read_bytes(path: str | Path) -> bytes:
    try:
        if Path(path).stat().st_size > MAX_TABLE_BYTES:
            raise InputError(f"{path}: over {MAX_TABLE_BYTES // 10**9} GB; split the file")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the name and the folder") from error


# MERGED
# Columns of a user's table that may go by several names and carry their own unit.


def find_column(table: TextTable, *names: str) -> str | None:
    """The first of `names` that the table has."""
    return next((name for name in names if table.has(name)), None)


def require_column(table: TextTable, *names: str) -> str:
    name = find_column(table, *names)
    if name is None:
        wanted = " or ".join(f"'{name}'" for name in names)
        raise InputError(f"{table.source}: no column {wanted}; the columns are {', '.join(table.columns[:30])}")
    return name


def column_in_si(table: TextTable, name: str, si: str, factor: float = 1.0, blanks: bool = False) -> np.ndarray:
    """A column in the unit `si`: converted from the unit that its header states, or else multiplied by `factor`."""
    if unit := table.unit(name):
        try:
            factor = to_si(unit, (si,))[0]
        except InputError as error:
            raise InputError(f"{table.source}, column '{name}': {error}") from error
    return factor * table.numbers(name, blanks)


def refuse(table: TextTable, column: str, faults: np.ndarray, cure: str) -> None:
    if faults.any():
        row = int(np.argmax(faults))
        raise InputError(f"{table.place(row, column)}: {table.text(column)[row]} cannot be used; {cure}")
