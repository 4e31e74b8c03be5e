"""Finds the records that files, folders and wildcards stand for."""

import glob
import re
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

from ..errors import InputError
from ..formats import FORMATS

_SUFFIXES = {suffix for kind in FORMATS for suffix in kind.suffixes}
_COMPANIONS = (".toml", ".tdms_index")


def record_files(
    given: list[Path], but: Iterable[Path] = (), listed: Callable[[Path], object] = lambda path: False
) -> list[Path]:
    """Each once, and a folder's in natural order. A file of unknown suffix is taken from a folder if it is `listed`.

    A name that matches nothing is kept, to fail when it is opened.
    """
    found: list[Path] = []
    for path in given:
        if path.is_dir():
            files = _visible(path.iterdir())
            others = {file for file in files if file.suffix.lower() not in _SUFFIXES and not listed(file)}
            if others:
                names = ", ".join(sorted(file.name for file in others)[:5]) + (", ..." if len(others) > 5 else "")
                warnings.warn(f"{path}: not taken for records: {names}; name a file to import it", stacklevel=2)
            found += [file for file in files if file not in others]
        elif not path.exists() and re.search(r"[*?[]", str(path)):
            found += _matches(str(path)) or _matches(str(path).replace("[", "[[]")) or [path]
        else:
            found.append(path)
    unique: dict[Path, Path] = {}
    for file in found:
        unique.setdefault(file.resolve(), file)
    for file in but:
        unique.pop(file.resolve(), None)
    if not unique:
        raise InputError(f"{', '.join(map(str, given))}: no records; name their files, or the folder that holds them")
    return list(unique.values())


def _matches(pattern: str) -> list[Path]:
    return _visible(map(Path, glob.glob(pattern, recursive=True)))  # noqa: PTH207, which takes no absolute pattern


def _visible(paths: Iterable[Path]) -> list[Path]:
    files = (path for path in paths if not path.name.startswith((".", "~$")) and path.is_file())
    return sorted((file for file in files if file.suffix.lower() not in _COMPANIONS), key=_natural)


def _natural(path: Path) -> list[str | int]:
    """So that run9 comes before run10."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"([0-9]+)", str(path).casefold()))]
