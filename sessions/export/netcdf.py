"""NetCDF-4: each clock is a dimension, and units and provenance are attributes."""

from typing import Any

import h5py

from .content import LabelledTable, Sheet, as_json, flat
from .staging import Stage


def write_record(stage: Stage, stem: str, sheets: list[Sheet], about: dict[str, Any]) -> list[str]:
    """One file with a variable for each channel."""
    with _created(stage, stem, about) as file:
        for sheet in sheets:
            clock = sheet.columns[0].name
            file.dimensions[clock] = len(sheet)
            variables = [file.create_variable(column.name, (clock,), "f8") for column in sheet.columns]
            fill(variables, sheet)
    return [f"{stem}.nc"]


def fill(variables: list[Any], sheet: Sheet) -> None:
    """Write a sheet to a NetCDF variable or HDF5 dataset for each column."""
    for variable, column in zip(variables, sheet.columns, strict=True):
        variable.attrs.update(sheet.attributes(column))
    for span, block in sheet.blocks():
        for variable, values in zip(variables, block, strict=True):
            variable[span] = values


def write_tables(stage: Stage, tables: list[LabelledTable], about: dict[str, Any]) -> None:
    """A file for each table."""
    for table in tables:
        with _created(stage, table.name, about) as file:
            file.dimensions["row"] = len(table.rows)
            for name, values in table.arrays():
                kind = h5py.string_dtype() if values.dtype == object else "f8"
                variable = file.create_variable(name, ("row",), kind, data=values)
                if name in table.units:
                    variable.attrs["units"] = table.units[name]


def _created(stage: Stage, stem: str, about: dict[str, Any]) -> Any:
    import h5netcdf

    file = h5netcdf.File(stage.path(f"{stem}.nc"), "w")
    file.attrs.update(flat(about) | {"provenance": as_json(about)})
    return file
