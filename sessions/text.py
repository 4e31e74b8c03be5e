"""Turns the bytes of a user's text file into text."""

import codecs

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes, source: str) -> str:
    """The text of a file, by its byte-order mark or else as UTF-8."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source}, line {line}: not {encoding} text; save the file as UTF-8") from error


def _unmarked(content: bytes) -> str:
    """UTF-16 with no mark shows itself by a zero in every other byte of its digits and Latin letters."""
    even, odd = content[:2000:2], content[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) and 20 * low.count(0) < len(low):
            return encoding
    return "utf-8"
