"""Strip theory for a model, as a labelled result."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...sessions import InputError, Model, load_model
from ...sessions.dofs import coefficient_unit
from ..core.ship import Ship
from ..theory import TheoryWarning, range_warnings
from ..theory.strip import DEFAULT_THEORY

if TYPE_CHECKING:
    import xarray as xr
MAX_POINTS = 1_000_000


def predict(
    model: Model | str | Path,
    *,
    omega: ArrayLike,
    froude: ArrayLike | None = None,
    speed: ArrayLike | None = None,
    method: str = DEFAULT_THEORY.name,
    sections: str | None = None,
    depth: float | None = None,
) -> "xr.Dataset":
    """Added mass and damping in heave and pitch by strip theory.

    Parameters
    ----------
    model
        A model with a hull, or the path of its `model.toml`.
    omega
        Encounter frequencies in rad/s.
    froude, speed
        Froude numbers, or speeds in m/s. With neither, the model is at rest.
    method
        The name of one of `THEORIES`.
    sections
        `"lewis"` or `"close-fit"`; by default the model's `hull.sections`, or else Lewis forms.
    depth
        The water's depth in metres. The theory is for deep water; this only warns where the water is not.

    Returns
    -------
    xarray.Dataset
        `A33` ... `B55` in SI over `speed` and `omega_e`. One given as a single number is a scalar coordinate.
    """
    import xarray as xr

    ship, speeds, values = predicted_grid(model, omega, froude, speed, method, sections, depth)
    omegas = np.asarray(omega, dtype=float)
    froudes = speeds / ship.speed(1.0) if froude is None else np.asarray(froude, dtype=float)
    grid = ("speed", "omega_e")
    result = xr.Dataset(
        {name: (grid, np.array(value), {"units": coefficient_unit(name)}) for name, value in values.items()},
        coords={
            "speed": ("speed", speeds.ravel(), {"units": "m/s"}),
            "omega_e": ("omega_e", omegas.ravel(), {"units": "rad/s"}),
            "froude": ("speed", froudes.ravel()),
        },
        attrs={"model": ship.model.name, "method": method.lower(), "sections": ship.sections},
    ).assign_attrs(restoring=ship.restoring_source)
    return result.squeeze([name for name, given in zip(grid, (speeds, omegas), strict=True) if given.ndim == 0])


def predicted_grid(
    model: Model | str | Path,
    omega: ArrayLike,
    froude: ArrayLike | None,
    speed: ArrayLike | None,
    method: str,
    sections: str | None,
    depth: float | None,
) -> tuple[Ship, np.ndarray, dict[str, np.ndarray]]:
    """What `predict` labels: the ship, its speeds in m/s, and each coefficient over speed and frequency."""
    ship = Ship.of(model if isinstance(model, Model) else load_model(model), sections)
    if ship.hull is None and not isinstance(model, Model):
        raise InputError(f'{model}: no shape to predict from; add [hull] with wigley = "III" or file = "..."')
    if froude is not None and speed is not None:
        raise InputError("give a Froude number or a speed, not both")
    if froude is not None:
        froude = np.asarray(froude, dtype=float)
        if not np.all(froude >= 0):
            raise InputError(f"a Froude number of {froude.min():g} cannot be used; give zero or more")
        speed = froude * ship.speed(1.0)
    speeds, omegas = np.asarray(0.0 if speed is None else speed, dtype=float), np.asarray(omega, dtype=float)
    if max(speeds.ndim, omegas.ndim) > 1 or not 0 < speeds.size * omegas.size <= MAX_POINTS:
        raise InputError(f"give speeds and frequencies as numbers or flat lists, making 1 to {MAX_POINTS} points")
    values = ship.coefficients(speeds.reshape(-1, 1), omegas.ravel(), method.lower())
    limits = range_warnings(ship.hull, speeds, omegas, ship.water, depth) if ship.hull else []
    for note in (*ship.shape_notes, *limits):
        warnings.warn(note, TheoryWarning, stacklevel=3)
    return ship, speeds, values


def hydrostatics_rows(ship: Ship) -> list[tuple[str, float, str, str]]:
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
    return [row for row in rows if not math.isnan(row[1])]
