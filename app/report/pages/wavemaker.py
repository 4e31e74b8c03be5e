"""The page of plots for one wavemaker."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ....analysis.predictions.wavemakers import LIMITS, PERIODS, Machine, amplitude_limits, wavemaker_results
from ....analysis.theory import Water
from ..engine.document import Alert, Block, Grid, Page, Paragraph, Plot, Section
from ..engine.drawing import fit_limits, panels, phase_jumps
from ..engine.render import write_html
from ..engine.style import BLACK_DASHES, COLOURS, MAX_MARKERS, PHASE_AXIS, USED, Style, paper_style

_POINTS = 400
_UNITS = {"stroke": "m", "velocity": "m/s", "acceleration": "m/s²"}
_LINES: dict[str, Style] = {
    "stroke": {"color": COLOURS[1], "linestyle": (0, (5, 2.5))},
    "velocity": {"color": COLOURS[4], "linestyle": (0, (6, 2, 1, 2))},
    "acceleration": {"color": COLOURS[2], "linestyle": (0, (2, 2))},
    "breaking": {"color": "black", "linestyle": (0, (1, 1.3))},
}
_HEADINGS = {
    "period": "period [s]",
    "wavelength": "wavelength [m]",
    "stroke_ratio": "stroke ratio",
    "phase_deg": "phase [deg]",
    "volume_ratio": "volume ratio",
    "second_harmonic_ratio": "second harmonic's ratio",
    "force": "force per stroke [N/m²]",
    "force_phase_deg": "force's phase [deg]",
    "max_amplitude": "largest amplitude [m]",
    "limited_by": "limited by",
    "max_stroke": "its stroke [m]",
    "max_power": "its power [W/m]",
}


def write_wavemaker_page(machine: Machine, table: pd.DataFrame, water: Water, exact: bool, folder: Path) -> Path:
    """Write `wavemaker.html` and `wavemaker.csv` into `folder`, and return the page's path."""
    low, high = table["period"].to_numpy().min(), table["period"].to_numpy().max()
    if low == high:
        low, high = max(low / 3, PERIODS[0]), min(3 * high, PERIODS[1])
    curves, notes = wavemaker_results(machine, np.geomspace(low, high, _POINTS), water, exact)
    marked = table if len(table) <= MAX_MARKERS else table.iloc[:0]
    about = f"The water's density is {water.density:g} kg/m³, and gravity {water.gravity:g} m/s²."
    sections = [Section("The machine", [*map(Alert, notes), Paragraph(f"{_limits_text(machine)} {about}")])]
    with paper_style():
        if machine.limited:
            caption = "Regular waves in the shaded region pass no limit. An amplitude is half a wave's height."
            sections.append(Section("Waves it can make", [Plot("envelope", _envelope(machine, curves), caption)]))
        caption = "The far wave, referred back to the wavemaker. A positive phase leads the stroke."
        if "force" in curves:
            caption += " The dashed line is the thin plunger. The force is per metre of width, without its own mass."
        blocks: list[Block] = [Plot("ratios", _ratios(curves, marked), caption)]
    if len(marked):
        shown = [name for name in _HEADINGS if name in marked and not name.startswith(("force", "second"))]
        blocks.append(Grid(marked[shown].to_numpy().tolist(), [_HEADINGS[name] for name in shown]))
    sections.append(Section("Wave per stroke", blocks))
    page = Page("A wavemaker", sections, machine.describe(exact))
    return write_html(page, folder / "wavemaker.html", {"wavemaker": table})


def _limits_text(machine: Machine) -> str:
    if not machine.limited:
        return "Give --stroke, --velocity, --acceleration or --rig to see the waves that it can make."
    values = {name: getattr(machine, name) for name in LIMITS}
    parts = [f"{name} {'not given' if v is None else f'{v:g} {_UNITS[name]}'}" for name, v in values.items()]
    lag = f" The paddle lags its command by {machine.lag:g} s." if machine.lag else ""
    return f"Limits, each way from rest: {', '.join(parts)}.{lag}"


def _envelope(machine: Machine, curves: pd.DataFrame) -> Figure:
    period, largest = curves["period"].to_numpy(), curves["max_amplitude"].to_numpy()
    limits = amplitude_limits(machine, curves)
    figure, [[axes]] = panels(1, 1, 3.0, [(_LINES[name], name) for name in limits])
    axes.fill_between(period, largest, **USED)
    axes.plot(period, largest, color=COLOURS[0], linewidth=1.8, zorder=3)
    for name, amplitude in limits.items():
        axes.plot(period, amplitude, **_LINES[name])
    best = int(largest.argmax())
    axes.plot(period[best], largest[best], "o", color=COLOURS[0], clip_on=False)
    label = f"largest: {largest[best]:.3g} m at {period[best]:.3g} s"
    axes.text(0.98, 0.96, label, transform=axes.transAxes, ha="right", va="top", backgroundcolor="white")
    axes.set(xlabel="period [s]", ylabel="wave amplitude [m]", ylim=(0, 1.6 * largest[best] or 1))
    return figure


def _ratios(curves: pd.DataFrame, marked: pd.DataFrame) -> Figure:
    names = ["stroke_ratio", "phase_deg", "volume_ratio", "second_harmonic_ratio"]
    names += ["force", "force_phase_deg"] if "force" in curves else []
    period = curves["period"].to_numpy()
    figure, grid = panels(len(names) // 2, 2, 1.5, x_label="period [s]")
    for axes, name in zip(figure.axes, names, strict=True):
        values = curves[name].to_numpy()
        if name.endswith("_deg"):
            values = np.where(phase_jumps(values, 170), np.nan, values)  # no line across a wrap
            axes.set(**PHASE_AXIS)
        else:
            fit_limits(axes, [values])
        axes.plot(period, values, color=COLOURS[0])
        axes.plot(marked["period"].to_numpy(), marked[name].to_numpy(), "o", color=COLOURS[0], markersize=2.5)
        axes.set_ylabel(_HEADINGS[name])
    if "thin_stroke_ratio" in curves:
        grid[0][0].plot(period, curves["thin_stroke_ratio"].to_numpy(), **BLACK_DASHES)
        grid[0][1].axhline(-90, **BLACK_DASHES)
    return figure
