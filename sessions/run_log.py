"""A run log: a table with a row for each record, of what differs from their shared description."""

import copy
import csv
import difflib
import io
import math
import tomllib
import warnings
from collections import defaultdict
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .description import Description
from .errors import InputError
from .formats import format_of

if TYPE_CHECKING:
    from .tables import Table

MAX_LOG_ROWS = 100_000
_FILE_HEADERS = ("file", "filename", "file name", "record")
_TEXT_KEYS = ("test", "name", "note", "model", "column", "unit", "time")
_INSTEAD_OF = {"speed": "froude", "froude": "speed"}


@dataclass(frozen=True)
class LogRow:
    file: str
    place: str
    values: dict[str, Any]  # by dotted key

    def over(self, description: dict[str, Any]) -> dict[str, Any]:
        merged = copy.deepcopy(description)
        for key, other in _INSTEAD_OF.items():
            if key in self.values:
                merged.pop(other, None)
        for key, value in self.values.items():
            *parents, last = key.split(".")
            table = merged
            for parent in parents:
                table = table.setdefault(parent, {})
                if not isinstance(table, dict):
                    raise InputError(f"{self.place}: '{parent}' is not a table, so has no '{key}'; correct the header")
            table[last] = value
        return merged


class RunLog:
    def __init__(self, path: Path) -> None:
        from .tables import read_table  # pandas is slow to load

        self.path = path
        table = read_table(path, _sheet_as_text(path) if format_of(path).name == "Excel" else None)
        file_header = next((header for header in _FILE_HEADERS if table.has(header)), None)
        if file_header is None:
            raise InputError(f"{path}: no column 'file'; add one that names each row's record")
        headers = [header for header in table.columns if header.casefold() != file_header]
        columns: dict[str, list[Any]] = {}
        for header in headers:
            if key := _key(header, path):
                if key in columns:
                    raise InputError(f"{path}: two columns give '{key}'; remove one")
                columns[key] = _values(table, header, key)
        self.rows: list[LogRow] = []
        self._by_name: defaultdict[str, list[LogRow]] = defaultdict(list)
        for number, file in enumerate(table.text(file_header)):
            place = table.place(number, file_header).rpartition(", column")[0]
            values = {key: cells[number] for key, cells in columns.items() if cells[number] is not None}
            if not file:
                warnings.warn(f"{place}: names no file, so it is passed over", stacklevel=2)
                continue
            if "model" in values:
                values["model"] = str((path.parent / values["model"]).absolute())
            self.rows.append(row := LogRow(file.replace("\\", "/"), place, values))
            self._by_name[Path(row.file).name.casefold()].append(row)

    def rows_of(self, record: Path) -> list[LogRow]:
        """The rows that name a file, with or without its suffix. A folder in a row must be the file's."""
        folders = [part.casefold() for part in record.parent.resolve().parts]

        def in_folder(row: LogRow) -> bool:
            stated = [part.casefold() for part in Path(row.file).parent.parts if part != ".."]
            return not stated or folders[-len(stated) :] == stated

        for name in (record.name, record.stem, Path(record.stem).stem if record.suffix == ".gz" else ""):
            if rows := list(filter(in_folder, self._by_name.get(name.casefold(), []))):
                return rows
        return []


def _key(header: str, path: Path) -> str | None:
    """The description's key that a column gives. Logs hold other things too, but a near miss is a slip."""
    first, dot, rest = header.partition(".")
    first = first.strip().lower().replace(" ", "_")
    if first in Description.model_fields:
        return first + dot + rest
    if close := difflib.get_close_matches(first, Description.model_fields, n=1, cutoff=0.8):
        raise InputError(f"{path}: unknown column '{header}'; did you mean '{close[0]}'? If not, name it otherwise")
    warnings.warn(f"{path}: column '{header}' is no key of a description, so it is not used", stacklevel=2)
    return None


def _values(table: "Table", header: str, key: str) -> list[Any]:
    """A column's cells as they would be written in TOML, and None for the empty ones."""
    cells, unit = table.text(header), table.unit(header)
    if key.rpartition(".")[2] in _TEXT_KEYS:
        return [cell or None for cell in cells]
    values = [_toml_value(cell) if cell else None for cell in cells]
    with suppress(InputError):  # a bad cell then fails its own record, and no other
        numbers = table.numbers(header, blanks=True).tolist()
        values = [value if math.isnan(number) else number for value, number in zip(values, numbers, strict=True)]
    if unit and unit != "-":
        return [f"{value!r} {unit}" if type(value) in (int, float) else value for value in values]
    return values


def _toml_value(cell: str) -> Any:
    if cell.lower() in ("true", "false"):
        return cell.lower() == "true"
    with suppress(ValueError):
        return float(cell)
    with suppress(tomllib.TOMLDecodeError):
        if cell.startswith("["):
            return tomllib.loads(f"value = {cell}")["value"]
    return cell


def _sheet_as_text(path: Path) -> bytes:
    """A workbook's first sheet, so that it is read by the same rules as a text table."""
    import openpyxl

    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    try:
        with path.open("rb") as file, closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            rows = list(zip(range(MAX_LOG_ROWS + 1), book.worksheets[0].iter_rows(values_only=True), strict=False))
            with closing(openpyxl.load_workbook(file, read_only=True)) as formulas:
                written = list(zip(rows, formulas.worksheets[0].iter_rows(values_only=True), strict=False))
    except Exception as error:  # openpyxl raises many unrelated types
        raise InputError(f"{path}: not a readable workbook ({error}); save it again as .xlsx or .csv") from error
    if len(rows) > MAX_LOG_ROWS and any(rows[-1][1]):
        raise InputError(f"{path}: over {MAX_LOG_ROWS} rows; split the log")
    width = max((len(cells) for _, cells in rows), default=0)
    for (number, cells), as_written in written:
        if any(cell is None and formula is not None for cell, formula in zip(cells, as_written, strict=False)):
            raise InputError(f"{path}, row {number + 1}: a formula has no value; open the workbook and save it")
        padded = [*cells, *[None] * (width - len(cells))]
        writer.writerow("" if cell is None else " ".join(str(cell).split()) for cell in padded)
    return text.getvalue().encode()
