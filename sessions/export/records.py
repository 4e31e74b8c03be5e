"""Exports runs' samples."""

import warnings
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError, suggestion
from ..files.packed import file_exists, is_pack
from ..store.run import Run
from ..store.session import Session
from .content import Names, file_stem, provenance_of, sheets_of
from .describing import describe
from .formats import format_named
from .staging import staged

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


def export_records(
    source: Source,
    folder: str | Path,
    format: str = "csv",
    *,
    runs: Iterable[str] | None = None,
    raw: bool = False,
    overwrite: bool = False,
) -> list[Path]:
    """Write each run with the description that `import_record` needs, and return the new files.

    Parameters
    ----------
    source
        A session, a packed session or a run, or the path of one.
    folder
        Where to write.
    format
        ``"csv"``, ``"xlsx"``, ``"mat"`` or ``"netcdf"``.
    runs
        Export only the runs with these names.
    raw
        Write the samples as they were stored, not in their calibrated units.
    overwrite
        Replace files of the same names. Otherwise such a file stops the export, and nothing is written.
    """
    kind, chosen, stems = format_named(format), runs_of(source, runs), Names()
    with staged(folder, overwrite) as stage:
        for run in chosen:
            stem, sheets = stems.unique(file_stem(run.name)), sheets_of(run, raw, kind.naming)
            describe(stage, stem, sheets, kind.write_record(stage, stem, sheets, provenance_of(sheets)))
    return stage.written
