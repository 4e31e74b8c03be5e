"""Measured coefficients, wave loads or motions beside strip theory."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ...sessions import InputError, Model, load_model
from ...sessions.info import Tank
from ...sessions.tables.table import read_table
from ..core.notes import frequency_flags
from ..core.ship import Ship
from ..measured.coefficients import holds_coefficients, read_coefficients
from ..measured.waves import holds_waves, read_waves
from ..seakeeping.beside_theory import wave_misfit, wave_notes, with_theory
from ..theory import COEFFICIENTS, METHODS
from ..theory.validity import range_warnings

# Strip theory takes the waves to be no longer than about the hull. This is w sqrt(L/g) for a wave of 1.3 L.
_SHORT_WAVES = 2.2
_GROSS_RATIO = 5


@dataclass(frozen=True, eq=False)
class Comparison:
    """A table of measurements beside both theories.

    `table` has `speed, omega_e, coefficient, value, uncertainty, osm, stf, flags` in SI, after `run` if the file has
    it. `misfit` has `range, coefficient, count, osm, stf`: the function `misfit` over each range of the table.
    For wave loads and motions, `table` is the SI table of `wave_tables`, and `misfit` is `wave_misfit` over each range.
    """

    table: pd.DataFrame = field(repr=False)
    misfit: pd.DataFrame
    ship: Ship = field(repr=False)
    notes: tuple[str, ...]
    source: str


def compare(
    table_path: str | Path,
    model: Model | str | Path,
    band: tuple[float, float] | None = None,
    tank: Tank | None = None,
    sections: str | None = None,
) -> Comparison:
    """Lay the coefficients, wave loads or motions in a file beside OSM and STF for a model.

    The misfit is given over all values, the unflagged ones, and a `band` of encounter frequencies in rad/s, which
    defaults to `omega_e sqrt(L/g) >= 2.2`. With the `tank`'s width, values below the side-wall frequency are flagged
    too; with its depth, shallow water is warned of. `sections` is `"lewis"` or `"close-fit"`.
    """
    ship = Ship.of(model if isinstance(model, Model) else load_model(model), sections)
    tank = tank or Tank()
    columns = read_table(table_path)
    if holds_waves(columns) and not holds_coefficients(columns):
        table, notes = read_waves(table_path, ship)
        table, measure = with_theory(table, ship), wave_misfit
        notes += wave_notes(table, ship, tank.depth)
    else:
        table, notes = read_coefficients(table_path, ship)
        table, measure = table.assign(**_theory(table, ship)), misfit
        if ship.hull is None:
            notes.append("The model has no [hull], so theory is left out.")
        else:
            speed, omega_e = table[["speed", "omega_e"]].to_numpy().T
            notes += range_warnings(ship.hull, speed, omega_e, ship.water, tank.depth)
            notes += _scale_notes(table)
    table["flags"] = _flags(table.pop("flags").tolist(), table, ship, tank)
    ranges = _ranges(table, ship, band, str(table_path))
    misfits = pd.concat({name: measure(table.loc[chosen]) for name, chosen in ranges.items()}, names=["range"])
    return Comparison(
        table=table,
        misfit=misfits.reset_index("range").reset_index(drop=True),
        ship=ship,
        notes=(*ship.shape_notes, *notes),
        source=str(table_path),
    )


def misfit(table: pd.DataFrame) -> pd.DataFrame:
    """`coefficient, count, osm, stf`: for each theory, the RMS of theory less value, over the RMS of value.

    `table` has the columns `coefficient, value, osm, stf`. Rows with no value are not counted. The ratio is NaN where
    there is no theory, or every value is zero.
    """
    rows = []
    for name in COEFFICIENTS:
        part = table.loc[table["coefficient"] == name, ["value", *METHODS]].to_numpy(dtype=float, na_value=np.nan)
        part = part[np.isfinite(part[:, 0])]
        if len(part):
            size = np.linalg.norm(part[:, 0]) or math.nan
            rows.append((name, len(part), *np.linalg.norm(part[:, 1:] - part[:, :1], axis=0) / size))
    return pd.DataFrame(rows, columns=["coefficient", "count", *METHODS])


def _theory(table: pd.DataFrame, ship: Ship) -> dict[str, np.ndarray]:
    columns = {method: np.full(len(table), np.nan) for method in METHODS}
    if ship.hull is not None:
        for method, column in columns.items():
            predicted = ship.coefficients(table["speed"].to_numpy(), table["omega_e"].to_numpy(), method)
            for name, values in predicted.items():
                np.copyto(column, values, where=table["coefficient"].to_numpy() == name)
    return columns


def _flags(given: list[str], table: pd.DataFrame, ship: Ship, tank: Tank) -> list[str]:
    """The file's own flags, and those that speed and frequency call for."""
    flags = [[flag for flag in re.split(r"\s*;\s*", cell) if flag] for cell in given]
    speeds, omega = table["speed"].to_numpy(), np.abs(table["omega_e"].to_numpy())
    for speed in np.unique(speeds):
        rows = np.flatnonzero(speeds == speed)
        for name, raised in frequency_flags(omega[rows], float(speed), ship, tank).items():
            for row in rows[raised]:
                flags[row].append(name)
    return [";".join(dict.fromkeys(row)) for row in flags]


def _ranges(table: pd.DataFrame, ship: Ship, band: tuple[float, float] | None, source: str) -> dict[str, np.ndarray]:
    """The rows of each range. One that the user did not ask for is left out if it holds no row, or every row."""
    omega = np.abs(table["omega_e"].to_numpy())
    ranges = {"unflagged": table["flags"].to_numpy() == ""}
    if band is None:
        scaled = omega * math.sqrt(ship.length / ship.water.gravity)
        ranges[f"omega_e sqrt(L/g) >= {_SHORT_WAVES}"] = scaled >= _SHORT_WAVES * (1 - 1e-9)
    ranges = {"all": np.full(len(table), True)} | {name: r for name, r in ranges.items() if r.any() and not r.all()}
    if band is not None:
        low, high = band
        inside = ranges[f"{low:g} to {high:g} rad/s"] = (omega >= low) & (omega <= high)
        if not inside.any():
            raise InputError(
                f"{source}: no value lies in the band {low:g} to {high:g} rad/s; "
                f"the table covers {omega.min():.3g} to {omega.max():.3g}"
            )
    return ranges


def _scale_notes(table: pd.DataFrame) -> list[str]:
    """A sentence if the main terms are so far from theory that the table's units are in doubt."""
    main = table.loc[table["coefficient"].isin(["A33", "B33", "A55", "B55"]) & (table["osm"] > 0)]
    ratio = float(np.median(np.abs(main["value"] / main["osm"]))) if len(main) else 1.0
    if 1 / _GROSS_RATIO < ratio < _GROSS_RATIO:
        return []
    return [f"The main terms are about {ratio:.2g} times the theory's; check that the table is in SI, for this model."]
