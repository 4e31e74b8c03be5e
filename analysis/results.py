"""What an analysis gives: for each run, and for all of them together."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ..sessions import InputError, Run
from ..sessions.errors import suggestion
from ..sessions.info import Fittings
from .batch.summaries import misfit_sums, misfit_table, summaries
from .batch.workers import reason_of
from .checks import Check, check_run, check_table
from .checks.outcome import Outcome
from .options import Options
from .oscillation.impedance import COEFFICIENTS, Impedance, coefficient_table, impedance_table, stacked
from .provenance import provenance, result_provenance
from .ship import Ship
from .signals.record import Record
from .signals.response import Response
from .tables.files import Rows, TableFiles
from .time_domain.tables import prediction_tables
from .towing.pooling import pooled_towing


@dataclass(frozen=True, eq=False)
class Result(ABC):
    """The analysis of one run of any test. `label` replaces the run's name where two sessions use the same one.

    A kind of test adds what it found as further fields, and gives its rows in `tables`.
    """

    run: Run
    ship: Ship
    options: Options
    _: KW_ONLY
    notes: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()  # how the result was got: for the record, and no warning
    label: str | None = None
    inputs: dict[str, Any] = field(default_factory=dict, repr=False)  # the files that it rests on, with checksums

    @property
    def solved_from(self) -> tuple[str, ...]:
        """The runs behind a result that is no single run's."""
        return ()

    @property
    def name(self) -> str:
        return self.label or self.run.name

    def record(self) -> Record:
        """The run's channels, with the delays that the analysis used."""
        return Record(self.run, delays=self.options.delays)

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """This run's rows of each table, by the name of its file. The first column is `run`."""


Kind = TypeVar("Kind", bound=Result)


@dataclass(frozen=True, eq=False)
class _GivesCoefficients(Result):
    def _impedance_tables(self, impedances: tuple[Impedance, ...], **about: Any) -> dict[str, pd.DataFrame]:
        info = self.run.info
        tables = {
            "coefficients": coefficient_table(impedances, self.ship, info.speed),
            "impedances": impedance_table(impedances, self.ship),
        }
        return {
            name: pd.DataFrame({"run": self.name, "speed": info.speed, **dict(table.items()), **about})
            for name, table in tables.items()
            if len(table)
        }

    @property
    def coefficients(self) -> xr.Dataset:
        """`value`, `uncertainty`, `osm`, `stf` and `flags`, over `coefficient` and `omega_e`."""
        info, tables = self.run.info, self.tables()
        if "coefficients" not in tables:
            raise InputError(f"{self.name} gives no coefficients. {' '.join(self.notes)}")
        dataset = _labelled(tables["coefficients"], ["coefficient", "omega_e"])
        return dataset.assign_attrs(
            run=self.name, speed=info.speed, source=info.source, restoring=self.ship.restoring_source
        )


@dataclass(frozen=True, eq=False)
class RunResult(_GivesCoefficients):
    """The analysis of a forced oscillation."""

    response: Response
    impedances: tuple[Impedance, ...] = ()

    @property
    def fittings(self) -> Fittings:
        """The fittings that the analysis took out, placed from G."""
        return (self.options.fittings or self.run.info.fittings).on_lever(self.run.info.lever)

    def record(self) -> Record:
        return Record(self.run, delays=self.options.delays, derived=self.response.derived)

    def tables(self) -> dict[str, pd.DataFrame]:
        info, response = self.run.info, self.response
        lever = np.nan if info.lever is None else info.lever
        about = {"test": info.test, "signal": response.signal, "source": info.source}
        tables = self._impedance_tables(self.impedances, **about, lever=lever, amplitude=response.amplitude)
        if response.harmonics:
            tables["harmonics"] = harmonic_table(response)
            tables["harmonics"].insert(0, "run", self.name)
        return tables


@dataclass(frozen=True, eq=False)
class JointResult(_GivesCoefficients):
    """All four impedances from the coupled runs `parts`, at several levers. `run` is the first of them."""

    parts: tuple[RunResult, ...]
    impedances: tuple[Impedance, ...]

    @property
    def solved_from(self) -> tuple[str, ...]:
        return tuple(part.name for part in self.parts)

    def tables(self) -> dict[str, pd.DataFrame]:
        about = {"test": "levers", "signal": self.parts[0].response.signal, "source": self.run.info.source}
        return self._impedance_tables(self.impedances, **about, lever=np.nan, amplitude=np.nan)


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

    def of_kind(self, kind: type[Kind]) -> list[Kind]:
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
        dataset = _labelled(self.tables["coefficients"], ["run", "coefficient", "omega_e"])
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


def _labelled(table: pd.DataFrame, dimensions: list[str]) -> xr.Dataset:
    dataset = table.set_index(dimensions)[["value", "uncertainty", "osm", "stf", "flags"]].to_xarray()
    assert isinstance(dataset, xr.Dataset)
    dataset["flags"] = dataset["flags"].fillna("").astype(str)
    dataset["omega_e"].attrs["units"] = "rad/s"
    dataset["uncertainty"].attrs["long_name"] = "half-width of the 95 % interval"
    present = [name for name in COEFFICIENTS if name in dataset["coefficient"].values]
    return dataset.sel(coefficient=present).sortby("omega_e")


def harmonic_table(response: Response) -> pd.DataFrame:
    """The first harmonic of each channel, with the second and third as shares of it."""
    parts = []
    for name, amplitudes in response.harmonics.items():
        size = np.abs(np.append(amplitudes, [np.nan, np.nan]))
        shares = size[1:3] / size[0] if size[0] > 0 else [np.nan, np.nan]
        row = {"channel": name, "omega_e": response.omega[0], "amplitude": size[0]}
        row |= {"phase_deg": np.degrees(np.angle(amplitudes[0])), "unit": response.channels[name].unit}
        row |= {"second_harmonic": shares[0], "third_harmonic": shares[1]}
        parts.append({key: [value] for key, value in row.items()})
    return stacked(parts)
