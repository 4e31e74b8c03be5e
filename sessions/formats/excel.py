"""Excel workbooks, through openpyxl. A sheet's header and units are found as a text table's are."""

import datetime as dt
import io
import math
import re
import warnings
import zipfile
from array import array
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, suggestion
from ..table_layout import COMMENT, find_layout
from ..table_numbers import decimal_mark, to_number
from .arrays import ArraySource, Column, reading

MAX_UNPACKED_BYTES = 2_000_000_000
_SAMPLE_ROWS = 500
_DAY = 86400.0
_CLOCK_TEXT = re.compile(r"(\d{4}-\d\d-\d\d[ T])?\d\d:\d\d:\d\d([.,]\d+)?")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_NOT_COMPUTED = "#FORMULA"  # stands for a formula that was saved without its value

_Row = tuple[int, list[Any]]


@dataclass
class _Cells:
    """A column while it is read. `texts` holds, by row, what is not yet a number."""

    values: array = field(default_factory=lambda: array("d"))
    texts: dict[int, str] = field(default_factory=dict)
    first_date: dt.datetime | None = None
    clock_cells: int = 0

    def add(self, value: Any) -> None:
        if isinstance(value, str) and (value := _clock_or_text(value.strip())) and isinstance(value, str):
            self.texts[len(self.values)] = value
        if isinstance(value, dt.datetime | dt.time | dt.timedelta):
            self.clock_cells += 1
            value = self._seconds(value)
        self.values.append(value if isinstance(value, int | float) else math.nan)

    def _seconds(self, value: dt.datetime | dt.time | dt.timedelta) -> float:
        if isinstance(value, dt.datetime):
            self.first_date = self.first_date or value
            return (value - self.first_date).total_seconds()
        if isinstance(value, dt.timedelta):
            return value.total_seconds()
        seconds = 3600 * value.hour + 60 * value.minute + value.second + value.microsecond / 1e6
        past_midnight = self.values and self.values[-1] - seconds > _DAY / 2
        return seconds + _DAY if past_midnight else seconds


def open_source(path: Path) -> ArraySource:
    with reading(path, "Excel"), closing(_Workbook(path)) as book:
        notes, sheets, refusals = [], {}, []
        for title in book.titles:
            try:
                sheets[title] = _read_sheet(book.rows(title), f"{path}, sheet '{title}'")
            except InputError as error:
                refusals.append(error)
                notes.append(f"not read: {str(error).removeprefix(f'{path}, ')}")
    if not sheets and refusals:
        raise refusals[0]
    dates = [cells.first_date for _, found in sheets.values() for *_, cells in found if cells.first_date]
    columns = [
        _column(path, title, numbers, *each, min(dates, default=None))
        for title, (numbers, found) in sheets.items()
        for each in found
    ]
    return ArraySource(path, "Excel", columns, notes, ExitStack())


def sheet_as_text(path: str | Path, content: bytes | None = None, sheet: str | None = None) -> bytes:
    """A sheet, or else the first that holds anything, as tab-separated UTF-8 with row n on line n."""
    with reading(Path(path), "Excel"), closing(_Workbook(Path(path), content)) as book:
        if sheet is not None and sheet not in book.titles:
            raise InputError(f"{path}: no sheet '{sheet}'; {suggestion(sheet, book.titles)}")
        for title in [sheet] if sheet else book.titles:
            if rows := dict(book.rows(title)):
                for number, row in rows.items():
                    if _NOT_COMPUTED in row:
                        raise _not_computed(f"{path}, sheet '{title}', row {number}")
                used = _used_columns(list(rows.items()))
                lines = (_line(rows[n], used) if n in rows else "" for n in range(1, max(rows) + 1))
                return "".join(f"{line}\n" for line in lines).encode()
    raise InputError(f"{path}: the sheet is empty; check that it is the right file")


class _Workbook:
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

    def _load(self, data_only: bool) -> Any:
        from openpyxl import load_workbook

        with warnings.catch_warnings(action="ignore"):  # of styles and charts
            book: Any = load_workbook(io.BytesIO(self._content), read_only=True, data_only=data_only, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state too small a size
        return book

    def rows(self, title: str) -> Iterator[_Row]:
        """Each row that holds anything, with its number."""
        from openpyxl.cell.read_only import EMPTY_CELL

        formulas: Iterator[tuple[int, Any]] | None = None
        for number, cells in enumerate(self._values[title].iter_rows(), start=1):
            row = [cell.value for cell in cells]
            if any(cell.value is None and cell is not EMPTY_CELL and cell.data_type == "n" for cell in cells):
                formulas = formulas or enumerate(self._load(data_only=False)[title].iter_rows(), start=1)
                for index, cell in enumerate(next(written for n, written in formulas if n == number)):
                    if cell.data_type == "f" and row[index] is None and cells[index].data_type == "n":
                        row[index] = _NOT_COMPUTED
            if any(value not in (None, "") for value in row):
                yield number, row

    def close(self) -> None:
        self._values.close()


def _not_computed(place: str) -> InputError:
    return InputError(f"{place}: a formula with no saved value; open the workbook in Excel and save it again")


def _clock_or_text(text: str) -> Any:
    if match := _CLOCK_TEXT.fullmatch(text):
        try:
            return (dt.datetime if match[1] else dt.time).fromisoformat(text)
        except ValueError:
            pass
    return text


def _used_columns(rows: list[_Row]) -> list[int]:
    return sorted({index for _, row in rows for index, value in enumerate(row) if value not in (None, "")})


def _line(row: list[Any], used: list[int]) -> str:
    def written(value: Any) -> str:
        if isinstance(value, str):
            text = " ".join(value.split())
            return '"' + text.replace('"', '""') + '"' if '"' in text or (len(used) == 1 and " " in text) else text
        if isinstance(value, dt.timedelta):
            return repr(value.total_seconds())
        return "" if value is None else str(int(value) if isinstance(value, bool) else value)

    return "\t".join(written(row[index]) if index < len(row) else "" for index in used)


def _read_sheet(rows: Iterator[_Row], source: str) -> tuple[array, list[tuple[int, str, str, str, _Cells]]]:
    """The numbers of the rows of data, and each column's index, name, header, unit and cells."""

    def as_number(value: Any) -> Any:
        value = _clock_or_text(value.strip()) if isinstance(value, str) else value
        return 0 if value == _NOT_COMPUTED or isinstance(value, dt.date | dt.time | dt.timedelta) else value

    sample = list(islice(rows, _SAMPLE_ROWS))
    used = _used_columns(sample)
    layout = find_layout([(number, _line(list(map(as_number, row)), used)) for number, row in sample], source)
    headings = zip(used, layout.names, layout.headers, layout.units, strict=False)
    found = [(*heading, _Cells()) for heading in headings if heading[1]]
    numbers = array("q")
    for number, row in chain(sample, rows):
        values = [row[index] if index < len(row) else None for index, *_ in found]
        remark = isinstance(values[0], str) and values[0] != _NOT_COMPUTED and COMMENT.match(values[0])
        if number >= layout.first_line and not remark and any(value is not None for value in values):
            numbers.append(number)
            for (*_, cells), value in zip(found, values, strict=True):
                cells.add(value)
    return numbers, found


def _column(
    path: Path,
    title: str,
    numbers: array,
    index: int,
    name: str,
    header: str,
    unit: str,
    cells: _Cells,
    origin: dt.datetime | None,
) -> Column:
    from openpyxl.utils import get_column_letter

    values = np.frombuffer(cells.values)
    if cells.first_date and origin:
        values += (cells.first_date - origin).total_seconds()
    decimal = decimal_mark(cells.texts.values())

    def place(row: int) -> str:
        return f"cell {get_column_letter(index + 1)}{numbers[row]}"

    def read(span: slice) -> Any:
        """A fault is raised only here, so that a column of remarks does no harm."""
        for row, text in cells.texts.items():
            where = f"{path}, sheet '{title}', {place(row)}"
            if text == _NOT_COMPUTED:
                raise _not_computed(where)
            try:
                values[row] = to_number(text, decimal)
            except InputError as error:
                raise InputError(f"{where}: {error}") from None
        cells.texts.clear()
        return values[span]

    is_time = 2 * cells.clock_cells > len(values)
    folder = f"{title}/"
    stated = "s" if is_time else unit or None
    return Column(
        folder + name, len(values), read, folder, stated, (header, folder + header), None, None, is_time, place
    )
