"""A model's hydrostatics as a table."""

import math

import pandas as pd

from ..ship import Ship


def hydrostatics_table(ship: Ship) -> pd.DataFrame:
    """Rows of `quantity, value, unit, meaning`, in SI. The metacentric heights need the model's `kg` or `gm`."""
    h, gm = ship.hydrostatics, ship.model.gm
    metacentre = h.kb + h.bm_transverse
    kg = ship.model.kg or (metacentre - gm if gm else math.nan)
    restoring = ship.hull_restoring
    rows = [
        ("volume", h.volume, "m^3", "displaced volume"),
        ("displacement", ship.water.density * h.volume, "kg", "mass of that water"),
        ("Lwl", h.lwl, "m", "waterline length"),
        ("Bwl", h.bwl, "m", "waterline beam"),
        ("draft", h.draft, "m", "at the largest section"),
        ("greatest_draft", h.greatest_draft, "m", "at the deepest point"),
        ("waterplane_area", h.waterplane_area, "m^2", "area inside the waterline"),
        ("wetted_surface", h.wetted_surface, "m^2", "without a transom's face"),
        ("Cb", h.cb, "", "block coefficient"),
        ("Cm", h.cm, "", "coefficient of the largest section"),
        ("Cp", h.cp, "", "prismatic coefficient"),
        ("Cwp", h.cwp, "", "waterplane coefficient"),
        ("LCB", h.lcb, "m", "centre of buoyancy, from the waterline's aft end"),
        ("LCF", h.lcf, "m", "centre of flotation, likewise"),
        ("LCG", h.lcg, "m", "centre of gravity, likewise"),
        ("KB", h.kb, "m", "centre of buoyancy above the keel"),
        ("BMt", h.bm_transverse, "m", "transverse metacentric radius"),
        ("BMl", h.bm_longitudinal, "m", "longitudinal metacentric radius"),
        ("KG", kg, "m", "centre of gravity above the keel, from " + ("kg" if ship.model.kg else "gm")),
        ("GMt", gm or metacentre - kg, "m", "transverse metacentric height, from " + ("gm" if gm else "kg")),
        ("GMl", h.kb + h.bm_longitudinal - kg, "m", "longitudinal metacentric height"),
        ("C33", restoring[0, 0], "N/m", "heave restoring"),
        ("C35", restoring[0, 1], "N/rad", "coupled restoring, equal to C53"),
        ("C55", restoring[1, 1], "N*m/rad", "pitch restoring, " + ("with kg" if ship.model.kg else "waterplane alone")),
    ]
    return pd.DataFrame(
        [row for row in rows if not math.isnan(row[1])], columns=["quantity", "value", "unit", "meaning"]
    )
