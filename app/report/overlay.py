"""Figures that lay several series side by side, such as speeds, levers or amplitudes, each in its own colour."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .curves import Panel, frequency_limits
from .style import COLOURS, MARKERS, THEORY_LINES, fit_limits, panels, short

_COLOURS = (*COLOURS, "#882255", "#999933")
_DASHES = ("-", (0, (8, 1.5, 1, 1.5)), (0, (12, 1.5)), (0, (3, 1)))
_FAINT: dict[str, Any] = {"alpha": 0.45, "linewidth": 0.5}
MAX_SERIES = len(_COLOURS)


def overlay_figure(rows: Sequence[Sequence[Panel]], x_label: str, series: Sequence[str]) -> Figure:
    """A grid of panels, with one style for each of `series`, which the column `group` names.

    A series' flags fade its own curve, and shade nothing. Theory that has a `group` takes that series' colour.
    """
    styles = {
        name: {"color": _COLOURS[place], "linestyle": _DASHES[place % len(_DASHES)], "marker": MARKERS[place]}
        for place, name in enumerate(series[:MAX_SERIES])
    }
    everything = [panel for row in rows for panel in row]
    measured = pd.concat([panel.measured for panel in everything])
    figure, grid = panels(len(rows), len(rows[0]), 1.55 if len(rows) > 2 else 1.9, _legend(everything, styles))
    for row, axes_row in zip(rows, grid, strict=True):
        for panel, axes in zip(row, axes_row, strict=True):
            _draw(axes, panel, styles)
            axes.set_xlim(*frequency_limits(measured["x"].to_numpy()))
    for axes in grid[-1]:
        axes.set_xlabel(x_label)
    return figure


def _draw(axes: Axes, panel: Panel, styles: dict[str, dict[str, Any]]) -> None:
    axes.set_ylabel(panel.label)
    measured: Any = panel.measured.loc[panel.measured["group"].isin(list(styles))].sort_values("x")
    if measured.empty:
        axes.text(0.5, 0.5, "not measured", transform=axes.transAxes, ha="center", color="0.35")
    x, value, doubt = (measured[name].to_numpy(float) for name in ("x", "value", "uncertainty"))
    flagged, sweep = measured["flagged"].to_numpy(bool), measured["sweep"].to_numpy(bool)
    runs, groups = measured["run"].to_numpy(), measured["group"].to_numpy()
    for group, style in styles.items():
        for run in dict.fromkeys(runs[sweep & (groups == group)]):
            mine = sweep & (runs == run)
            good = np.where(flagged, np.nan, value)[mine]
            axes.fill_between(x[mine], good - doubt[mine], good + doubt[mine], color=style["color"], alpha=0.2, lw=0)
            axes.plot(x[mine], good, **_with(style, marker=""))
            if flagged[mine].any():
                axes.plot(x[mine], value[mine], color=style["color"], **_FAINT)
        for hollow in (False, True):
            if (mine := ~sweep & (groups == group) & (flagged == hollow)).any():
                look = style | {"linestyle": "none", "markerfacecolor": "white" if hollow else style["color"]}
                axes.errorbar(x[mine], value[mine], doubt[mine], elinewidth=0.8, capsize=2, zorder=4, **look)

    trusted = ~flagged if (~flagged).any() else np.ones_like(flagged)
    scaled_to = [value[trusted]]
    for group, name, along, curve in _theories(panel):
        if group is None or group in styles:
            axes.plot(along, curve, **THEORY_LINES[name] | ({"color": styles[group]["color"]} if group else {}))
            at = x[trusted & (groups == group)] if group else x[trusted] if len(x) else along
            scaled_to.append(np.interp(at, along, curve))
    fit_limits(axes, scaled_to)


def _with(style: dict[str, Any], **changes: Any) -> dict[str, Any]:
    return style | changes


def _theories(panel: Panel) -> list[tuple[Any, str, Any, Any]]:
    theory: Any = panel.theory
    if theory is None:
        return []
    parts = theory.groupby("group", sort=False) if "group" in theory else [(None, theory)]
    return [
        (group, name, part["x"].to_numpy(float), part[name].to_numpy(float))
        for group, part in parts
        for name in THEORY_LINES
        if name in part and part[name].notna().any()
    ]


def _legend(everything: Sequence[Panel], styles: dict[str, dict[str, Any]]) -> list[tuple[Any, str]]:
    measured = pd.concat([panel.measured for panel in everything])
    flagged, sweep = measured["flagged"].to_numpy(bool), measured["sweep"].to_numpy(bool)
    entries: list[tuple[Any, str]] = []
    for group, style in styles.items():
        if (mine := (measured["group"] == group).to_numpy()).any():
            line = style["linestyle"] if sweep[mine].any() else "none"
            look = _with(style, linestyle=line, marker="" if sweep[mine].all() else style["marker"])
            entries.append((Line2D([], [], **look), short(group)))
    drawn = {name: group is not None for panel in everything for group, name, _, _ in _theories(panel)}
    for name, coloured in drawn.items():
        look = _with(THEORY_LINES[name], color="0.3") if coloured else THEORY_LINES[name]
        entries.append((Line2D([], [], **look), name.upper()))
    if (flagged & sweep).any():
        entries.append((Line2D([], [], color="black", **_FAINT), "flagged range"))
    if (flagged & ~sweep).any():
        entries.append((Line2D([], [], linestyle="none", marker="o", color="black", mfc="white"), "flagged point"))
    return entries
