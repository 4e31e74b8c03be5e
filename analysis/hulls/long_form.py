"""Offsets with one row for each point."""

import re

import numpy as np

from ...sessions import InputError
from ...sessions.tables.table import Table
from .offsets import MAX_OFFSETS, Axis, Offsets

DISTANCE = ("x", "xpos", "xposition", "position", "distance", "longitudinal", "xl", "xlpp")
STATION = ("station", "stations", "stationno", "stationnumber", "stn", "sta", "st", "section", "frame", "ordinate")
HEIGHT = ("z", "height", "vertical", "zt", "zd", "waterlineheight", "depth", "waterline", "waterlines", "wl")
HALF_BREADTH = ("y", "halfbreadth", "halfbreadths", "halfbeam", "halfwidth", "hb", "offset", "offsets", "yb", "2yb")
_FRACTIONS = ("xl", "xlpp", "zt", "zd", "yb", "2yb")


def plain_name(header: str) -> str:
    """A header without its unit, case and punctuation."""
    name = re.sub(r"\[.*\]|\(.*\)|[_ ](?:mm|cm|m|ft|in)$", "", header.strip().lower())
    return re.sub(r"[\W_]", "", name)


def axis_of(header: str, unit: str | None = None) -> Axis:
    stated = re.search(r"[\[(_ ](mm|cm|m|ft|in)[\])]?$", header.strip())
    unit = unit or (stated[1] if stated else None)
    name = plain_name(header)
    return Axis(None if unit == "-" else unit, name in _FRACTIONS, name in (*STATION, "waterline", "wl", ""))


def read_long_form(table: Table) -> Offsets:
    if len(table) > MAX_OFFSETS:
        raise InputError(f"{table.source}: over {MAX_OFFSETS} offsets; save the hull with fewer points")
    columns = [_column(table, names) for names in (DISTANCE + STATION, HALF_BREADTH, HEIGHT)]
    x, z = table.numbers(columns[0]), table.numbers(columns[2])
    y = table.numbers(columns[1], blanks=True)
    if plain_name(columns[2]) == "depth":
        z = -np.abs(z)
    if (y < 0).sum() > 0.5 * (y > 0).sum():  # the port side, or both
        y = np.where(y < 0, np.nan, y) if (y > 0).sum() > 0.5 * (y < 0).sum() else -y
    named = [name for name in table.columns if plain_name(name) in STATION]
    labels = table.text(named[0]) if named else [f"x = {value:g}" for value in x]
    stations = np.unique(x)
    if len(stations) > len(x) / 2:
        raise InputError(f"{table.source}: few rows share their '{columns[0]}'; give several offsets at each station")
    names, sections, places = [], [], []
    for station in stations:
        name = labels[int(np.argmax(x == station))]
        rows = _from_the_keel(np.flatnonzero((x == station) & ~np.isnan(y)), y, z)
        if rows.size == 1 and y[rows[0]] > 0 and z[rows[0]] < z.max() and stations[0] < station < stations[-1]:
            raise InputError(f"{table.place(rows[0], columns[0])}: no other offset is at {station:g}; correct it")
        names.append(name)
        sections.append(np.column_stack([y[rows], z[rows]]))
        places.append([f"{table.place(row, columns[1])} (station {name})" for row in rows])
    along, across, upward = (axis_of(name, table.unit(name)) for name in columns)
    return Offsets(stations, names, sections, places, along, across, upward)


def _column(table: Table, names: tuple[str, ...]) -> str:
    found = {plain_name(column): column for column in table.columns}
    for name in names:
        if name in found:
            return found[name]
    raise InputError(f"{table.source}: no column '{names[0]}'; offsets need x or station, z and y or half_breadth")


def _from_the_keel(rows: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    if rows.size < 2:
        return rows
    rows = rows[np.lexsort((y[rows], z[rows]))]
    rows = rows[np.append(True, (np.diff(y[rows]) != 0) | (np.diff(z[rows]) != 0))]
    # Along a level run, go on from the end that is nearer to the point below.
    runs = np.split(rows, np.flatnonzero(np.diff(z[rows])) + 1)
    for index in range(1, len(runs)):
        run, below = runs[index], y[runs[index - 1][-1]]
        if abs(y[run[-1]] - below) < abs(y[run[0]] - below):
            runs[index] = run[::-1]
    return np.concatenate(runs)
