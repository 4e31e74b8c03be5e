"""A design's figures as tables, in SI."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...analysis.flags import Flags, flag_text
from ...analysis.oscillation.impedance import TERMS, stacked
from ...analysis.oscillation.lever_ratios import LeverRatios
from ...analysis.predictions.coefficients import UNITS
from ...analysis.uncertain import Array, Uncertain
from .forecast import Forecast
from .loads import Peak

_UNIT_BY_WORD = {"speed": "m/s", "frequency": "rad/s", "band": "rad/s", "duration": "s", "time": "s"}
_UNIT_BY_WORD |= {"distance": "m", "lever": "m"}


def summary(figures: dict[str, float]) -> pd.DataFrame:
    units = [next((unit for word, unit in _UNIT_BY_WORD.items() if word in name), "") for name in figures]
    return pd.DataFrame({"quantity": list(figures), "value": list(figures.values()), "unit": units})


def levers(candidates: Sequence[LeverRatios], recommended: dict[str, float]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "lever": each.lever,
            "median_C1": np.median(each.c1),
            "median_C2": np.median(each.c2),
            "carry_over_Z53_Z33": each.carry_over(0),
            "carry_over_Z35_Z55": each.carry_over(1),
            "steepness": each.steepness,
            "recommended_for": " ".join(pair for pair, lever in recommended.items() if lever == each.lever),
        }
        for each in candidates
    )


def ratios(many: Sequence[LeverRatios]) -> pd.DataFrame:
    return stacked(
        [
            {
                "lever": np.full(len(each.omega), each.lever),
                "omega_e": each.omega,
                "C1": each.c1,
                "C2": each.c2,
                "pitch_over_heave": np.abs(each.pitch_over_heave),
                "phase_deg": np.angle(each.pitch_over_heave, deg=True),
            }
            for each in many
        ]
    )


def loads(peaks: dict[str, list[Peak]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "run": run,
            "channel": peak.channel,
            "unit": peak.unit,
            "steady": round(peak.steady, 9) + 0.0,
            "peak": round(peak.peak, 9),
        }
        | {f"{bound}_percent": round(100 * peak.share(bound), 1) for bound in ("range", "limit")}
        for run, expected in peaks.items()
        for peak in expected
    )


def uncertainty(terms: dict[str, dict[str, Uncertain]], forecast: Forecast, omega: Array, flags: Flags) -> pd.DataFrame:
    """Each coefficient that each run gives, by theory, with the half-width of the 95 % interval to expect."""
    theory, ship, parts = forecast.coefficients(omega), forecast.ship, []
    for run, impedances in terms.items():
        for term, z in impedances.items():
            restoring = ship.restoring[TERMS[term]] * ship.model.restoring.uncertainty
            widths = {"A": np.hypot(z.real_uncertainty, restoring) / omega**2, "B": z.imag_uncertainty / omega}
            parts += [
                {
                    "run": np.full(len(omega), run),
                    "omega_e": omega,
                    "coefficient": np.full(len(omega), kind + term),
                    "value": theory[kind + term],
                    "uncertainty": width,
                    "flags": flag_text(flags, len(omega)),
                }
                for kind, width in widths.items()
            ]
    return stacked(parts)


def typical(intervals: pd.DataFrame) -> pd.DataFrame:
    """The median and the widest interval over the band. The share is of the coefficient's RMS, unless that vanishes."""
    rows = []
    for _, part in intervals.groupby(["run", "coefficient"], sort=False):
        run, name = part["run"].to_list()[0], part["coefficient"].to_list()[0]
        widths, size = part["uncertainty"].to_numpy(), np.sqrt(np.mean(part["value"].to_numpy() ** 2))
        median = np.median(widths)
        percent = round(100 * median / size, 2) if size > 1e-3 * median else np.nan
        rows.append((run, name, UNITS[name], median, widths.max(), percent))
    return pd.DataFrame(rows, columns=["run", "coefficient", "unit", "median", "widest", "median_percent"])
