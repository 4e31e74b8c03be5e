"""A finished design: its tables, its sentences and its plan."""

import json
import os
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...analysis.core.notes import NEAR_CRITICAL, Flags, flag_text
from ...analysis.core.ship import Ship
from ...analysis.core.tables import stacked
from ...analysis.core.uncertain import Array, Uncertain
from ...analysis.forced.impedance import TERMS
from ...analysis.forced.levers import NEARLY_AS_GOOD, LeverRatios
from ...analysis.predictions.coefficients import UNITS
from ...sessions import InputError
from ..machines.rig import Rig
from .forecast import Forecast, Peak

if TYPE_CHECKING:
    import pandas as pd


_HEADING = "# Written by `towtank design`, which replaces this file only while it is unedited: {:08x}"


@dataclass(frozen=True, eq=False)
class Design:
    """What `design_test` found, in SI.

    Attributes
    ----------
    recommended : the lever for `"Z53/Z33"` and the lever for `"Z35/Z55"`, in metres aft of G.
    tables : `summary`, `levers`, `ratios`, `loads`, `uncertainty` and `intervals`; see docs/design.md.
    findings : the design in sentences, by topic.
    cautions : what had to give way, and what not to trust.
    entries : the plan's [[runs]] tables.
    """

    ship: Ship
    rig: Rig
    files: dict[str, Path]
    speed: float
    calm: float
    omega: Array
    flags: Flags
    ratios: tuple[LeverRatios, ...]
    recommended: dict[str, float]
    tables: dict[str, "pd.DataFrame"]
    findings: dict[str, list[str]]
    cautions: tuple[str, ...]
    entries: tuple[dict[str, Any], ...]

    def write_plan(self, folder: str | Path) -> Path:
        """Write `plan.toml` into `folder`. A plan there that someone wrote or edited is never replaced."""
        path = Path(folder) / "plan.toml"
        if path.exists():
            heading, _, rest = path.read_text(encoding="utf-8", errors="replace").partition("\n")
            if heading != _HEADING.format(zlib.crc32(rest.encode())):
                raise InputError(f"{path}: this plan was written or edited by hand; move it, or choose another folder")
        path.parent.mkdir(parents=True, exist_ok=True)
        keys = {key: _seen_from(path.parent, file) for key, file in self.files.items()} | {"calm": self.calm}
        body = "# Numbers are in SI, with angles in radians.\n" + "\n[[runs]]\n".join(
            map(_lines, (keys, *self.entries))
        )
        path.write_text(f"{_HEADING.format(zlib.crc32(body.encode()))}\n{body}", encoding="utf-8")
        return path


def _lines(keys: dict[str, Any]) -> str:
    return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())


def _seen_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()


# MERGED
# A design's figures as tables, in SI.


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


# MERGED
# A design in sentences.


PAIRS = ("Z53/Z33", "Z35/Z55")
POOR_CARRY_OVER = 20.0


def lever_reason(chosen: LeverRatios, column: int, candidates: int) -> str:
    if chosen.carry_over(column) > 1e3:
        return f"No lever resolves {PAIRS[column]}: a term all but vanishes, as for a symmetric hull at rest."
    why = (
        f"Of the levers within {100 * (NEARLY_AS_GOOD - 1):.0f} % of the best, it has the smoothest theta/z."
        if candidates > 1
        else "It is the only lever given."
    )
    return (
        f"For {PAIRS[column]}, use a lever of {chosen.lever:g} m. Its median C1 is {np.median(chosen.c1):.2g} and its "
        f"median C2 {np.median(chosen.c2):.2g}, and 1 % of error in a known term costs at most "
        f"{chosen.carry_over(column):.2g} % over nine tenths of the band. {why}"
    )


def frequency_sentences(critical: float, walls: float, speed: float, width: float | None) -> list[str]:
    if not speed:
        first = "At rest there is no critical frequency."
    else:
        first = (
            f"The critical frequency is {critical:.3g} rad/s; values below {NEAR_CRITICAL * critical:.3g} are flagged."
        )
    if width is None:
        return [first, "The rig gives no tank.width, so the side walls are not allowed for."]
    if speed:
        return [first, f"Below about {walls:.3g} rad/s, waves return from the side walls before the model has left."]
    if np.isnan(walls):
        return [first, "The walls' echo reaches the record at every frequency, however short the sweep."]
    return [first, f"From {walls:.3g} rad/s up, the record ends before the walls' echo returns."]


def flag_cautions(omega: Array, flags: Flags) -> list[str]:
    return [
        f"From {omega[raised][0]:.3g} to {omega[raised][-1]:.3g} rad/s the results will be flagged {name}."
        for name, raised in flags.items()
        if raised.any()
    ]


def saving_sentences(figures: dict[str, float], runs: int, unfit: int, step: float, calm: float) -> list[str]:
    sines = int(figures["sine_runs"])
    text = (
        f"Each sweep replaces {sines // runs} sine runs, {step:.3g} rad/s apart. The plan takes "
        f"{figures['tank_time'] / 60:.0f} minutes of tank time; its {sines} sine runs would take "
        f"{figures['sine_tank_time'] / 60:.0f}, with {calm:g} s for calm water between runs."
    )
    return [text] + [f"At {unfit} more frequencies, no sine of three cycles would fit the tank."] * (unfit > 0)
