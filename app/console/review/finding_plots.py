"""A run's values over the theories and the earlier runs, a panel for each quantity."""

from itertools import cycle
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor

from ....sessions.digits import with_interval
from .. import theme
from .findings import Array, Curve, Interval, Panel
from .widgets import draggable_region, set_quietly

# isort: split
import pyqtgraph as pg

OWN, EARLIER = theme.COLOURS[0], "#808080"
_EARLIER_LINE = "#c4c4c4"
_LOWEST_BAND = 0.2  # rad/s, for an edge that is dragged past zero
_SHORT_NAME = 5
_FEW = 4  # sweeps; more are drawn thin, which is far quicker
# Each theory's colour, line and sign in the key, in the order of a panel's theories.
THEORY_LOOKS = (
    ("#000000", Qt.PenStyle.DashLine, "- -"),
    ("#d55e00", Qt.PenStyle.SolidLine, "—"),
    (theme.COLOURS[1], Qt.PenStyle.SolidLine, "—"),
    (theme.COLOURS[2], Qt.PenStyle.DashLine, "- -"),
)


class FindingPlots(pg.GraphicsLayoutWidget):
    """The panels, two to a row. If `draggable`, the band's edges can be moved."""

    band_dragged = Signal(float, float)
    pointed = Signal(str)

    def __init__(self, draggable: bool) -> None:
        super().__init__()
        self._draggable = draggable
        self._zoomed = False
        self._pool: list[Any] = []
        self.panels: list[Panel] = []
        self.bands: list[Any] = []
        layout: Any = self.ci.layout
        layout.setContentsMargins(2, 2, 8, 2)
        layout.setSpacing(2)
        scene: Any = self.scene()
        scene.sigMouseMoved.connect(self._point)

    @property
    def plots(self) -> list[Any]:
        """The plots that are in use."""
        return self._pool[: len(self.panels)]

    def draw(self, panels: list[Panel], band: Interval | None, keep_zoom: bool) -> None:
        """Draw the panels, and the band in rad/s."""
        if len(panels) != len(self.panels):
            self._lay_out(len(panels))
        self.panels = panels
        if not panels:
            return
        x = np.concatenate([each for panel in panels for each in _abscissae(panel)])
        margin = (0.1 if self._draggable else 0.02) * (np.ptp(x) or abs(x[0]) or 1.0)
        for index, (plot, region, panel) in enumerate(zip(self._pool, self.bands, panels, strict=False)):
            plot.clear()
            name = "phase" if panel.unit == "deg" else panel.name
            two_lines = len(name) > _SHORT_NAME
            plot.setLabel("left", f"{name}{'<br>' if two_lines else ', '}{panel.unit}")
            plot.getAxis("left").setWidth(74 if two_lines else 58)
            plot.setLabel("bottom", "encounter frequency, rad/s")
            plot.getAxis("bottom").showLabel(index >= len(panels) - 2)
            _draw_panel(plot, panel)
            if self._draggable and band:
                if not region.moving and not any(line.moving for line in region.lines):
                    set_quietly(region, band)
                plot.addItem(region, ignoreBounds=True)
            plot.home = {"xRange": (x.min() - margin, x.max() + margin), "yRange": _limits(panel), "padding": 0}
        if not (keep_zoom and self._zoomed):
            self.zoom_out()

    def _note_zoom(self) -> None:
        self._zoomed = True

    def zoom_out(self) -> None:
        """Show all that can be trusted."""
        self._zoomed = False
        for plot in self.plots:
            plot.setRange(**plot.home)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        """Zoom out."""
        self.zoom_out()

    def _lay_out(self, count: int) -> None:
        self._zoomed = False
        for plot in self.plots:
            self.ci.removeItem(plot)
        while len(self._pool) < count:
            plot: Any = pg.PlotItem(enableMenu=False)
            plot.hideButtons()
            plot.disableAutoRange()
            for side in ("left", "bottom"):
                plot.getAxis(side).enableAutoSIPrefix(False)
                plot.getAxis(side).setStyle(maxTickLevel=1)
            plot.getAxis("bottom").setTickDensity(0.6)
            plot.vb.sigRangeChangedManually.connect(self._note_zoom)
            region = draggable_region()
            region.sigRegionChangeFinished.connect(self._dragged)
            self._pool.append(plot)
            self.bands.append(region)
        for index, plot in enumerate(self._pool[:count]):
            self.ci.addItem(plot, index // 2, index % 2)

    def _dragged(self, region: Any) -> None:
        low, high = region.getRegion()
        self.band_dragged.emit(max(low, _LOWEST_BAND), high)

    def _point(self, position: Any) -> None:
        for plot, panel in zip(self._pool, self.panels, strict=False):
            if plot.vb.sceneBoundingRect().contains(position):
                own = panel.own
                index = int(np.argmin(np.abs(own.x - plot.vb.mapSceneToView(position).x())))
                y, half_width = float(own.y[index]), float(own.uncertainty[index])
                value = " ± ".join(with_interval(y, half_width) or (f"{y:.4g}", f"{half_width:.2g}")) + f" {panel.unit}"
                flagged = ", flagged" if own.flagged[index] else ""
                self.pointed.emit(f"{panel.name} = {value} at {own.x[index]:.4g} rad/s{flagged}")


def _abscissae(panel: Panel) -> list[Array]:
    return [panel.own.x, *(each.x for each in panel.earlier), *(x for x, _ in panel.theories.values())]


def _draw_panel(plot: Any, panel: Panel) -> None:
    """Few items, however many runs there are, so that drawing stays quick."""

    def line(x: Array, y: Array, antialias: bool = True, **pen: Any) -> None:
        joined = np.isfinite(y) & np.append(np.isfinite(y[1:]), False)
        if panel.unit == "deg":  # no stroke across the panel where a phase wraps
            joined[:-1] &= ~(np.abs(np.diff(y)) > 180)
        if joined.any():
            curve = pg.PlotCurveItem(x, np.nan_to_num(y), connect=joined, pen=pg.mkPen(**pen), antialias=antialias)
            plot.addItem(curve)

    def points(curves: list[Curve], colour: str, size: int) -> None:
        for flagged, brush in ((False, colour), (True, theme.BACKGROUND)):
            if chosen := [each for each in curves if each.flagged[0] == flagged and np.isfinite(each.y[0])]:
                x, y, uncertainty = np.array([(each.x[0], each.y[0], each.uncertainty[0]) for each in chosen]).T
                plot.addItem(pg.ErrorBarItem(x=x, y=y, height=2 * np.nan_to_num(uncertainty), pen=pg.mkPen(colour)))
                plot.addItem(pg.ScatterPlotItem(x, y, size=size, pen=pg.mkPen(colour), brush=pg.mkBrush(brush)))

    if sweeps := [each for each in panel.earlier if len(each.x) > 1]:
        x = np.concatenate([np.append(each.x, each.x[-1]) for each in sweeps])
        y = np.concatenate([np.append(np.where(each.flagged, np.nan, each.y), np.nan) for each in sweeps])
        line(x, y, color=_EARLIER_LINE, width=4 if len(sweeps) <= _FEW else 1, antialias=len(sweeps) <= _FEW)
    for (x, y), (colour, style, _) in zip(panel.theories.values(), cycle(THEORY_LOOKS)):
        line(x, y, color=colour, style=style)
    points([each for each in panel.earlier if len(each.x) == 1], EARLIER, 6)
    own = panel.own
    if len(own.x) > 1:
        known = np.isfinite(own.y + own.uncertainty)
        edges = [pg.PlotCurveItem(own.x[known], (own.y + sign * own.uncertainty)[known]) for sign in (-1, 1)]
        shade = QColor(OWN)
        shade.setAlpha(55)
        plot.addItem(pg.FillBetweenItem(edges[0], edges[1], brush=shade))
        line(own.x, own.y, color=OWN, width=1.5, style=Qt.PenStyle.DotLine)
        line(own.x, np.where(own.flagged, np.nan, own.y), color=OWN, width=2.5)
    else:
        points([own], OWN, 11)


def _limits(panel: Panel) -> Interval:
    """Round what can be trusted. Flagged values may run off the panel, unless the run has no others."""
    own = panel.own
    shown = ~own.flagged if not own.flagged.all() else own.flagged
    uncertainty = np.nan_to_num(own.uncertainty)
    parts = [(own.y - uncertainty)[shown], (own.y + uncertainty)[shown]]
    parts += [each.y[~each.flagged] for each in panel.earlier]
    trusted = np.concatenate([own.x[shown], *(each.x[~each.flagged] for each in panel.earlier)])
    margin = 1.0 if np.ptp(trusted) > 0.5 * np.abs(trusted).max() else 1.4
    low, high = np.sort([trusted.min() / margin, trusted.max() * margin])
    parts += [y[(x >= low) & (x <= high)] for x, y in panel.theories.values()]
    values = np.concatenate(parts)
    values = values[np.isfinite(values)]
    if not len(values):
        return -1.0, 1.0
    room = 0.08 * (np.ptp(values) or abs(values[0]) or 1.0)
    return float(values.min() - room), float(values.max() + room)
