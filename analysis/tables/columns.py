"""Columns of a user's table that may go by several names and carry their own unit."""

import numpy as np

from ...sessions import InputError
from ...sessions.tables.table import Table
from ...sessions.units import to_si


def find_column(table: Table, *names: str) -> str | None:
    """The first of `names` that the table has."""
    return next((name for name in names if table.has(name)), None)


def require_column(table: Table, *names: str) -> str:
    name = find_column(table, *names)
    if name is None:
        wanted = " or ".join(f"'{name}'" for name in names)
        raise InputError(f"{table.source}: no column {wanted}; the columns are {', '.join(table.columns[:30])}")
    return name


def column_in_si(table: Table, name: str, si: str, factor: float = 1.0, blanks: bool = False) -> np.ndarray:
    """A column in the unit `si`: converted from the unit that its header states, or else multiplied by `factor`."""
    if unit := table.unit(name):
        try:
            factor = to_si(unit, (si,))[0]
        except InputError as error:
            raise InputError(f"{table.source}, column '{name}': {error}") from error
    return factor * table.numbers(name, blanks)


def refuse(table: Table, column: str, faults: np.ndarray, cure: str) -> None:
    if faults.any():
        row = int(np.argmax(faults))
        raise InputError(f"{table.place(row, column)}: {table.text(column)[row]} cannot be used; {cure}")
