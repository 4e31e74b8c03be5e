"""A run's drive signals against the limits of their actuators."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSizePolicy, QTabBar, QVBoxLayout, QWidget

from . import theme
from .background import Background

# isort: split
import pyqtgraph as pg

if TYPE_CHECKING:
    from ...rigs.machines.parts import Actuator
    from ...rigs.machines.rig import Rig
    from ...rigs.machines.signals import DriveSignal
    from ...rigs.plans.schedule import PlannedRun

_LIMITS = {"stroke": "Stroke", "velocity": "Velocity", "acceleration": "Accel.", "output_range": "Output"}
_POINTS_A_RADIAN = 16  # finds the peaks to 0.1 %
_BUCKETS = 1500
_CHUNK = 50_000


class Curve(NamedTuple):
    """One view of a drive against time, with the machine's limits in the same unit."""

    time: np.ndarray
    values: np.ndarray
    unit: str
    limits: tuple[float, float]


def curves(signal: "DriveSignal", actuator: "Actuator") -> dict[str, Curve]:
    """What each limit bounds, in the units of the tank. A long signal is thinned to its peaks, piece by piece."""
    rate = max(_POINTS_A_RADIAN * signal.highest, _BUCKETS / signal.duration)
    size = math.ceil(signal.duration * rate / _BUCKETS)
    end, step = math.ceil(signal.duration * rate / size) * size, size * max(1, _CHUNK // size)
    times: list[list[np.ndarray]] = [[], [], []]
    values: list[list[np.ndarray]] = [[], [], []]
    for first in range(0, end, step):
        time = np.arange(first - 1, min(first + step, end) + 1) / rate
        x = signal(time)
        for order, y in enumerate((x[1:-1], (x[2:] - x[:-2]) * rate / 2, np.diff(x, 2) * rate**2)):
            rows = y.reshape(-1, size)
            kept = np.unique(size * np.arange(len(rows)) + np.array([rows.argmin(axis=1), rows.argmax(axis=1)]))
            times[order].append(time[1:-1][kept])
            values[order].append(y[kept])
    found = {}
    for order, (limit, per) in enumerate((("stroke", ""), ("velocity", "/s"), ("acceleration", "/s²"))):
        unit, scale = ("m", 1.0) if order else ("mm", 1000.0)
        if actuator.unit == "rad":
            unit, scale = "deg", 180 / math.pi
        most = scale * getattr(actuator, limit)
        found[limit] = Curve(np.hstack(times[order]), scale * np.hstack(values[order]), unit + per, (-most, most))
    volts = actuator.volts_per_unit * np.hstack(values[0])
    return found | {"output_range": Curve(found["stroke"].time, volts, "V", actuator.output_range)}


class DrivePreview(QWidget):
    """`shown` holds the curves by actuator and limit, once they have been worked out."""

    def __init__(self) -> None:
        super().__init__()
        self.background = Background(self)
        self.run: PlannedRun | None = None
        self.shown: dict[str, dict[str, Curve]] = {}
        self.title, self.caution = theme.plain_label(), theme.plain_label(wrap=True)
        self.title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.title.setStyleSheet("font-weight: bold")
        self.caution.setStyleSheet(f"color: {theme.WARNING}")
        self.tabs = QTabBar()
        self.tabs.setToolTip("The largest fraction of each limit that this run needs")
        for words in _LIMITS.values():
            self.tabs.addTab(words)
        self.tabs.currentChanged.connect(self._draw)
        self._canvas = pg.GraphicsLayoutWidget()
        self._canvas.setMinimumHeight(110)
        self._plots: list[pg.PlotItem] = []
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 4, 0, 0)
        column.setSpacing(2)
        for widget in (self.title, self.caution, self.tabs):
            column.addWidget(widget)
        column.addWidget(self._canvas, 1)
        self.clear()

    def clear(self, words: str = "Select a run to see its drive") -> None:
        """Show these words in place of a drive."""
        self.run, self.shown = None, {}
        self.title.setText(words)
        self.caution.hide()
        for place, name in enumerate(_LIMITS.values()):
            self.tabs.setTabText(place, name)
        self._draw()

    def show_run(self, run: "PlannedRun", rig: "Rig", which: str) -> None:
        """Show a run's drive, and how much of each limit it uses."""
        if run is not self.run:
            self.clear()
            self.run = run
            self.caution.setText(run.drive.caution)
            self.caution.setVisible(bool(run.drive.caution))
            for place, (limit, name) in enumerate(_LIMITS.items()):
                self.tabs.setTabText(place, f"{name} {100 * run.used[limit]:.0f} %")
            self.background.do(lambda: self._work_out(run, rig), lambda found: self._take(run, found))
        self.title.setText(f"{which}: {run.name}" + ("" if run.drive.signals else " (nothing is driven)"))

    def _work_out(self, run: "PlannedRun", rig: "Rig") -> dict[str, dict[str, Curve]]:
        signals = run.drive.signals.items()
        return {name: curves(signal, rig.actuators[name]) for name, signal in signals if run is self.run}

    def _take(self, run: "PlannedRun", found: dict[str, dict[str, Curve]]) -> None:
        if run is self.run:
            self.shown = found
            self._draw()

    def _draw(self) -> None:
        limit = list(_LIMITS)[self.tabs.currentIndex()]
        while len(self._plots) < len(self.shown):
            plot = pg.PlotItem(enableMenu=False)
            plot.hideButtons()
            plot.getAxis("left").enableAutoSIPrefix(False)
            plot.getAxis("left").setWidth(52)
            self._plots.append(plot)
        self._canvas.ci.clear()
        pen = pg.mkPen(theme.LIMIT, style=Qt.PenStyle.DashLine)
        for row, (plot, (name, by_limit)) in enumerate(zip(self._plots, self.shown.items(), strict=False)):
            curve = by_limit[limit]
            self._canvas.ci.addItem(plot, row, 0)
            plot.clear()
            plot.plot(curve.time, curve.values, pen=theme.COLOURS[0])
            for value in curve.limits:
                place = {"position": 0.88, "color": theme.LIMIT}
                label = f"limit {value:.4g}" if len(self.shown) == 1 else None
                plot.addItem(pg.InfiniteLine(value, angle=0, pen=pen, label=label, labelOpts=place))
            plot.setLabel("left", f"{name}, {curve.unit}")
            plot.setLabel("bottom", "time, s" if row == len(self.shown) - 1 else None)
            if view := plot.getViewBox():
                view.setMouseEnabled(False, False)
                view.setRange(xRange=(0, curve.time[-1]), padding=0)
                view.setRange(yRange=curve.limits, padding=0.08)
