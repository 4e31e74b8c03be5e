"""Lays each sine run's coefficients over the sweeps at the same speed."""

import numpy as np
import pandas as pd

from .impedance import stacked

_SAME_SPEED = 0.005  # a carriage driven by hand never repeats its speed exactly


def agreement_table(coefficients: pd.DataFrame) -> pd.DataFrame:
    """Each sine value beside each sweep that covers its frequency, and whether they agree within both intervals."""
    sines = coefficients.loc[coefficients["signal"] == "sine"]
    sweeps = coefficients.loc[(coefficients["signal"] == "sweep")]
    parts = []
    for _, sweep in sweeps.groupby(["run", "coefficient"], sort=False):
        first, omega = sweep.iloc[0], sweep["omega_e"].to_numpy()
        alike = (sines["coefficient"] == first["coefficient"]) & np.isclose(sines["speed"], first["speed"], _SAME_SPEED)
        points = sines.loc[alike & (sines["omega_e"] >= omega[0]) & (sines["omega_e"] <= omega[-1])]
        if points.empty:
            continue
        at = points["omega_e"].to_numpy()
        swept = np.interp(at, omega, sweep["value"])
        uncertainty = np.hypot(np.interp(at, omega, sweep["uncertainty"]), points["uncertainty"].to_numpy())
        difference = points["value"].to_numpy() - swept
        parts.append(
            {name: points[name].to_numpy() for name in ("run", "speed", "omega_e", "coefficient")}
            | {"sweep_run": [first["run"]] * len(at), "sine": points["value"].to_numpy(), "sweep": swept}
            | {"difference": difference, "uncertainty": uncertainty, "agrees": np.abs(difference) <= uncertainty}
        )
    return stacked(parts)
