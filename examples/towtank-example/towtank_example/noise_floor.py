"""A kind of test that records every sensor at rest, to find its noise and drift."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import Field

from towtank.analysis import Column, Note, Options, Record, Result, Results, RowUnit, Ship, Table
from towtank.app.report import Grid, Plot, Section, panels
from towtank.rigs import Drive, Entry, Mounting, Rig
from towtank.sessions import Kind, Model, Run


class NoiseFloorEntry(Entry):
    """Nothing is driven.

    Attributes
    ----------
    duration
        How long to record, in seconds.
    """

    duration: float = Field(default=10.0, ge=1, le=3600)

    def title(self) -> str:
        """How the runs' names begin."""
        return "noise-floor"

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        """One run with the model held, and no signal for any actuator."""
        held = Mounting(heave="held", pitch="held")
        conditions = {"duration": self.duration}
        return [Drive(f"{self.duration:g}s", held, signals={}, duration=self.duration, conditions=conditions)]


NOISE = Table(
    "noise",
    "One channel of a run in which nothing was driven.",
    columns=(
        Column("run", None, "the run's name"),
        Column("channel", None, "the channel's name"),
        Column("noise", RowUnit(), "the standard deviation about a straight line"),
        Column("drift", RowUnit(), "how far that line moves over the record"),
        Column("unit", None, "the channel's SI unit"),
    ),
    keys=("run", "channel"),
)


@dataclass(frozen=True, eq=False)
class NoiseFloorResult(Result):
    """The analysis of one run, with a row for each channel."""

    rows: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        """This run's rows of each table."""
        return {NOISE.name: self.rows.assign(run=self.name)[list(NOISE.by_name)]}


def analyze_noise(run: Run, options: Options) -> NoiseFloorResult:
    """Fit a straight line to each channel, and warn of any that drifts by more than its noise."""
    record = Record(run, delays=options.delays)
    span = record.span(options.window)
    time = record.time[span]
    rows, notes = [], []
    for name, unit in record.units.items():
        values = record[name][span]
        line = np.polyval(np.polyfit(time, values, 1), time)
        noise = np.std(values - line, ddof=2)
        drift = line[-1] - line[0]
        rows.append({"channel": name, "noise": noise, "drift": drift, "unit": unit})
        if abs(drift) > noise > 0:
            notes.append(Note(f"'{name}' drifts by more than its noise; let it warm up.", code="drifting"))
    return NoiseFloorResult(run, Ship.of(run.info.model), options, NOISE.rows(rows), notes=tuple(notes))


def noise_section(results: Results, scaling: str) -> Section:
    """The table of all runs, and the first channel of the first."""
    table = results.table(NOISE.name)
    record = results.of_kind(NoiseFloorResult)[0].record()
    name, unit = next(iter(record.units.items()))
    figure, [[axes]] = panels(x_label="time (s)")
    axes.plot(record.time, record[name], linewidth=0.5)
    axes.set_ylabel(f"{name} ({unit})")
    grid = Grid(table.to_numpy().tolist(), list(table.columns))
    return Section("Noise floor", [grid, Plot("noise", figure, f"{name}, with nothing driven.")])


NOISE_FLOOR = Kind(
    "noise_floor",
    "Every sensor with nothing driven, for its noise and drift.",
    entry=NoiseFloorEntry,
    analysis=analyze_noise,
    tables=(NOISE,),
    report=(noise_section,),
)
