"""What the analysis of one run gives, whatever its kind of test."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import pandas as pd

from ...sessions import Run
from .notes import as_notes
from .options import Options
from .record import Record
from .ship import Ship


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    """The analysis of one run of any test.

    A kind of test adds what it found as further fields of a frozen dataclass, and gives its rows in `tables`.

    Attributes
    ----------
    run
        The run.
    ship
        Its model.
    options
        The options that the analysis got.
    notes
        Warnings, each a `Note`. A plain sentence that is given here becomes one.
    remarks
        How the result was got, each a `Note`: for the record, and no warning.
    label
        Replaces the run's name where two sessions use the same one.
    inputs
        The files that it rests on, with their checksums.
    """

    run: Run
    ship: Ship
    options: Options
    _: KW_ONLY
    notes: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    label: str | None = None
    inputs: dict[str, Any] = field(default_factory=dict)

    def __init_subclass__(cls) -> None:
        # `dataclass` writes a repr of every field for a class that only inherits one.
        super().__init_subclass__()
        cls.__repr__ = cls.__repr__

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", as_notes(self.notes))
        object.__setattr__(self, "remarks", as_notes(self.remarks, "remark"))

    def __repr__(self) -> str:
        info = self.run.info
        about = f"{info.test} of {info.model.name!r} at {info.speed:.4g} m/s, {info.source}"
        return f"<{type(self).__name__} {self.name!r}: {about}; notes: {len(self.notes)}>"

    @property
    def name(self) -> str:
        """Its label, or else its run's name."""
        return self.label or self.run.name

    @property
    def solved_from(self) -> tuple[str, ...]:
        """The runs behind a result that is no single run's."""
        return ()

    def record(self) -> Record:
        """The run's channels, with the delays that the analysis used."""
        return Record(self.run, delays=self.options.delays, repair=self.options.repair)

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """This run's rows of each table, by the name of its file. The first column is `run`."""
