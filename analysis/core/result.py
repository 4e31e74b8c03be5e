"""What the analysis of one run gives, whatever its kind of test."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import pandas as pd

from ...sessions import Run
from .options import Options
from .record import Record
from .ship import Ship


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
