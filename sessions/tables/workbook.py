"""Reads the cells of an Excel workbook through openpyxl, and writes a sheet out as a text table."""

import datetime as dt
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from ..errors import InputError, reading

MAX_UNPACKED_BYTES = 2_000_000_000
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
WORKBOOK_SIGNATURES = (b"PK\x03\x04", _OLD_WORKBOOK)
NOT_COMPUTED = "#FORMULA"  # stands for a formula that was saved without its value

Row = list[Any]


class Workbook:
    """An open .xlsx workbook of up to 2 GB unpacked. A formula gives the value that was saved with it.

    Parameters
    ----------
    path
        Its file.
    content
        The file's bytes, if they have been read.

    Attributes
    ----------
    titles
        The names of its sheets.
    """

    def __init__(self, path: Path, content: bytes | None = None) -> None:
        self._content = path.read_bytes() if content is None else content
        if self._content.startswith(_OLD_WORKBOOK):
            raise InputError(f"{path}: an old .xls workbook, or one with a password; save it as .xlsx, with none")
        if self._content and not self._content.startswith(b"PK"):
            raise InputError(f"{path}: not an Excel workbook; if it is a text table, give it the suffix .txt")
        with zipfile.ZipFile(io.BytesIO(self._content)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(f"{path}: a zip file, but no .xlsx workbook; unpack it, or save it as .xlsx")
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path}: over {MAX_UNPACKED_BYTES // 10**9} GB unpacked; save it as CSV")
        self._values = self._load(data_only=True)
        self.titles: list[str] = [sheet.title for sheet in self._values.worksheets]

    def rows(self, title: str) -> Iterator[tuple[int, Row]]:
        """Each row that holds anything, with its number.

        Parameters
        ----------
        title
            The sheet's name.
        """
        from openpyxl.cell.read_only import EMPTY_CELL

        formulas = None
        for number, cells in enumerate(self._values[title].iter_rows(), start=1):
            row = [cell.value for cell in cells]
            blanks = [index for index, cell in enumerate(cells) if cell.value is None and cell.data_type == "n"]
            if any(cells[index] is not EMPTY_CELL for index in blanks):
                formulas = formulas or enumerate(self._load(data_only=False)[title].iter_rows(), start=1)
                for index, cell in enumerate(next(written for n, written in formulas if n == number)):
                    if cell.data_type == "f" and index in blanks:
                        row[index] = NOT_COMPUTED
            if used_columns([row]):
                yield number, row

    def close(self) -> None:
        """Release the file."""
        self._values.close()

    def _load(self, data_only: bool) -> Any:
        from openpyxl import load_workbook

        with warnings.catch_warnings(action="ignore"):  # of styles and charts
            book: Any = load_workbook(io.BytesIO(self._content), read_only=True, data_only=data_only, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state too small a size
        return book


def sheet_as_text(path: str | Path, content: bytes | None = None) -> bytes:
    """The first sheet that holds anything, as tab-separated UTF-8 with row n on line n.

    Parameters
    ----------
    path
        The workbook's file.
    content
        The file's bytes, if they have been read.
    """
    with reading(path, "Excel"), closing(Workbook(Path(path), content)) as book:
        for title in book.titles:
            if rows := dict(book.rows(title)):
                for number, row in rows.items():
                    if NOT_COMPUTED in row:
                        raise not_computed(f"{path}, sheet '{title}', row {number}")
                used = used_columns(rows.values())
                lines = {number: row_as_line(row, used) for number, row in rows.items()}
                return "".join(lines.get(number, "") + "\n" for number in range(1, max(rows) + 1)).encode()
    raise InputError(f"{path}: the sheet is empty; check that it is the right file")


def not_computed(place: str) -> InputError:
    """The error for a formula that a script saved without its value.

    Parameters
    ----------
    place
        The file, sheet and cell.
    """
    return InputError(f"{place}: a formula with no saved value; open the workbook in Excel and save it again")


def used_columns(rows: Iterable[Row]) -> list[int]:
    """The columns that hold anything, counted from 0.

    Parameters
    ----------
    rows
        The cells' values.
    """
    return sorted({index for row in rows for index, value in enumerate(row) if value not in (None, "")})


def row_as_line(row: Row, used: list[int]) -> str:
    """A row as a line of a tab-separated table.

    Parameters
    ----------
    row
        The cells' values.
    used
        The columns to write.
    """
    by_column = dict(enumerate(row))
    return "\t".join(_as_text(by_column.get(index)) for index in used)


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        text = " ".join(value.split())
        return '"' + text.replace('"', '""') + '"' if '"' in text else text
    if isinstance(value, dt.timedelta):
        value = value.total_seconds()
    if isinstance(value, bool):
        value = int(value)
    return "" if value is None else str(value)
