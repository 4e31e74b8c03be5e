"""The finished runs of a session, each file read once. It takes no lock, and opens no file that is being written."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ....analysis.core.speeds import SAME_SPEED
from ....sessions import InputError, Run
from ....sessions.files.packed import is_pack, members
from ....sessions.store.corrections import CORRECTIONS_FILE
from ....sessions.store.review import review_of, review_path
from ....sessions.store.writer import PARTIAL
from .findings import RunRow


@dataclass(frozen=True, eq=False)
class ListedRun:
    """A run as it was last read. A change to its file, review or calibration makes a new entry."""

    row: RunRow
    run: Run | None

    def is_like(self, other: "ListedRun") -> bool:
        """Of one model and speed. Simulated runs never inform measured ones."""
        if self.run is None or other.run is None:
            return False
        mine, theirs = self.run.info, other.run.info
        return (
            abs(mine.speed - theirs.speed) <= SAME_SPEED * mine.speed
            and (mine.source == "simulated") == (theirs.source == "simulated")
            and mine.model == theirs.model
        )


class Catalogue:
    """The runs of one session folder, by their paths, and how many files are `unfinished`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.unfinished = 0
        self.entries: dict[Path, ListedRun] = {}
        self._stamps: dict[Path, tuple[object, object]] = {}

    def update(self) -> None:
        """Read what is new or changed."""
        if not self.folder.is_dir() and not is_pack(self.folder):
            raise InputError(f"{self.folder}: no such session folder")
        stamps = _stamps_in(self.folder)
        names = [name for name in stamps if name.endswith(".h5") and not name.startswith(".")]
        self.unfinished = sum(name.endswith(f".h5{PARTIAL}") for name in stamps)
        entries = {}
        for name in sorted(names, key=_order):
            path = self.folder / name
            data, review = (stamps[name], stamps.get(CORRECTIONS_FILE)), stamps.get(review_path(path).name)
            entry, seen = self.entries.get(path), self._stamps.get(path, (None, None))
            if entry is None or seen != (data, review):
                entry = _read(path, entry.run if entry and seen[0] == data else None)
            entries[path], self._stamps[path] = entry, (data, review)
        self.entries = entries

    def __getitem__(self, path: Path) -> ListedRun:
        if path not in self.entries:
            raise InputError(f"{path}: no such finished run")
        return self.entries[path]

    def sound(self) -> list[ListedRun]:
        """The runs that can be read and are not marked bad, oldest first."""
        return [entry for entry in self.entries.values() if not entry.row.problem and not entry.row.bad]


def _stamps_in(folder: Path) -> Mapping[str, object]:
    if (packed := members(folder)) is not None:
        return packed
    stamps = {}
    with os.scandir(folder) as files:
        for file in files:
            try:
                status = file.stat()
            except OSError:  # renamed by the recorder just now
                continue
            stamps[file.name] = status.st_mtime_ns, status.st_size, status.st_ino
    return stamps


def _order(name: str) -> tuple[int, str]:
    number = re.match(r"\d+(?=-)", name)
    return int(number[0]) if number else 0, name


def _read(path: Path, run: Run | None) -> ListedRun:
    try:
        run = run or Run(path)
        info = run.info
    except InputError as error:
        return ListedRun(RunRow(path, path.name, problem=str(error)), None)
    about = path, info.name, info.test, info.speed, info.source, run.ending.state, run.ending.reason
    try:
        review = review_of(path)
    except InputError as error:
        return ListedRun(RunRow(*about, tuple(info.channels), problem=str(error)), run)
    marks = review.bad, review.note, dict(review.options)
    return ListedRun(
        RunRow(*about, tuple(info.channels), *marks, shown=info.kind.shown, corrections=run.corrections), run
    )
