"""Parses TOML as it is typed in Notepad, and writes TOML that people can edit."""

import json
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError

# MERGED
# Parses TOML as it is typed in Notepad, and names the slips that are usual there.


_PIECES = re.compile(r"""#.*|'{3}[\s\S]*?'{3}|"{3}[\s\S]*?"{3}|'[^'\n]*'|"(?:[^"\\\n]|\\.)*"|[\u3000\u00a0]""")
_PATH_KEY = re.compile(r"""\b(?:model|rig|plan|\w*(?:file|table|folder|path)s?|coefficients)\s*=\s*\[?\s*$""")
_PATH = re.compile(r'"(?:[A-Za-z]:|\.\.?)\\|.*\\[^"\s]*\.[A-Za-z]\w{1,3}"$')
_BACKSLASH_CURE = "a backslash in double quotes is an escape; put a Windows path in single quotes, or write it with /"


def parse_toml(text: str, source: str) -> dict[str, Any]:
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")

    def checked(match: re.Match[str]) -> str:
        piece = match[0]
        if piece.startswith('"') and not piece.startswith('"""') and re.search(r'\\[^"u]', piece.replace("\\\\", "")):
            # "data\new.csv" is valid TOML, but holds a line feed.
            before = text[text.rfind("\n", 0, match.start()) + 1 : match.start()]
            if _PATH_KEY.search(before) or (_PATH.match(piece) and not re.search(r"\bnote\s*=", before)):
                line = text.count("\n", 0, match.start()) + 1
                raise InputError(f"{source}, line {line}: {_BACKSLASH_CURE}")
        return " " if piece.isspace() else piece

    text = _PIECES.sub(checked, text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1] if at else text.rpartition("\n")[2]
        raise InputError(f"{source}: not valid TOML: {error}{_cure(line)}") from error


def _cure(line: str) -> str:
    if re.search(r'"[^"]*\\', line):
        return f"; {_BACKSLASH_CURE}"
    bare = _PIECES.sub("", line)
    if re.search("[\u201c\u201d\u201e\u2018\u2019]", bare):
        return '; type straight quotation marks (") for the curly ones'
    if wide := re.search("[\uff01-\uff5e\u2212]", bare):
        return f"; type {wide[0]!r} as a plain half-width character"
    if re.search(r"=\s*[-+]?\d+,\d", bare):
        return "; write numbers with a decimal point"
    if not bare.isascii():
        return "; put a name that is not in English letters in quotes"
    return ""


# MERGED
# Writes settings as TOML that people can edit.


def replace_text(path: Path, text: str, check: Callable[[Path], object]) -> Path:
    """The old file stays until the new one is on the disk, and `check` has read it."""
    partial = path.with_suffix(".new")
    try:
        with partial.open("w", encoding="utf-8", errors="replace") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        check(partial)
        return partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def toml_lines(table: Mapping[str, Any], path: str = "") -> str:
    """Nested tables of numbers, text and lists as TOML. `path` names the table that they stand in."""
    text = "".join(f"{_key(key)} = {_value(item)}\n" for key, item in table.items() if not isinstance(item, Mapping))
    for key, item in table.items():
        if isinstance(item, Mapping):
            name = f"{path}.{_key(key)}".lstrip(".")
            has_values = not all(isinstance(inner, Mapping) for inner in item.values())
            text += (f"[{name}]\n" if has_values else "") + toml_lines(item, name)
    return text


def _value(item: object) -> str:
    return json.dumps(item, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(key: str) -> str:
    return key if key.isascii() and key.replace("_", "").isalnum() else _value(key)
