"""Lays each sine run's coefficients over the sweeps of the same model, test, lever and speed."""

from collections.abc import Iterable
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .conditions import block, by_set_up, curves_of
from .flags import flag_text, merged
from .impedance import stacked
from .regrid import covers, flags_at, uncertain_at

if TYPE_CHECKING:
    from .results import RunResult


def agreement_table(results: Iterable["RunResult"]) -> pd.DataFrame:
    """Each sine value beside each sweep that covers its frequency, and whether their difference is within its interval.

    A calibration that both runs share cancels in the difference, so it does not hide a disagreement.
    """
    parts = []
    for set_up in by_set_up(results):
        sweeps, sines = (
            [(result, curves_of(result)) for result in set_up if result.response.signal == signal]
            for signal in ("sweep", "sine")
        )
        for (sweep, curves), (sine, points) in product(sweeps, sines):
            for name, point in points.items():
                curve = curves.get(name)
                if curve is None or not covers(curve.omega, point.omega).all():
                    continue
                swept = uncertain_at(curve.omega, curve.value, point.omega)
                gap = point.value - swept
                flags = merged(point.flags, flags_at(curve.omega, curve.flags, point.omega))
                columns = {"run": sine.name, "speed": sine.run.info.speed, "omega_e": point.omega, "coefficient": name}
                columns |= {"sweep_run": sweep.name, "sine": point.value.value.real, "sweep": swept.value.real}
                columns |= {"difference": gap.value.real, "uncertainty": gap.real_uncertainty}
                agrees = np.abs(gap.value.real) <= gap.real_uncertainty
                parts.append(block(1, **columns, agrees=agrees, flags=flag_text(flags, 1)))
    return stacked(parts)
