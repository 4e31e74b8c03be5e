"""Which runs an export is of."""

import warnings
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError, suggestion
from ..packed import file_exists, is_pack
from ..run import Run
from ..session import Session

Source = str | Path | Session | Run


def runs_of(source: Source, names: Iterable[str] | None) -> list[Run]:
    """The runs of a session, a pack or a run file; with `names`, only those."""
    if isinstance(source, str | Path):
        source = Run(source) if file_exists(Path(source)) and not is_pack(Path(source)) else Session(source)
    place, runs = (source.path, [source]) if isinstance(source, Run) else (source.folder, source.runs())
    if names is not None:
        wanted, present = [names] if isinstance(names, str) else list(names), [run.name for run in runs]
        for name in wanted:
            if name not in present:
                raise InputError(f"{place}: no run '{name}'; {suggestion(name, present)}")
        runs = [run for run in runs if run.name in wanted]
    elif isinstance(source, Session):
        for path in source.in_progress():
            warnings.warn(f"{path}: still being recorded, so it is left out", stacklevel=3)
    if not runs:
        raise InputError(f"{place}: no runs; `towtank run` or `towtank import` adds them")
    return runs
