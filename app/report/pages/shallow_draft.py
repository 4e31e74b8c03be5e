"""The page of plots for the shallow-draft theory."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ....analysis.theory.shallow_draft import Running, stable_limit
from ....analysis.towing.shallow_draft import PARTS, Size, profiles
from ....sessions.files.csv_out import write_csv
from ..engine.document import Alert, Page, Plot, Section
from ..engine.render import write_html
from ..engine.style import COLOURS, FLAGGED, fit_limits, panels, paper_style, spans

_DRAWN_SPEEDS = 4
_MAX_MARKERS = 40
_DASHES = ("-", "--", "-.", ":")
_UNITS = {"total": "N", "lift": "N", "moment": "N m", "trim": "rad", "pressure": "Pa"}


def write_shallow_draft_page(
    table: pd.DataFrame,
    flows: Sequence[Running | None],
    size: Size | None,
    description: str,
    notes: Sequence[str],
    folder: Path,
) -> Path:
    """Write `shallow_draft.html`, its table and its profiles into `folder`, and return the page's path."""
    solved = sorted((flow for flow in flows if flow), key=lambda flow: -flow.wavenumber)
    drawn = [solved[i] for i in np.unique(np.linspace(0, len(solved) - 1, _DRAWN_SPEEDS).round().astype(int)) if solved]
    along = [profiles(flow, size) for flow in drawn]
    sections = [Section("Warnings", [Alert(note) for note in notes])]
    if along:
        against_speed = (
            "Rise is at mid-length; trim and moment are bow up; lift includes buoyancy. Flagged speeds are shaded, "
            "and those flagged large_motion may run off the panels."
        )
        along_hull = (
            "The hull runs to the right, and its bottom is drawn thick. The pressure is infinite at the bow, where "
            "it throws the spray. Heights are from the level far ahead."
        )
        with paper_style():
            sections += [
                Section("Against speed", [Plot("curves", _curves(table, size), against_speed)]),
                Section("Pressure and wave profile", [Plot("profiles", _profiles(along, size), along_hull)]),
            ]
    path = write_html(Page("Shallow-draft resistance", sections, description), folder / "shallow_draft.html")
    for name, rows in (("", table), ("_profiles", pd.concat(along) if along else pd.DataFrame())):
        with (folder / f"shallow_draft{name}.csv").open("w", encoding="utf-8", newline="") as stream:
            write_csv(rows, stream)
    return path


def _label(column: str, size: Size | None) -> str:
    name = {"total": "resistance", "dam_depth": "level drop"}.get(column, column)
    return f"{name} [{_UNITS.get(column, 'm')}]" if size else name


def _line(index: int) -> dict:
    return {"color": COLOURS[index], "linestyle": _DASHES[index]}


def _curves(table: pd.DataFrame, size: Size | None) -> Figure:
    table = table.sort_values("froude")
    froude, limit = table["froude"].to_numpy(), stable_limit()
    moderate = ~table["flags"].str.contains("large_motion").to_numpy(dtype=bool)
    moderate |= not moderate.any()
    styles: dict[str, dict] = {"total": {"color": "black"}} | {
        part: _line(index + 1) for index, part in enumerate(PARTS)
    }
    legend: list = [(Line2D([], [], **style), name) for name, style in styles.items()] + [(Patch(**FLAGGED), "flagged")]
    limit_line: dict = {"color": "#d55e00", "linewidth": 0.8}
    if limit_shown := froude[0] <= limit <= froude[-1]:
        legend.append((Line2D([], [], **limit_line), "limit of stable running"))
    figure, grid = panels(3, 2, 1.4, legend)
    marker = "o" if len(table) <= _MAX_MARKERS else ""
    columns = ("total", "dam_depth", "rise", "trim", "lift", "moment")
    for axes, column in zip((axes for row in grid for axes in row), columns, strict=True):
        # Rounding noise in a moment that balances would otherwise fill its panel.
        noise = 1e-9 * table["lift"].abs().to_numpy() if column == "moment" else 0
        for name, style in styles.items() if column == "total" else [(column, styles["total"])]:
            values = table[name].to_numpy()
            axes.plot(froude, np.where(np.abs(values) < noise, 0, values), marker=marker, markersize=2.5, **style)
        values = table[column].to_numpy()
        fit_limits(axes, [np.where(np.abs(values) < noise, 0, values)[moderate]])
        for start, end in spans(froude, (table["flags"] != "").to_numpy()):
            axes.axvspan(start, end, **FLAGGED)
        if limit_shown:
            axes.axvline(limit, **limit_line)
        axes.set_ylabel(_label(column, size))
    for axes in grid[-1]:
        axes.set_xlabel("Froude number")
    return figure


def _profiles(along: Sequence[pd.DataFrame], size: Size | None) -> Figure:
    legend = [(Line2D([], [], **_line(i)), f"F = {rows['froude'].iloc[0]:.3g}") for i, rows in enumerate(along)]
    figure, ((pressure, surface),) = panels(1, 2, 2.4, legend)
    half = size.length / 2 if size else 1.0
    away_from_bow = []
    for index, rows in enumerate(along):
        x, p, elevation = (rows[name].to_numpy() for name in ("x", "pressure", "elevation"))
        under = np.abs(x) < half
        pressure.plot(x[under], p[under], **_line(index))
        surface.plot(x, elevation, **_line(index))
        surface.plot(x[under], elevation[under], color=COLOURS[index], linewidth=2.2)
        away_from_bow.append(p[under & (x < 0.97 * half)])
    fit_limits(pressure, away_from_bow)
    surface.axhline(0, color="0.6", linewidth=0.5, zorder=1)
    pressure.set(xlabel=_label("x", size), ylabel=_label("pressure", size))
    surface.set(xlabel=_label("x", size), ylabel=_label("elevation", size))
    return figure
