"""Turns the bytes of a text table into numbered lines, and a line into cells."""

import csv
import gzip
import io
import re
import warnings
import zlib
from collections.abc import Iterator

from .errors import InputError
from .text import decode

MAX_TABLE_BYTES = 2_000_000_000
SPACES = " "  # as a separator: any run of white space

Line = tuple[int, str]

_FILLED = re.compile(r'[^\s,;|"\x1a]')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*$')
_QUOTED = re.compile(r'"(?:[^"]|"")*"(?=\s*(?:[,;\t|]|$))')
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_MAX_CELL_LINES = 100


def unpacked(content: bytes, source: str) -> bytes:
    """The table as UTF-8, whether or not it was gzipped."""
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_TABLE_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{source}: the gzip file is damaged or cut short; copy it again") from None
    if len(content) > MAX_TABLE_BYTES:
        raise InputError(f"{source}: over {MAX_TABLE_BYTES // 10**9} GB of text; split the file")
    if content.isascii() and b"\0" not in content:
        return content
    not_text = InputError(f"{source}: not a text table, or damaged; save it as CSV")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x89HDF", b"TDSm", b"MATLAB ")):
        raise not_text
    try:
        text = decode(content, source)
    except InputError as error:
        if b"\0" in content:
            raise not_text from None
        # Numbers are the same in every code page, so only names are in doubt.
        warnings.warn(f"{error} if its names look wrong: it was read as Windows-1252", stacklevel=2)
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise not_text
    return text.replace("\ufeff", "").replace("\u00a0", " ").encode()


def filled_lines(content: bytes, source: str) -> Iterator[Line]:
    """Each line that holds anything, with its number. A quoted cell may run over several lines."""
    lines = enumerate(io.TextIOWrapper(io.BytesIO(content), encoding="utf-8"), start=1)
    for number, line in lines:
        if '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(_QUOTED.sub("q", line)):
            while line.count('"') % 2:
                last, more = next(lines, (0, ""))
                if not more or last > number + _MAX_CELL_LINES:
                    raise InputError(f'{source}, line {number}: a quotation mark (") is never closed; remove it')
                line += more
        if _FILLED.search(line):
            yield number, line.rstrip("\n")


def cells_of(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    if '"' not in line or len(line) > csv.field_size_limit():
        return [cell.strip() for cell in line.split(separator)]
    line = line.replace("\n", " ")
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
