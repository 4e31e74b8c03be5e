"""Figures of measured quantities against frequency, beside theory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .style import COLOURS, FLAGGED, MARKERS, THEORY_LINES, Array, fit_limits, panels, short, spans

MAX_NAMED_SERIES = 7
_BAND_ALPHA = 0.3
_SWEEP_DASHES = ("-", (0, (8, 1.5, 1, 1.5)), (0, (12, 1.5)))


@dataclass(frozen=True)
class Panel:
    """One quantity, already scaled.

    `measured` has the columns run, x, value, uncertainty, flagged, sweep (drawn as a curve, else as points) and
    group (points of one group share a marker and a place in the legend). `theory` has x and any of osm and stf.
    """

    label: str
    measured: pd.DataFrame
    theory: pd.DataFrame | None = None


def curves_figure(rows: Sequence[Sequence[Panel]], x_label: str) -> Figure:
    """A grid of panels on one range of frequency, under one legend."""
    everything = [panel for row in rows for panel in row]
    measured = pd.concat([panel.measured for panel in everything])
    sweeps, points = _sweep_styles(everything), _point_styles(measured)
    legend = _legend(everything, measured, sweeps, points)
    figure, grid = panels(len(rows), len(rows[0]), 1.55 if len(rows) > 2 else 1.9, legend)
    limits = frequency_limits(measured["x"].to_numpy())
    for row, axes_row in zip(rows, grid, strict=True):
        for panel, axes in zip(row, axes_row, strict=True):
            _draw(axes, panel, sweeps, points)
            axes.set_xlim(*limits)
    for axes in grid[-1]:
        axes.set_xlabel(x_label)
    return figure


def frequency_limits(x: Array) -> tuple[float, float]:
    low, high = float(x.min()), float(x.max())
    margin = 0.03 * (high - low) if high - low > 0.1 * high else 0.2 * high
    return max(low - margin, 0.0), high + margin


def _draw(axes: Axes, panel: Panel, sweeps: dict[Any, dict[str, Any]], points: dict[Any, dict[str, Any]]) -> None:
    axes.set_ylabel(panel.label)
    measured = panel.measured.sort_values("x")
    if measured.empty:
        axes.text(0.5, 0.5, "not measured", transform=axes.transAxes, ha="center", color="0.35")
    x, value, doubt = (measured[name].to_numpy(float) for name in ("x", "value", "uncertainty"))
    flagged, sweep = measured["flagged"].to_numpy(bool), measured["sweep"].to_numpy(bool)
    for run, style in sweeps.items():
        if (mine := sweep & (measured["run"] == run).to_numpy()).any():
            low, high = (value - doubt)[mine], (value + doubt)[mine]
            axes.fill_between(x[mine], low, high, color=style["color"], alpha=_BAND_ALPHA, linewidth=0)
            axes.plot(x[mine], value[mine], **style)
            for span in spans(x[mine], flagged[mine]):
                axes.axvspan(*span, **FLAGGED)
    for group, style in points.items():
        for hollow in (False, True):
            if (mine := ~sweep & (measured["group"] == group).to_numpy() & (flagged == hollow)).any():
                bars = doubt[mine] if np.isfinite(doubt[mine]).any() else None
                look: dict[str, Any] = style | {"markerfacecolor": "white"} if hollow else style
                axes.errorbar(x[mine], value[mine], bars, ecolor="black", elinewidth=0.8, capsize=2, zorder=4, **look)

    # Flagged ends of a sweep can be far off, and so can theory near zero frequency: neither sets the scale.
    trusted = ~flagged if (~flagged).any() else np.ones_like(flagged)
    scaled_to = [value[trusted | ~sweep], (value - doubt)[~flagged], (value + doubt)[~flagged]]
    for name, curve in _theories(panel).items():
        along = curve.index.to_numpy(float)
        axes.plot(along, curve.to_numpy(float), **THEORY_LINES[name])
        within = (along >= x[trusted].min()) & (along <= x[trusted].max()) if len(x) else np.ones(len(along), bool)
        scaled_to += [curve.to_numpy(float)[within], np.interp(x[trusted], along, curve.to_numpy(float))]
    fit_limits(axes, scaled_to)


def _theories(panel: Panel) -> dict[str, pd.Series]:
    if panel.theory is None:
        return {}
    theory: Any = panel.theory.set_index("x").sort_index()
    return {name: theory[name] for name in THEORY_LINES if name in theory and theory[name].notna().any()}


def _sweep_styles(everything: Sequence[Panel]) -> dict[Any, dict[str, Any]]:
    """Sweeps that never share a panel, such as a heave run and a pitch run, share a style."""
    together = [
        list(dict.fromkeys(panel.measured["run"][panel.measured["sweep"].astype(bool)])) for panel in everything
    ]
    places: dict[Any, int] = {}
    for runs in together:
        for run in runs:
            taken = {places.get(other) for others in together if run in others for other in others}
            places.setdefault(run, next(place for place in range(len(taken) + 1) if place not in taken))
    return {
        run: {"color": COLOURS[place % len(COLOURS)], "linestyle": _SWEEP_DASHES[place % len(_SWEEP_DASHES)]}
        for run, place in places.items()
    }


def _point_styles(measured: pd.DataFrame) -> dict[Any, dict[str, Any]]:
    groups = dict.fromkeys(measured["group"][~measured["sweep"].astype(bool)])
    return {
        group: {
            "linestyle": "none",
            "marker": MARKERS[place % len(MARKERS)],
            "markeredgecolor": "black",
            "markerfacecolor": COLOURS[(place - 1) % len(COLOURS)],
        }
        for place, group in enumerate(groups)
    }


def _legend(
    everything: Sequence[Panel],
    measured: pd.DataFrame,
    sweeps: dict[Any, dict[str, Any]],
    points: dict[Any, dict[str, Any]],
) -> list[tuple[Any, str]]:
    def band(style: dict[str, Any]) -> tuple[Patch, Line2D]:
        return Patch(color=style["color"], alpha=_BAND_ALPHA, linewidth=0), Line2D([], [], **style)

    styles = list(sweeps.values())
    entries: list[tuple[Any, str]] = []
    if len(sweeps) > MAX_NAMED_SERIES:
        entries.append((band(styles[0]), f"{len(sweeps)} sweeps, 95 % bands"))
    elif styles and all(style == styles[0] for style in styles):
        entries.append((band(styles[0]), "sweep, 95 % band"))
    else:
        entries += [(band(style), short(f"sweep {run}")) for run, style in sweeps.items()]
    entries += [(Line2D([], [], **style), short(str(group))) for group, style in points.items()][:MAX_NAMED_SERIES]
    drawn = {name for panel in everything for name in _theories(panel)}
    entries += [(Line2D([], [], **style), name.upper()) for name, style in THEORY_LINES.items() if name in drawn]
    flagged, sweep = measured["flagged"].to_numpy(bool), measured["sweep"].to_numpy(bool)
    if (flagged & sweep).any():
        entries.append((Patch(**FLAGGED), "flagged range"))
    if (flagged & ~sweep).any():
        entries.append((Line2D([], [], linestyle="none", marker="o", color="black", mfc="white"), "flagged point"))
    return entries


# MERGED
# Figures that lay several series side by side, such as speeds, levers or amplitudes, each in its own colour.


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
    figure, grid = panels(len(rows), len(rows[0]), 1.55 if len(rows) > 2 else 1.9, _overlay_legend(everything, styles))
    for row, axes_row in zip(rows, grid, strict=True):
        for panel, axes in zip(row, axes_row, strict=True):
            _overlay_draw(axes, panel, styles)
            axes.set_xlim(*frequency_limits(measured["x"].to_numpy()))
    for axes in grid[-1]:
        axes.set_xlabel(x_label)
    return figure


def _overlay_draw(axes: Axes, panel: Panel, styles: dict[str, dict[str, Any]]) -> None:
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
    for group, name, along, curve in _overlay_theories(panel):
        if group is None or group in styles:
            axes.plot(along, curve, **THEORY_LINES[name] | ({"color": styles[group]["color"]} if group else {}))
            at = x[trusted & (groups == group)] if group else x[trusted] if len(x) else along
            scaled_to.append(np.interp(at, along, curve))
    fit_limits(axes, scaled_to)


def _with(style: dict[str, Any], **changes: Any) -> dict[str, Any]:
    return style | changes


def _overlay_theories(panel: Panel) -> list[tuple[Any, str, Any, Any]]:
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


def _overlay_legend(everything: Sequence[Panel], styles: dict[str, dict[str, Any]]) -> list[tuple[Any, str]]:
    measured = pd.concat([panel.measured for panel in everything])
    flagged, sweep = measured["flagged"].to_numpy(bool), measured["sweep"].to_numpy(bool)
    entries: list[tuple[Any, str]] = []
    for group, style in styles.items():
        if (mine := (measured["group"] == group).to_numpy()).any():
            line = style["linestyle"] if sweep[mine].any() else "none"
            look = _with(style, linestyle=line, marker="" if sweep[mine].all() else style["marker"])
            entries.append((Line2D([], [], **look), short(group)))
    drawn = {name: group is not None for panel in everything for group, name, _, _ in _overlay_theories(panel)}
    for name, coloured in drawn.items():
        look = _with(THEORY_LINES[name], color="0.3") if coloured else THEORY_LINES[name]
        entries.append((Line2D([], [], **look), name.upper()))
    if (flagged & sweep).any():
        entries.append((Line2D([], [], color="black", **_FAINT), "flagged range"))
    if (flagged & ~sweep).any():
        entries.append((Line2D([], [], linestyle="none", marker="o", color="black", mfc="white"), "flagged point"))
    return entries
