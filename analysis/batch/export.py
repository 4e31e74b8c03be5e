"""Exports the tables of an analysis, with their units and what made them."""

from pathlib import Path
from typing import Any

from ...sessions import InputError
from ...sessions.export.content import LabelledTable
from ...sessions.export.formats import format_named
from ...sessions.export.staging import staged
from ...sessions.info import software_version
from .results import Results
from .units import with_units


def export_results(results: Results, folder: str | Path, format: str = "csv", *, overwrite: bool = False) -> list[Path]:
    """Write every table as "csv", "xlsx", "mat" or "netcdf", and return the new files.

    Without `overwrite`, a file of the same name stops the export, and nothing is written.
    """
    kind, about = format_named(format), _about(results)
    if not results.tables:
        raise InputError(f"{folder}: there are no results to export; `towtank analyze` says why")
    sources = {result.name: result.run.info.source for result in results.runs}
    tables = []
    for name, table in results.tables.items():
        if "source" not in table:
            table = table.assign(source=table["run"].replace(sources) if "run" in table else about["source"])
        tables.append(LabelledTable(name, *with_units(name, table)))
    with staged(folder, overwrite) as stage:
        kind.write_tables(stage, tables, about)
    return stage.written


def _about(results: Results) -> dict[str, Any]:
    runs = {}
    for result in results.runs:
        info = result.run.info
        conditions = info.model_dump(mode="json", include={"speed", "lever", "tank", "fittings", "note", "crosstalk"})
        channels = {
            name: channel.model_dump(exclude={"name"}, exclude_none=True)
            for name, channel in info.channels.items()
            if name not in info.derived
        }
        more = {"model": info.model.name, **conditions, "channels": channels, "warnings": list(result.notes)}
        runs[result.name] = results.provenance["runs"][result.name] | more
    return {
        "source": ";".join(sorted({result.run.info.source for result in results.runs})),
        "exported_with": f"towtank {software_version()}",
        "conventions": "An uncertainty is the half-width of the 95 % interval. The unit 'see X' is in the column X.",
        **results.provenance,
        "warnings": list(results.notes),
        "runs": runs,
    }
