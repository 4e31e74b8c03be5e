"""Turns the bytes of a user's text file into text."""

import codecs
import re
import unicodedata
import warnings
from contextlib import suppress

from ..errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# What one code page's text turns into when it is read as the other, and real text hardly ever holds.
_NOT_WESTERN = re.compile(
    "[\u201a\u0192\u2020\u2021\u02c6\u2039\u02dc\u203a\u0178\u00a4\u00a6\u00a8\u00af\u00b8]"
    r"|(?<![a-zA-Z])[ŠŒŽšœž](?![a-z]{2})|[\u2018\u2019“”•\u2013—„‰™][À-ÿ@\[\\^_`{|}~¡-¿]|[ÂÃ][^\x00-\x7f]"
    r"|[^\x00-\x7f\xa0]{3}|[¡-ß][ÞÐ]|(?<![\w.])[\u2019”\u2013—][A-Za-z]|•[A-Za-z]"
    r"|“[A-Za-z](?!.*”)|\u2018[A-Za-z](?!.*\u2019)"
)
_NOT_JAPANESE = re.compile(
    r"[\x80\ue000-\uf8ff]|(?<![^\x00-\x7f])[\uff61-\uff9f]{1,2}(?![^\x00-\x7f])"
    r"|(?<=[A-Za-z])[\u4e00-\u9fff](?![^\x00-\x7f])|(?<![^\x00-\x7f])[\u4e00-\u9fff](?=[a-z])"
    r"|[\uff61-\uff9f][\u4e00-\u9fff][\uff61-\uff9f]"
)
_RARE_KANJI = b"\x98\x9f"  # where the second level of JIS X 0208 begins
_JUDGED_BYTES = 100_000


def decode(content: bytes, source: str) -> str:
    """The text of a file in Unicode, Windows-1252 or Shift-JIS.

    Parameters
    ----------
    content
        Its bytes.
    source
        Its name, for messages.
    """
    encoding = marked_encoding(content) or unmarked_encoding(content, source)
    try:
        return content.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source}, line {line}: not {encoding} text; save the file as UTF-8") from error


def folded(name: str) -> str:
    """A name without its case, spacing, underscores and width of characters, to compare it by.

    Parameters
    ----------
    name
        As it was written.
    """
    return "".join(unicodedata.normalize("NFKC", name).replace("_", " ").split()).casefold()


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark gives, if any does.

    UTF-16 is known without one too, by the zero in every other byte of its digits and Latin letters.

    Parameters
    ----------
    start
        The first bytes of a file.
    """
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:20_000:2], start[1:20_000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 5 * high.count(0) > len(high) and 5 * low.count(0) < high.count(0):
            return encoding
    return None


def unmarked_encoding(content: bytes, source: str) -> str:
    """UTF-8 if it is valid, or else the code page in which the text has fewer oddities.

    A rare kanji inside a Latin word is one, and so is a run of Western symbols. If both readings are odd, as with
    Cyrillic or Chinese, there is a warning: names may be garbled, though numbers never are.

    Parameters
    ----------
    content
        Whole lines of a file.
    source
        Its name, for the warning.
    """
    with suppress(UnicodeDecodeError):
        content.decode("utf-8")
        return "utf-8"
    lines = b"\n".join(line for line in content.splitlines() if not line.isascii())
    oddities = {}
    with suppress(UnicodeDecodeError):
        oddities["cp1252"] = len(_NOT_WESTERN.findall(lines.decode("cp1252")[:_JUDGED_BYTES]))
    with suppress(UnicodeDecodeError):
        japanese = lines.decode("cp932")[:_JUDGED_BYTES]
        rare = sum(letter.encode("cp932", "replace") >= _RARE_KANJI for letter in re.findall("[一-鿿]", japanese))
        oddities["cp932"] = len(_NOT_JAPANESE.findall(japanese)) + rare
    encoding = min(oddities, key=oddities.__getitem__, default="latin-1")
    name, tolerated = ("Shift-JIS", 2 + len(lines) // 50) if encoding == "cp932" else ("Windows-1252", 0)
    is_tied = oddities.get("cp1252") == oddities.get("cp932")
    if is_tied or oddities[encoding] > tolerated:
        word = re.findall(r"\w*[^\x00-\x7f]+\w*", lines[:_JUDGED_BYTES].decode(encoding, "ignore"))[:1]
        cure = f"if {''.join(word)[:30]!r} looks wrong, save the file as UTF-8"
        warnings.warn(f"{source}: its code page is unclear, and was taken as {name}; {cure}", stacklevel=2)
    return encoding
