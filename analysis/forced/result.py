"""What the analysis of a forced oscillation gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...sessions import InputError
from ...sessions.info import Fittings
from ..core.record import Record
from ..core.result import Result
from ..core.tables import stacked
from ..signals.response import Response
from .impedance import COEFFICIENTS, Impedance, coefficient_table, impedance_table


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
        dataset = labelled_coefficients(tables["coefficients"], ["coefficient", "omega_e"])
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


def labelled_coefficients(table: pd.DataFrame, dimensions: list[str]) -> xr.Dataset:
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


TABLES = ()
SEVERAL_LEVERS = "levers"  # the `test` of rows that are solved from several coupled runs
