"""Pools the repeats of a steady towing test."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtri

from ..speeds import SAME_SPEED
from ..uncertain import student_95

QUANTITIES = ("resistance", "sinkage", "trim", "heave_force", "pitch_moment")
_NOT_POOLED = "no_zero|clipping|unsteady|cut_short|negative"


def pooled_towing(table: pd.DataFrame, models: Sequence[object]) -> pd.DataFrame:
    """A row for each speed that was repeated. `models` says, for each row of `table`, what its repeats must share."""
    numbers: dict[object, int] = {}
    kinds = [numbers.setdefault(model, len(numbers)) for model in models]
    usable = table.assign(kind=kinds).loc[~table["flags"].str.contains(_NOT_POOLED)].sort_values("speed")
    rows = []
    for _, alike in usable.groupby(["kind", "source", "free"]):
        while len(alike):
            near = alike["speed"] <= alike["speed"].iloc[0] * (1 + SAME_SPEED)
            if near.sum() > 1:
                rows.append(_pooled(alike.loc[near]))
            alike = alike.loc[~near]
    return pd.DataFrame(rows)


def _pooled(repeats: pd.DataFrame) -> dict[str, object]:
    count = len(repeats)
    row: dict[str, object] = {key: repeats[key].iloc[0] for key in ("model", "source", "free")}
    row |= {"repeats": count, "speed": repeats["speed"].mean(), "froude": repeats["froude"].mean()}
    flags = dict.fromkeys(flag for text in repeats["flags"] for flag in text.split(";") if flag)
    for name in QUANTITIES:
        if name not in repeats or np.isnan(values := repeats[name].to_numpy(float)).any():
            continue
        whole, shared = (repeats[f"{name}_{part}"].to_numpy(float) for part in ("uncertainty", "calibration"))
        own = np.sqrt(max(np.mean(whole**2 - shared**2), 0.0))
        scatter = np.std(values, ddof=1)
        # Repeats that differ by more than their own intervals allow are judged by their scatter.
        if (count - 1) * scatter**2 > chdtri(count - 1, 0.05) * (own / 2) ** 2:
            own = max(own, student_95(count - 1) * scatter)
            flags |= {"scatter": None} if name == "resistance" else {}
        row |= {name: values.mean(), f"{name}_uncertainty": np.hypot(own / np.sqrt(count), shared.mean())}
    return row | {"flags": ";".join(flags), "runs": ";".join(repeats["run"])}
