"""Compares two folders of outputs."""

import csv
import difflib
import hashlib
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

TOLERANCE = 1e-9
KINDS = ("numbers", "words", "pages", "figures")
LINES_SHOWN = 4


def read_columns(path: Path) -> dict[str, list[str]]:
    """A CSV file's cells as text, by column. The comment lines of an exported record count as one more column."""
    lines = path.read_text(encoding="utf-8").splitlines()
    comments = [line for line in lines if line.startswith("#")]
    rows = list(csv.reader(line for line in lines if line and not line.startswith("#")))
    columns = {}
    for name, *cells in zip(*rows, strict=True):
        columns[name] = cells
    if comments:
        columns["#"] = comments
    return columns


def as_number(cell: Any) -> float | None:
    """A cell's finite number, or None for text, a blank, NaN or infinity, which must all match exactly."""
    try:
        number = float(cell)
    except (TypeError, ValueError):
        return None
    if not np.isfinite(number):
        return None
    return number


def compare_column(name: str, old: list[Any], new: list[Any]) -> Iterator[str]:
    if len(old) != len(new):
        yield f"{name}: {len(old)} rows -> {len(new)}"
        return
    # A value that should be zero holds the rounding of its larger neighbours.
    size = max((abs(as_number(cell) or 0.0) for cell in old), default=0.0)
    changed = [row for row in range(len(old)) if not same_cell(old[row], new[row], size)]
    if changed:
        row = changed[0]
        yield f"{name}: {len(changed)} of {len(old)} differ, first in row {row + 1}: {old[row]!r} -> {new[row]!r}"


def same_cell(old: Any, new: Any, size: float) -> bool:
    old_number = as_number(old)
    new_number = as_number(new)
    if old_number is None or new_number is None:
        return repr(old) == repr(new)
    allowed = TOLERANCE * abs(old_number) + TOLERANCE / 1000 * size
    return abs(new_number - old_number) <= allowed


def compare_tables(old_path: Path, new_path: Path) -> Iterator[str]:
    old = read_columns(old_path)
    new = read_columns(new_path)
    if list(old) != list(new):
        lost = [name for name in old if name not in new]
        gained = [name for name in new if name not in old]
        yield f"the columns or their order differ: lost {lost}, gained {gained}"
    for name in old:
        if name in new:
            yield from compare_column(name, old[name], new[name])


def flatten(value: Any, place: str = "") -> dict[str, list[Any]]:
    """Nested JSON as columns, each named by the keys that lead to it."""
    if isinstance(value, list):
        if not any(isinstance(inner, dict | list) for inner in value):
            return {place: value}
        value = dict(enumerate(value))
    if not isinstance(value, dict) or not value:
        return {place: [value]}
    columns = {}
    for key, inner in value.items():
        columns |= flatten(inner, f"{place}/{key}")
    return columns


def compare_json(old_path: Path, new_path: Path) -> Iterator[str]:
    old = flatten(json.loads(old_path.read_text(encoding="utf-8")))
    new = flatten(json.loads(new_path.read_text(encoding="utf-8")))
    for place in old | new:
        if place not in new:
            yield f"lost {place}"
        elif place not in old:
            yield f"gained {place}"
        else:
            yield from compare_column(place, old[place], new[place])


def compare_text(old_path: Path, new_path: Path) -> Iterator[str]:
    old = old_path.read_text(encoding="utf-8").splitlines()
    new = new_path.read_text(encoding="utf-8").splitlines()
    changes = list(difflib.unified_diff(old, new, n=0, lineterm=""))
    for line in changes[2:]:
        if not line.startswith("@@"):
            yield line


def treatment(file: Path) -> tuple[str, Callable[[Path, Path], Iterator[str]]]:
    """The kind of difference that a file can show, and how to find it."""
    by_suffix = {
        ".csv": ("numbers", compare_tables),
        ".json": ("numbers", compare_json),
        ".page": ("pages", compare_text),
        ".figures": ("figures", compare_text),
    }
    return by_suffix.get(file.suffix, ("words", compare_text))


def files_of(folder: Path, names: list[str]) -> set[Path]:
    paths = [path for name in names for path in (folder / name).rglob("*")]
    return {path.relative_to(folder) for path in paths if path.is_file()}


def compare(old: Path, new: Path, names: list[str], kinds: list[str], everything: bool) -> bool:
    """Print the differences by kind, and say whether there were none."""
    in_old = {name for name in names if (old / name).is_dir()}
    in_new = {name for name in names if (new / name).is_dir()}
    for name in sorted(in_old ^ in_new):
        print(f"{name}: this case is in only one of the folders")
    shared = sorted(in_old & in_new)
    old_files = files_of(old, shared)
    new_files = files_of(new, shared)
    counts = dict.fromkeys(kinds, 0)
    for file in sorted(old_files | new_files):
        kind, find_differences = treatment(file)
        if kind not in kinds:
            continue
        if file not in new_files:
            lines = [f"only in {old}"]
        elif file not in old_files:
            lines = [f"only in {new}"]
        elif (old / file).read_bytes() == (new / file).read_bytes():
            continue
        else:
            lines = list(find_differences(old / file, new / file))
        if lines:
            counts[kind] += 1
            print_difference(f"{kind}: {file.as_posix()}", lines, everything)
    tally = ", ".join(f"{count} in {kind}" for kind, count in counts.items())
    print(f"Of {len(old_files)} files in {len(shared)} cases, these differ: {tally}.")
    return bool(shared) and in_old == in_new and not any(counts.values())


def print_difference(heading: str, lines: list[str], everything: bool) -> None:
    if not everything:
        hidden = len(lines) - LINES_SHOWN
        lines = [line[:240] for line in lines[:LINES_SHOWN]]
        if hidden > 0:
            lines.append(f"and {hidden} more; --full shows them")
    print(heading, *lines, sep="\n    ")


# ---- The command line ----


def digest(case: Path) -> dict[str, dict[str, Any]]:
    """Each table of a case's results, with a few figures for each column that change if any of its cells does."""
    tables = {}
    for path in sorted(case.glob("results/*.csv")):
        columns = read_columns(path)
        # The sentences of the checks may be reworded.
        tables[path.stem] = {name: column_digest(cells) for name, cells in columns.items() if name != "message"}
    return tables


def column_digest(cells: list[str]) -> list[Any]:
    """A hash of the text and the gaps, the numbers' norm, and their sum with weights that differ from row to row."""
    numbers = [as_number(cell) for cell in cells]
    text = [cell if number is None else "#" for cell, number in zip(cells, numbers, strict=True)]
    values = np.array([number or 0.0 for number in numbers])
    figures = np.linalg.norm(values), values @ np.cos(np.arange(len(values)))
    return [hashlib.sha256("\n".join(text).encode()).hexdigest()[:8], *(float(f"{each:.9g}") for each in figures)]
