"""Writes settings as TOML that people can edit."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any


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
