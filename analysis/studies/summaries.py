"""The tables that rest on many runs, made a speed at a time so that no step needs every run at once."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from ..core.speeds import SAME_SPEED
from ..forced.impedance import COEFFICIENTS
from .linearity import agreement_table, linearity_of
from .pooling import pooled_table, scatter_warnings

if TYPE_CHECKING:
    from ..forced.result import RunResult

Item = TypeVar("Item")

SUMMARIES = ("agreement", "pooled", "linearity", "misfit", "towing_pooled", "checks")  # after the runs' own tables


def related(items: Iterable[Item], speed: Callable[[Item], float]) -> list[list[Item]]:
    """Groups in rising speed, each in the order given, so far apart that none has anything to tell another."""
    items = list(items)
    speeds = sorted(set(map(speed, items)))
    gaps = [later - earlier > 2 * SAME_SPEED * abs(later) for earlier, later in pairwise(speeds)]
    number = dict(zip(speeds, np.cumsum([0, *gaps]).tolist(), strict=False))
    groups: list[list[Item]] = [[] for _ in set(number.values())]
    for item in items:
        groups[number[speed(item)]].append(item)
    return groups


def summaries(forced: Iterable["RunResult"]) -> tuple[list[tuple[str, pd.DataFrame]], list[str]]:
    """Rows of `agreement`, `pooled` and `linearity`, and the warnings that they call for."""
    tables, notes = [], []
    for group in related(forced, lambda result: result.run.info.speed):
        pooled, findings = pooled_table(group), linearity_of(group)
        tables += [("agreement", agreement_table(group)), ("pooled", pooled)]
        tables += [("linearity", finding.table) for finding in findings]
        notes += scatter_warnings(pooled) + [finding.sentence for finding in findings if finding.nonlinear]
    return [(name, table) for name, table in tables if len(table)], notes


def misfit_sums(coefficients: pd.DataFrame) -> np.ndarray:
    """For each coefficient, over unflagged values: their count, and the squares of them and of each theory's error."""
    value, osm, stf = (coefficients[column].to_numpy(float) for column in ("value", "osm", "stf"))
    trusted = (coefficients["flags"].to_numpy() == "") & np.isfinite(stf) & np.isfinite(value)
    terms = np.column_stack([np.ones(len(value)), value, osm - value, stf - value])[trusted] ** 2
    names = coefficients["coefficient"].to_numpy()[trusted]
    return np.array([terms[names == name].sum(axis=0) for name in COEFFICIENTS])


def misfit_table(sums: Any) -> pd.DataFrame:
    """What `compare.misfit` gives, from `misfit_sums` added over any number of runs."""
    rows = [
        (name, int(count), *np.sqrt(np.array(errors) / (size or np.nan)))
        for name, (count, size, *errors) in zip(COEFFICIENTS, sums, strict=True)
        if count
    ]
    return pd.DataFrame(rows, columns=["coefficient", "count", "osm", "stf"])
