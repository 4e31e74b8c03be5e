"""Exports runs' samples."""

from collections.abc import Iterable
from pathlib import Path

from .choosing import Source, runs_of
from .content import provenance_of, sheets_of
from .describing import describe
from .formats import format_named
from .names import Names, file_stem
from .staging import staged


def export_records(
    source: Source,
    folder: str | Path,
    format: str = "csv",
    *,
    runs: Iterable[str] | None = None,
    raw: bool = False,
    overwrite: bool = False,
) -> list[Path]:
    """Write each run to `folder`, with the description that `import_record` needs, and return the new files.

    Parameters
    ----------
    source : a session, a packed session or a run, or the path of one.
    format : "csv", "xlsx", "mat" or "netcdf".
    runs : export only the runs with these names.
    raw : write the samples as they were stored, not in their calibrated units.
    overwrite : replace files of the same names. Otherwise such a file stops the export, and nothing is written.
    """
    kind, chosen, stems = format_named(format), runs_of(source, runs), Names()
    with staged(folder, overwrite) as stage:
        for run in chosen:
            stem, sheets = stems.unique(file_stem(run.name)), sheets_of(run, raw, kind.naming)
            describe(stage, stem, sheets, kind.write_record(stage, stem, sheets, provenance_of(sheets)))
    return stage.written
