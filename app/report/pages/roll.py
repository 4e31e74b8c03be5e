"""The page of plots for a section or a hull in beam seas."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ....analysis.roll.results import LONG_WAVES, RollCase
from ..engine.document import Alert, Grid, Page, Plot, Section
from ..engine.drawing import fit_limits, panels, section_axes
from ..engine.render import write_html
from ..engine.style import BLACK_DASHES, COLOURS, PHASE_AXIS, RED_DOTS, paper_style

_EXACT = {"color": COLOURS[0], "linewidth": 1.3}
_ESTIMATES = {"_long": ("long waves", BLACK_DASHES), "_long_keels": ("with bilge keels", RED_DOTS)}
_LABELS = {
    "gamma_s": "|γs|",  # noqa: RUF001
    "gamma_m": "|γm|",  # noqa: RUF001
    "gamma": "|γ|",  # noqa: RUF001
    "og_zero_gamma": "OG of no moment [m]",
    "roll_over_slope": "roll / wave slope",
    "roll_phase_deg": "phase of roll [deg]",
    "sway": "sway / wave amplitude",
    "sway_phase_deg": "phase of sway [deg]",
}
_POINTS = 120


def write_roll_page(case: RollCase, table: pd.DataFrame, folder: Path) -> Path:
    """Write `roll.html`, `roll.csv` and `roll_summary.csv` into `folder`, and return the page's path."""
    summary = case.summary()
    curves, reservations = case.waves(_wavenumbers(case, table["wavenumber"].to_numpy()))
    alerts = [Alert(note) for note in (*case.notes, *reservations)]
    with paper_style():
        points = "O is the middle of the waterline, M the metacentre, and F where the force of long waves acts."
        shape = Plot("contour", _contour(case), points if case.is_prism else f"The largest section. {points}")
        caption = f"With sway free and roll held. The long-wave lines hold to about K T = {LONG_WAVES:g}, "
        caption += "where they end. OG counts down from the waterline."
        slope = Plot("gammas", _curves(case, curves, [name for name in list(_LABELS)[:4] if name in curves]), caption)
        sections = [Section("Particulars", [*alerts, shape, Grid(summary, ("quantity", "value", "meaning"))])]
        sections.append(Section("Effective wave slope", [slope]))
        if case.is_free:
            caption = "In waves from starboard; a positive phase leads the wave. The grey line marks resonance."
            sections.append(Section("Motions", [Plot("motions", _curves(case, curves, list(_LABELS)[4:]), caption)]))
    tables = {"roll": table, "roll_summary": pd.DataFrame(summary, columns=["quantity", "value", "meaning"])}
    return write_html(Page("Roll in beam seas", sections, case.description), folder / "roll.html", tables)


def _resonance(case: RollCase) -> float:
    return case.ship.natural_frequency() ** 2 / case.ship.water.gravity


def _wavenumbers(case: RollCase, asked: np.ndarray) -> np.ndarray:
    """From long waves to the shortest asked for, and closely round the resonance, whose peak is narrow."""
    top = max(asked.max(), case.usual_wavenumbers().max())
    even = np.linspace(top / _POINTS, top, _POINTS)
    return np.union1d(even, _resonance(case) * (1 + 0.2 * np.linspace(-1, 1, 41) ** 3)) if case.is_free else even


def _contour(case: RollCase) -> Figure:
    figure, axes = section_axes()
    y, z, ship = case.contour.y, case.contour.z, case.ship
    axes.fill(np.r_[-y[::-1], y], np.r_[z[::-1], z], facecolor="0.93", edgecolor=COLOURS[0])
    depths = {"O": 0.0, "M": ship.om, "F": ship.strips.long_waves().lw} | ({"G": ship.og} if case.has_g else {})
    # The points may all but coincide, so each label has a place of its own.
    for (name, depth), offset in zip(depths.items(), (-44, 22, -24, 42), strict=False):
        axes.plot(0, -depth, "k.")
        line = {"arrowstyle": "-", "linewidth": 0.4}
        axes.annotate(name, (0, -depth), (offset, 0), textcoords="offset points", va="center", arrowprops=line)
    return figure


def _curves(case: RollCase, table: pd.DataFrame, columns: Sequence[str]) -> Figure:
    k = table["wavenumber"].to_numpy()
    long = k * case.ship.draft <= LONG_WAVES
    estimates = {suffix: line for suffix, line in _ESTIMATES.items() if columns[0] + suffix in table}
    legend = [(style, label) for label, style in [("exact", _EXACT), *estimates.values()]]
    shape = (2, 2) if len(columns) == 4 else (len(columns), 1)
    figure, _ = panels(*shape, 1.4, legend if estimates else (), "wavenumber K [1/m]")
    for axes, column in zip(figure.axes, columns, strict=True):
        values = table[column].to_numpy()
        if column.endswith("_deg"):
            axes.plot(k, values, ".", color=COLOURS[0], markersize=2.5)
            axes.set(**PHASE_AXIS)
        else:
            axes.plot(k, values, **_EXACT)
            fit_limits(axes, [values])
        for suffix, (_, style) in estimates.items():
            if column + suffix in table:
                axes.plot(k[long], np.abs(table[column + suffix].to_numpy()[long]), **style)
        if case.is_free:
            axes.axvline(_resonance(case), color="0.7", linewidth=0.5, zorder=1)
        axes.set(ylabel=_LABELS[column], xlim=(0, k[-1]))
    return figure
