"""What theory has to lay beside a steady towing test."""

import math
import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...sessions import Model
from ..ship import Ship
from ..theory import TheoryWarning
from ..theory.shallow_draft_bottoms import named_bottom, tabled_bottom
from .shallow_draft import held_fixed, running_free


def wetted_sizes(ship: Ship) -> tuple[float, float]:
    """The wetted surface and the largest cross-section, at rest. With no shape, the mean section stands in."""
    if bottom := ship.model.bottom:
        return bottom.beam * ship.length + 2 * _side(ship.model)[0], bottom.beam * max(bottom.draft)
    if ship.hull is None:
        return math.nan, ship.volume / ship.length
    shape = ship.hydrostatics
    return shape.wetted_surface, shape.cm * shape.bwl * shape.draft


def bessho_beside(model: Model, free: str, speeds: ArrayLike) -> tuple[pd.DataFrame, list[str]]:
    """The shallow-draft theory in the test's own signs, and its reservations. It is empty where it does not apply."""
    if model.bottom is None:
        return pd.DataFrame(), []
    if free not in ("", "heave;pitch"):
        return pd.DataFrame(), ["The shallow-draft theory is left out: it is for a model wholly free or wholly held."]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TheoryWarning)  # they come back as notes
        theory = running_free(model, speeds) if free else held_fixed(model, speeds)
    columns = {f"theory_{name}": theory[name] for name in ("resistance", "spray", "wave", "head", "trim")}
    # The theory's rise is at mid-length, and `heave` is at G, which floats over the centre of buoyancy.
    columns["theory_sinkage"] = 0.0 - (theory["rise"] + theory["trim"] * _side(model)[1])
    columns["theory_flags"] = theory["flags"].str.replace(" ", ";")
    return pd.DataFrame(columns), [f"Shallow-draft theory: {note}" for note in theory.attrs["notes"]]


def _side(model: Model) -> tuple[float, float]:
    """The area of a [bottom]'s side below the waterline, and how far its centre is forward of mid-length."""
    assert model.bottom and model.length
    shape, half = model.bottom, model.length / 2
    if shape.x is None:
        bottom = named_bottom(shape.shape or "flat", shape.draft[0] / half)
    else:
        bottom = tabled_bottom(shape.x, shape.draft)
    area, moment = np.asarray(bottom.volume_and_moment)
    return area * half**2, moment / area * half
