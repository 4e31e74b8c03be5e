"""Lays each sine run's coefficients over the sweeps of the same model, test, lever and speed."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..flags import flag_text, merged
from ..signals.regrid import covers, flags_at, uncertain_at
from .conditions import Curve, by_set_up, curves_of

if TYPE_CHECKING:
    from ..results import RunResult

MAX_SWEEPS = 5  # beside one sine run; every pair would grow as the square of the runs


def agreement_table(results: Iterable["RunResult"]) -> pd.DataFrame:
    """Each sine value beside the sweeps that cover its frequency, and whether their difference is within its interval.

    A calibration that both runs share cancels in the difference, so it does not hide a disagreement.
    """
    rows = []
    for set_up in by_set_up(results):
        points = {result: curves_of(result) for result in set_up if result.response.signal == "sine"}
        for sweep, sines in _pairs(set_up).items():
            rows += _rows(sweep, {sine: points[sine] for sine in sines})
    return pd.DataFrame(rows)


def _pairs(set_up: Sequence["RunResult"]) -> dict["RunResult", list["RunResult"]]:
    """The sine runs of each sweep. A sine run takes the sweeps that cover it and stand nearest to it in order."""
    places = np.flatnonzero([result.response.signal == "sweep" for result in set_up])
    pairs: dict[RunResult, list[RunResult]] = {set_up[place]: [] for place in places.tolist()}
    bands = np.array([sweep.response.band for sweep in pairs]).reshape(-1, 2).T
    for place, sine in enumerate(set_up):
        if sine.response.signal == "sine":
            covering = places[covers(bands, sine.response.omega)]
            for near in covering[np.argsort(np.abs(covering - place), kind="stable")[:MAX_SWEEPS]]:
                pairs[set_up[near]].append(sine)
    return {sweep: sines for sweep, sines in pairs.items() if sines}


def _rows(sweep: "RunResult", sines: dict["RunResult", dict[str, Curve]]) -> Iterator[dict[str, Any]]:
    omega, curves = np.array([sine.response.omega[0] for sine in sines]), curves_of(sweep)
    values = {name: uncertain_at(curve.omega, curve.value, omega) for name, curve in curves.items()}
    raised = {name: flags_at(curve.omega, curve.flags, omega) for name, curve in curves.items()}
    for index, (sine, points) in enumerate(sines.items()):
        at = slice(index, index + 1)
        for name, point in points.items():
            if name not in curves or not covers(curves[name].omega, point.omega).all():
                continue
            swept = values[name][at]
            gap = point.value - swept
            difference, doubt = gap.value.real[0], gap.real_uncertainty[0]
            flags = merged(point.flags, {flag: up[at] for flag, up in raised[name].items()})
            row = {"run": sine.name, "speed": sine.run.info.speed, "omega_e": point.omega[0], "coefficient": name}
            row |= {"sweep_run": sweep.name, "sine": point.value.value.real[0], "sweep": swept.value.real[0]}
            row |= {"difference": difference, "uncertainty": doubt, "agrees": abs(difference) <= doubt}
            yield row | {"flags": flag_text(flags, 1)[0]}
