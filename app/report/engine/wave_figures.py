"""Figures of the SI table of wave loads and motions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ....analysis.measured.waves import wrapped
from .curves import frequency_limits
from .document import Alert, Block, Plot
from .style import COLOURS, FLAGGED, THEORY_LINES, fit_limits, panels, spans

MAX_FIGURES = 12
_MAX_POINTS = 40
_LABELS = {"X3": "X₃ / a (N/m)", "X5": "X₅ / a (N m/m)", "heave": "heave / a", "pitch": "pitch / a (rad/m)"}
# With one motion free: that motion, and the load cell's reading.
_LABELS |= {"heave_alone": "heave alone / a", "pitch_alone": "pitch alone / a (rad/m)"}
_LABELS |= {"heave_force": "F / a (N/m)", "pitch_moment": "M / a (N m/m)"}
_POINTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "color": COLOURS[0], "markeredgecolor": "black"}
_HOLLOW: dict[str, Any] = _POINTS | {"markerfacecolor": "white"}
_CURVE: dict[str, Any] = {"color": COLOURS[0], "linewidth": 1.3}


def wave_plots(table: pd.DataFrame, theory: pd.DataFrame | None = None, label: str = "measured") -> Iterator[Block]:
    """A `wave_figure` for each speed and heading. Call it inside `paper_style`."""
    groups: Any = list(table.groupby([table["speed"].round(2), table["heading"].round(0)]))
    for index, ((speed, heading), rows) in enumerate(groups[:MAX_FIGURES]):
        curves = None
        if theory is not None:
            curves = theory.loc[(theory["speed"].round(2) == speed) & (theory["heading"].round(0) == heading)]
        yield Plot(
            f"waves-{index + 1}",
            wave_figure(rows, curves, label),
            f"Per unit wave amplitude a, at {rows['speed'].mean():.4g} m/s and a heading of {heading:g}° (180° is head "
            "seas). A positive phase leads the wave at the centre of gravity. Bars and bands are 95 % intervals.",
        )
    if len(groups) > MAX_FIGURES:
        yield Alert(f"Only {MAX_FIGURES} of {len(groups)} speeds and headings are drawn; the tables hold them all.")


def wave_figure(table: pd.DataFrame, theory: pd.DataFrame | None = None, label: str = "measured") -> Figure:
    """Amplitude and phase of each quantity against wave frequency, for rows at one speed and heading.

    A run of many frequencies is drawn as a curve, and anything else as points. The lines of OSM and STF come from
    the table's own columns, or from those of `theory`, a table of the same kind at finer steps.
    """
    theory = table if theory is None else theory
    names = [name for name in _LABELS if name in set(table["quantity"])]
    series = table.groupby(["run", "quantity"], dropna=False)["omega"]
    count = np.asarray(series.transform("size"))
    table = table.assign(curve=(count > _MAX_POINTS) & (count == series.transform("nunique")))
    figure, grid = panels(len(names), 2, 1.45 if len(names) > 2 else 1.9, _legend(table, theory, label))
    for name, (size, phase) in zip(names, grid, strict=True):
        rows, lines = (part.loc[part["quantity"] == name].sort_values("omega") for part in (table, theory))
        for method, style in THEORY_LINES.items():
            size.plot(lines["omega"], lines[method], **style)
            phase.plot(*_broken(lines["omega"], lines[f"{method}_phase_deg"]), **style)
        _draw(size, rows, "amplitude", "uncertainty")
        _draw(phase, rows, "phase_deg", "phase_uncertainty")
        fit_limits(size, [rows["amplitude"].to_numpy(), *(lines[method].to_numpy() for method in THEORY_LINES)])
        size.set_ylabel(_LABELS[name])
        phase.set(ylabel="phase (°)", ylim=(-200, 200), yticks=range(-180, 181, 90))
        for axes in (size, phase):
            axes.set_xlim(*frequency_limits(table["omega"].to_numpy()))
    for axes in grid[-1]:
        axes.set_xlabel("wave frequency ω (rad/s)")
    return figure


def _draw(axes: Axes, rows: pd.DataFrame, column: str, spread: str) -> None:
    for _, run in rows.loc[rows["curve"]].groupby("run", dropna=False):
        x, y, doubt = (run[name].to_numpy(float) for name in ("omega", column, spread))
        if column == "phase_deg":
            doubt = np.where(np.abs(np.diff(y, prepend=y[0])) > 180, np.nan, doubt)
        axes.fill_between(x, y - doubt, y + doubt, color=COLOURS[0], alpha=0.3, linewidth=0)
        axes.plot(*(_broken(x, y) if column == "phase_deg" else (x, y)), **_CURVE)
        for span in spans(x, run["flags"].to_numpy() != ""):
            axes.axvspan(*span, **FLAGGED)
    for hollow, style in ((False, _POINTS), (True, _HOLLOW)):
        points = rows.loc[~rows["curve"] & ((rows["flags"] != "") == hollow)]
        if len(points):
            x, y, doubt = (points[name].to_numpy(float) for name in ("omega", column, spread))
            bars = doubt if np.isfinite(doubt).any() else None
            axes.errorbar(x, y, bars, ecolor="black", elinewidth=0.8, capsize=2, zorder=4, **style)


def _broken(x: Any, phase: Any) -> tuple[np.ndarray, np.ndarray]:
    """A line of phases, with a gap wherever it passes 180 degrees."""
    phase = wrapped(phase)
    jumps = np.flatnonzero(np.abs(np.diff(phase)) > 180) + 1
    return np.insert(np.asarray(x, dtype=float), jumps, np.nan), np.insert(phase, jumps, np.nan)


def _legend(table: pd.DataFrame, theory: pd.DataFrame, label: str) -> list[tuple[Any, str]]:
    curve, flagged = table["curve"].to_numpy(bool), table["flags"].to_numpy() != ""
    shade = {"color": FLAGGED["facecolor"], "linewidth": 7, "solid_capstyle": "butt"}
    entries = [
        (curve.any(), _CURVE, label if curve.all() else f"{label}, transient"),
        ((~curve).any(), _POINTS, label),
        *((theory[name].notna().to_numpy().any(), style, name.upper()) for name, style in THEORY_LINES.items()),
        ((curve & flagged).any(), shade, "flagged range"),
        ((~curve & flagged).any(), _HOLLOW, "flagged point"),
    ]
    return [(Line2D([], [], **style), text) for shown, style, text in entries if shown]
