"""The analysis of many runs: their results, their tables and their checks."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from ...sessions import InputError
from ...sessions.errors import reason_of, suggestion
from ..checks import Check, check_run, check_table
from ..checks.driving_point import Outcome
from ..core.result import Result
from ..forced.result import RunResult, labelled_coefficients
from ..studies.pooling import pooled_towing
from ..studies.summaries import misfit_sums, misfit_table, summaries
from ..time_domain.prediction import SOURCES, predict_record, prediction_tables
from .files import Rows, TableFiles
from .run import provenance, result_provenance

# MERGED
# What an analysis gives: for each run, and for all of them together.


SomeResult = TypeVar("SomeResult", bound=Result)


@dataclass(frozen=True, eq=False)
class Results:
    """The analysis of some runs. `failures` names each run that could not be analysed, with the reason."""

    runs: list[Result]
    failures: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    predictions: dict[str, xr.Dataset] = field(default_factory=dict, kw_only=True)  # see `with_predictions`
    settings: dict[str, Any] = field(default_factory=dict, kw_only=True)  # what was asked of the analysis

    @cached_property
    def provenance(self) -> dict[str, Any]:
        """The `version`, the `settings`, and under `runs` each result's files, checksums and options."""
        return provenance(self.settings, {each.name: result_provenance(each) for each in self.runs}, self.failures)

    def __getitem__(self, name: str) -> Any:
        """One run's result, of whichever kind its test gives."""
        by_name = self._by_name
        if name in self.failures:
            raise InputError(f"{name}: {self.failures[name]}")
        if name not in by_name:
            raise InputError(f"no result for a run '{name}'; {suggestion(name, by_name)}")
        return by_name[name]

    @cached_property
    def _by_name(self) -> dict[str, Result]:
        return {result.name: result for result in self.runs}

    def of_kind(self, kind: type[SomeResult]) -> list[SomeResult]:
        """The results of one kind, in their order."""
        return [result for result in self.runs if isinstance(result, kind)]

    @cached_property
    def checks(self) -> list[Check]:
        """Every check of the set-up on every forced oscillation."""
        return [check for result in self.of_kind(RunResult) for check in _checked(result)]

    @property
    def findings(self) -> list[Check]:
        """The checks that failed."""
        return [check for check in self.checks if check.outcome.failed]

    @property
    def run_warnings(self) -> list[str]:
        """The runs' own notes and the checks that failed, each after its run's name."""
        notes = [f"{result.name}: {note}" for result in self.runs for note in result.notes]
        return notes + [f"{check.run}: {check.outcome.message}" for check in self.findings]

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table that applies, by the name of its file."""
        parts: dict[str, list[pd.DataFrame]] = {}
        for result in self.runs:
            try:
                own = result.tables()
            except Exception as error:
                warnings.warn(f"{result.name} is left out of the tables: {reason_of(error)}", stacklevel=3)
                self.failures[result.name] = reason_of(error)
                continue
            for name, table in own.items():
                parts.setdefault(name, []).append(table)
        try:
            for name, table in summaries(self.of_kind(RunResult))[0] if "coefficients" in parts else ():
                parts.setdefault(name, []).append(table)
        except Exception as error:
            warnings.warn(f"The runs could not be pooled or compared: {reason_of(error)}", stacklevel=3)
        tables = {name: pd.concat(rows, ignore_index=True) for name, rows in parts.items()}
        if "coefficients" in tables:
            tables["misfit"] = misfit_table(misfit_sums(tables["coefficients"]))
        if "towing" in tables:
            setups = {result.name: (result.ship.model, result.run.info.tank) for result in self.runs}
            tables["towing_pooled"] = pooled_towing(tables["towing"], [setups[run] for run in tables["towing"]["run"]])
        tables["checks"] = check_table(self.checks)
        if self.predictions:
            tables |= prediction_tables(self.predictions.values())
        return {name: table for name, table in tables.items() if len(table)}

    def table(self, name: str) -> pd.DataFrame:
        """One table, empty if it does not apply."""
        return self.tables.get(name, pd.DataFrame())

    @property
    def coefficients(self) -> xr.Dataset:
        """Every run's coefficients over `run`, `coefficient` and `omega_e`; NaN where a run has none."""
        if "coefficients" not in self.tables:
            raise InputError("none of these runs gives coefficients")
        dataset = labelled_coefficients(self.tables["coefficients"], ["run", "coefficient", "omega_e"])
        results = [self[name] for name in dataset["run"].values]
        return dataset.assign_coords(
            speed=("run", [result.run.info.speed for result in results], {"units": "m/s"}),
            source=("run", [result.run.info.source for result in results]),
            restoring=("run", [result.ship.restoring_source for result in results]),
        )

    def write(self, folder: str | Path, others: Sequence[str] = ()) -> list[Path]:
        """Write each table as CSV, in SI, and `provenance.json`, in place of the files that an earlier one lists.

        `others` names further files, such as a report, that the next analysis into this folder should remove.
        """
        with TableFiles(folder) as files:
            for name, table in self.tables.items():
                files.add(Rows.of(name, table))
            return files.publish(self.provenance, others)


def _checked(result: RunResult) -> list[Check]:
    try:
        return check_run(result)
    except Exception as error:
        return [Check(result.name, "all", Outcome("failed", f"The set-up could not be checked: {reason_of(error)}"))]


def with_predictions(results: Results, using: str = "measured") -> Results:
    """The results with each forced run predicted, which adds the tables `fit` and `weighting`.

    `using` is `measured`, `osm`, `stf` or the name of one of the runs. A run that it cannot predict gets a note.
    """
    forced = {result.name: result for result in results.of_kind(RunResult)}
    if using not in (*SOURCES, *forced, *results.failures):
        raise InputError(f"time domain: no source '{using}'; {suggestion(using, [*SOURCES, *forced])}")
    source = using if using in SOURCES else results[using]
    predictions, notes = {}, [] if forced else ["There is no forced run to predict in the time domain."]
    for name, result in forced.items():
        try:
            predictions[name] = predict_record(result, source)
        except Exception as error:
            notes.append(f"{name} is not predicted in the time domain: {reason_of(error)}")
        else:
            notes += [f"{name}, time domain: {said}"] if (said := predictions[name].attrs["notes"]) else []
    settings = results.settings | {"time_domain": using}
    return replace(results, predictions=predictions, settings=settings, notes=(*results.notes, *notes))
