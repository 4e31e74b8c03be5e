"""A design in sentences."""

import numpy as np

from ...analysis.flags import NEAR_CRITICAL, Flags
from ...analysis.oscillation.lever_ratios import NEARLY_AS_GOOD, LeverRatios
from ...analysis.uncertain import Array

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
