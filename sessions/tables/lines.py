"""Turns the bytes of a text table into numbered lines, and a line into cells."""

import csv
import io
import re
from collections.abc import Iterator

from ..errors import InputError
from .blocks import text_blocks

MAX_TABLE_BYTES = 2_000_000_000
SPACES = " "  # as a separator: any run of white space

Line = tuple[int, str]

_FILLED = re.compile(r'[^\s,;|"\x1a]')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*$')
_QUOTED = re.compile(r'"(?:[^"]|"")*"(?=\s*(?:[,;\t|]|$))')
_WORD = re.compile(r'"([^"]*)"|(\S+)')
MAX_CELL_LINES = 100


def unpacked(content: bytes, source: str) -> bytes:
    """The table as plain UTF-8, however it was encoded or gzipped."""
    return b"".join(text_blocks(io.BytesIO(content), source, MAX_TABLE_BYTES))


def opens_quote(line: str) -> bool:
    """Whether a quoted cell runs on into the next line. An inch mark opens nothing."""
    return bool(line.count('"') % 2 and _OPEN_QUOTE.search(_QUOTED.sub("q", line)))


def is_filled(line: str) -> bool:
    return bool(_FILLED.search(line))


def filled_lines(content: bytes, source: str, first: int = 1) -> Iterator[Line]:
    """Each line that holds anything, with its number. A quoted cell may run over several lines."""
    lines = enumerate(io.TextIOWrapper(io.BytesIO(content), encoding="utf-8"), start=first)
    for number, line in lines:
        if opens_quote(line):
            while line.count('"') % 2:
                last, more = next(lines, (0, ""))
                if not more or last > number + MAX_CELL_LINES:
                    raise InputError(f'{source}, line {number}: a quotation mark (") is never closed; remove it')
                line += more
        if is_filled(line):
            yield number, line.rstrip("\n")


def cells_of(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    if '"' not in line or len(line) > csv.field_size_limit():
        return [cell.strip() for cell in line.split(separator)]
    line = line.replace("\n", " ")
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
