"""The mass, its centre and the pitch inertia of the model and of the fittings, from runs in air."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...sessions.info import Fittings
from ..estimates import estimate, half_width_of, mean_of, value_of
from ..results import Result
from ..signals.response import Response
from ..uncertain import Uncertain

# About the pitch axis: "mass" is m, "first" is m x, and "second" is I + m x^2.
Moments = dict[str, Uncertain]

UNITS = {"mass": "kg", "x": "m", "pitch_inertia": "kg*m^2", "pitch_gyradius": "m"}
_COLUMNS = ["part", "quantity", "value", "uncertainty", "unit", "fittings_percent", "basis"]
_OFF_AXIS = 0.005  # of the model's length


@dataclass(frozen=True, eq=False)
class InertiaResult(Result):
    """The analysis of a run in air. `moments` are those that it shows of all that the load cells carried."""

    motion: str
    response: Response
    moments: Moments

    def tables(self) -> dict[str, pd.DataFrame]:
        table = inertia_table([self])
        table.insert(0, "run", self.name)
        return {"inertia": table.assign(source=self.run.info.source)} if len(table) else {}


def inertia_table(results: Sequence[InertiaResult]) -> pd.DataFrame:
    """What the runs of one model say together. Fittings that were run alone replace those that the rig states."""
    ship = results[0].ship
    stated = _stated(results[0].options.fittings or results[0].run.info.fittings)
    alone = _mean([result for result in results if not result.run.info.with_model])
    total = _mean([result for result in results if result.run.info.with_model])
    fittings = stated | alone
    rows = [
        {"part": "fittings", **row, "basis": "measured" + row["basis"]}
        for row in _quantities(alone, stated["mass"], stated["first"])
        if row["quantity"] != "pitch_gyradius"
    ]
    model = {name: moment - fittings[name] for name, moment in total.items()}
    for row in _quantities(model, estimate(ship.mass), estimate(0.0)):
        name = {"mass": "mass", "x": "first"}.get(row["quantity"], "second")
        share = np.nan if name == "first" else 100 * value_of(fittings[name]) / value_of(total[name])
        basis = f"less the {'measured' if name in alone else 'stated'} fittings{row['basis']}"
        rows.append({"part": "model", **row, "fittings_percent": share, "basis": basis})
    return pd.DataFrame(rows).reindex(columns=_COLUMNS)


def balance_notes(table: pd.DataFrame, length: float) -> list[str]:
    """A warning if the model's centre of gravity is off the pitch axis, where every other analysis takes it to be."""
    allowed = _OFF_AXIS * length if np.isfinite(length) else 0.01
    return [
        f"The model's centre of gravity is {1000 * abs(row['value']):.0f} mm "
        f"{'forward' if row['value'] > 0 else 'aft'} of the pitch axis; move the ballast or the mounting."
        for row in table.to_dict("records")
        if (row["part"], row["quantity"]) == ("model", "x") and abs(row["value"]) > allowed + row["uncertainty"]
    ]


def _stated(fittings: Fittings) -> Moments:
    mass, x = fittings.mass, fittings.x
    return {
        "mass": estimate(mass),
        "first": estimate(mass * x),
        "second": estimate(fittings.pitch_inertia + mass * x**2),
    }


def _mean(results: Sequence[InertiaResult]) -> Moments:
    names = {name for result in results for name in result.moments}
    return {name: mean_of([result.moments[name] for result in results if name in result.moments]) for name in names}


def _quantities(moments: Moments, stated_mass: Uncertain, stated_first: Uncertain) -> Iterator[dict]:
    """A body's particulars, as far as its moments give them. The inertia is about the body's own centre."""

    def row(quantity: str, value: Uncertain, basis: str) -> dict:
        numbers = {"value": value_of(value), "uncertainty": half_width_of(value)}
        return {"quantity": quantity, **numbers, "unit": UNITS[quantity], "basis": basis}

    mass, first = moments.get("mass", stated_mass), moments.get("first", stated_first)
    basis = "" if "mass" in moments else ", with the stated mass"
    if "mass" in moments:
        yield row("mass", mass, basis)
    if not value_of(mass) > 0:
        if "second" in moments:
            yield row("pitch_inertia", moments["second"], ", about the pitch axis")
        return
    if "first" in moments:
        yield row("x", first / mass, basis)
    if "second" in moments:
        inertia = moments["second"] - first * first / mass
        yield row("pitch_inertia", inertia, basis)
        if (squared := value_of(inertia / mass)) > 0:
            root = np.sqrt(squared)
            yield row("pitch_gyradius", (inertia / mass + squared) / (2 * root), basis)  # the root, to first order
