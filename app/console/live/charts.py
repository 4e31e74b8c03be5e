"""The strip charts and the spectrum of a run in progress."""

import math
import time
from collections.abc import Mapping

import numpy as np
import pyqtgraph as pg
from PySide6 import QtWidgets
from PySide6.QtCore import QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QMouseEvent, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QGraphicsScene, QSizePolicy

from ....rigs.machines.rig import Rig
from ....rigs.running.live import Live
from .. import theme
from .history import Spectrum
from .strip import COMMAND_COLOUR, Strip
from .traces import LONGEST_SPAN, Traces

_AXIS_HEIGHT, _GOOD_ROW, _LEAST_ROW, _LEAST_COLUMN = 20, 38, 27, 215
_SPECTRUM_DECADES = 6


class _TimeAxis(pg.AxisItem):
    def tickSpacing(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, float]]:
        least = (maxVal - minVal) * 45 / max(size, 1)
        return [(next((step for step in (0.5, 1, 2, 5, 10, 20, 30, 60) if step >= least), LONGEST_SPAN), 0)]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [f"\N{MINUS SIGN}{-value:g} s" if value else "0" for value in values]


class StripGrid(pg.GraphicsView):
    """The strips in as few columns as leave each a readable height."""

    painted = Signal()
    rearranged = Signal()
    clicked = Signal(int)

    def __init__(self) -> None:
        self.strips: list[Strip] = []
        self._axes: list[_TimeAxis] = []
        self._span = LONGEST_SPAN
        super().__init__()
        self.setViewportUpdateMode(self.ViewportUpdateMode.FullViewportUpdate)
        self.scene().setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)

    def show_traces(self, traces: Traces) -> None:
        """Make a strip for each trace."""
        for strip in self.strips:
            self.removeItem(strip)
        self.strips = [Strip(trace, self.font()) for trace in traces.all]
        for strip in self.strips:
            self.addItem(strip)
        self._arrange()

    def set_span(self, span: float) -> None:
        """Show so many seconds."""
        self._span = span
        for axis in self._axes:
            axis.setRange(-span, 0)

    def resizeEvent(self, ev: QResizeEvent | None) -> None:
        """Lay the strips out again."""
        super().resizeEvent(ev)
        self._arrange()

    def paintEvent(self, ev: QPaintEvent) -> None:
        """Draw, and say that a frame is done."""
        super().paintEvent(ev)
        self.painted.emit()

    def mousePressEvent(self, ev: QMouseEvent) -> None:
        """Say which strip was clicked."""
        for number, strip in enumerate(self.strips):
            if strip.boundingRect().contains(ev.position()):
                self.clicked.emit(number)

    def wheelEvent(self, ev: QMouseEvent) -> None:
        """Leave the wheel to the scroll area."""
        ev.ignore()  # for the scroll area

    def _arrange(self) -> None:
        if not (count := len(self.strips)):
            return
        most = max(self.width() // _LEAST_COLUMN, 1)
        room = self.height() - _AXIS_HEIGHT
        columns = min(math.ceil(count / max(room // _GOOD_ROW, 1)), most, count)
        rows = math.ceil(count / columns)
        columns = math.ceil(count / rows)
        self.setMinimumHeight(math.ceil(count / most) * _LEAST_ROW + _AXIS_HEIGHT)
        width, height = self.width() // columns, max(room // rows, _LEAST_ROW)
        for number, strip in enumerate(self.strips):
            column, row = divmod(number, rows)
            strip.place(QRectF(column * width, row * height, width, height), min(max(width // 4, 92), 125))
        while len(self._axes) < columns:
            self._axes.append(_TimeAxis("bottom", maxTickLength=3))
            self._axes[-1].setStyle(hideOverlappingLabels=False)
            self.addItem(self._axes[-1])
        for column, axis in enumerate(self._axes):
            axis.setVisible(column < columns)
            chart = self.strips[min((column + 1) * rows, count) - 1].chart
            axis.setGeometry(QRectF(chart.left(), chart.bottom(), chart.width(), _AXIS_HEIGHT))
        self.set_span(self._span)
        self.rearranged.emit()


class _DecadeAxis(pg.AxisItem):
    """For values that are logarithms already."""

    def tickSpacing(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, float]]:
        return [(max(math.ceil((maxVal - minVal) * 22 / max(size, 1)), 1), 0)]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [f"{10.0**value:g}{' Hz' if self.orientation == 'bottom' else ''}" for value in values]


class SpectrumPlot(pg.PlotWidget):
    """One channel's spectrum, on logarithmic axes."""

    def __init__(self) -> None:
        super().__init__(axisItems={side: _DecadeAxis(side) for side in ("left", "bottom")}, enableMenu=False)
        plot = self.getPlotItem()
        assert plot is not None
        self._view = plot.getViewBox()
        self._view.setMouseEnabled(False, False)
        self._view.setRange(xRange=(-1, 2), yRange=(-4, 2), padding=0)
        plot.hideButtons()
        plot.showGrid(x=True, y=True, alpha=0.15)
        plot.getAxis("left").setWidth(48)
        self.curve = pg.PlotCurveItem(pen=pg.mkPen(theme.COLOURS[0]))
        plot.addItem(self.curve)
        self.setMinimumHeight(85)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def show_spectrum(self, found: Spectrum | None) -> None:
        """Draw a spectrum, or with None hide it."""
        self.curve.setVisible(found is not None)
        if found:
            top = math.ceil(math.log10(found.peak_amplitude) + 0.1)
            x = np.log10(found.hertz)
            self.curve.setData(x, np.log10(found.amplitude.clip(min=10.0 ** (top - _SPECTRUM_DECADES))))
            self._view.setRange(xRange=(x[0], x[-1]), yRange=(top - _SPECTRUM_DECADES, top), padding=0)


SPANS = (2.0, 5.0, 10.0, 20.0, 60.0, LONGEST_SPAN)

_FRAME_MILLISECONDS = 30  # a little faster than 30 a second, so that a late frame is made up for
_FRAMES_PER_READING = 8  # numbers and the spectrum cannot be read if they change at every frame
_MOST_BEHIND = 0.2  # s: how far the charts may trail the samples, so as to scroll evenly between blocks
_ALARMS_LISTED = 3


class LiveCharts(QtWidgets.QWidget):
    """Hand it every block; it redraws on its own timer, and only while it is seen. Use it from Qt's thread only.

    `painted` is emitted whenever the strips have been painted.
    """

    painted = Signal()

    def __init__(self, parent: QtWidgets.QWidget | None = None) -> None:
        super().__init__(parent)
        self._traces: Traces | None = None
        self._stale = self._readings_stale = False
        self._frames = 0
        self._shown_time, self._last_tick = 0.0, time.monotonic()
        self._view = StripGrid()
        self._spectrum = SpectrumPlot()
        self.span = QtWidgets.QComboBox()
        self.scale = QtWidgets.QComboBox()
        self.spectrum_channel = QtWidgets.QComboBox()
        self.carriage, self.peak, self.alarm = theme.plain_label(), theme.plain_label(), theme.plain_label(wrap=True)
        self.dismiss = QtWidgets.QPushButton("Dismiss")
        for seconds in SPANS:
            self.span.addItem(f"Last {seconds:g} s", seconds)
        self.scale.addItems(["Fit the signal", "Whole range"])
        self._lay_out()
        self.span.currentIndexChanged.connect(self._span_chosen)
        self.span.setCurrentIndex(SPANS.index(10.0))
        for changed in (self.scale.currentIndexChanged, self.spectrum_channel.currentIndexChanged):
            changed.connect(self._changed)
        self._view.rearranged.connect(self._changed)
        self._view.painted.connect(self.painted)
        self._view.clicked.connect(self._strip_clicked)
        self.dismiss.clicked.connect(self._dismiss)
        self._timer = QTimer(self, interval=_FRAME_MILLISECONDS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    @property
    def strips(self) -> list[Strip]:
        """One for each channel that is drawn."""
        return self._view.strips

    def set_rig(self, rig: Rig) -> None:
        """Start afresh with this rig's channels."""
        self._traces = Traces(rig)
        self._view.show_traces(self._traces)
        names, chosen = list(rig.channels), self.spectrum_channel.currentText()
        chosen = next(name for name in (chosen, "heave_force", names[0]) if name in names)
        self.spectrum_channel.clear()
        self.spectrum_channel.addItems(names)
        self.spectrum_channel.setCurrentIndex(names.index(chosen))
        self.carriage.clear()
        self._changed()

    def add(self, live: Live) -> None:
        """Take a block. One of another run, or of an earlier time, starts the charts again."""
        if self._traces:
            self._traces.add(live)
            self._changed()

    def set_carriage(self, speed: float | None) -> None:
        """The carriage's speed in m/s, or None if it is not known."""
        self.carriage.setText("" if speed is None else f"Carriage {speed:z.3f} m/s")
        if self._traces and speed != self._traces.carriage.value:
            self._traces.carriage.value = speed
            self._changed()

    def set_zeros(self, zeros: Mapping[str, float]) -> None:
        """Show each channel less its zero, given in SI. Limits and ranges stay where the sensor has them."""
        if self._traces:
            self._traces.set_zeros(zeros)
            self._changed()

    def clear(self) -> None:
        """Empty the charts. The zeros stay, and so does the notice of an overload until it is dismissed."""
        if self._traces:
            self._traces.restart()
            self._changed()

    def redraw(self) -> None:
        """Bring everything up to date now, without waiting for the timer."""
        self._shown_time = self._traces.time if self._traces else 0.0
        self._draw_strips()
        self._draw_readings()

    def _lay_out(self) -> None:
        key = theme.plain_label("— command")
        key.setStyleSheet(f"color: {COMMAND_COLOUR}; font-weight: bold")
        self.carriage.setStyleSheet("font-weight: bold")
        self.alarm.setStyleSheet(f"color: white; background: {theme.DANGER}; font-weight: bold; padding: 3px")
        for label in (self.peak, self.alarm):
            label.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Preferred)
        policy = QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        self.spectrum_channel.setSizeAdjustPolicy(policy)
        self.spectrum_channel.setMinimumContentsLength(14)
        for box, name in ((self.span, "Time span"), (self.scale, "Scale"), (self.spectrum_channel, "Spectrum of")):
            box.setAccessibleName(name)
        self.alarm.hide()
        self.dismiss.hide()
        scroll = QtWidgets.QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        scroll.setWidget(self._view)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addLayout(_row(self.span, self.scale, key, self.carriage, stretched=key))
        layout.addLayout(_row(self.alarm, self.dismiss, stretched=self.alarm))
        layout.addWidget(scroll, 4)
        layout.addLayout(_row(theme.plain_label("Spectrum of"), self.spectrum_channel, self.peak, stretched=self.peak))
        layout.addWidget(self._spectrum, 1)

    def _changed(self) -> None:
        self._stale = True

    def _span_chosen(self) -> None:
        self._view.set_span(self.span.currentData())
        self._changed()

    def _strip_clicked(self, number: int) -> None:
        if number < self.spectrum_channel.count():  # the sensors come first
            self.spectrum_channel.setCurrentIndex(number)

    def _dismiss(self) -> None:
        if self._traces:
            self._traces.alarms.clear()
            self._draw_readings()

    def _tick(self) -> None:
        if not self._traces or not self.isVisible():
            return
        now, newest, shown = time.monotonic(), self._traces.time, self._shown_time
        shown += (now - self._last_tick) * _pace(newest - shown)
        shown = min(max(shown, newest - _MOST_BEHIND), newest)
        self._last_tick = now
        self._frames += 1
        if self._stale or shown != self._shown_time:
            self._shown_time = shown
            self._draw_strips()
            self._readings_stale = True
        if self._readings_stale and self._frames % _FRAMES_PER_READING == 0:
            self._draw_readings()

    def _draw_strips(self) -> None:
        self._stale = False
        if traces := self._traces:
            end, span = self._shown_time, self.span.currentData()
            lines = traces.lines(end, span, round(self.strips[0].chart.width() * self.devicePixelRatioF()))
            for strip in self.strips:
                line, command = (lines.get(key) if key else None for key in (strip.trace.source, strip.trace.command))
                strip.show_lines(line, command, end, span, self.scale.currentIndex() == 1)

    def _draw_readings(self) -> None:
        self._readings_stale = False
        if not (traces := self._traces):
            return
        for strip in self.strips:
            strip.show_reading()
        trace = traces.sensors[self.spectrum_channel.currentIndex()]
        found = traces.spectrum(trace, self.span.currentData())
        self._spectrum.show_spectrum(found)
        self.peak.setText(_peak_text(found, trace.unit) if found else "")
        self.alarm.setText(_alarm_text(traces))
        for widget in (self.alarm, self.dismiss):
            widget.setVisible(bool(traces.alarms))


def _pace(behind: float) -> float:
    """Seconds scrolled in a second: slower as the samples run out, so that the next block comes before a standstill."""
    return 0.3 + behind / _MOST_BEHIND


def _row(*widgets: QtWidgets.QWidget, stretched: QtWidgets.QWidget) -> QtWidgets.QHBoxLayout:
    row = QtWidgets.QHBoxLayout()
    row.setSpacing(8)
    for widget in widgets:
        row.addWidget(widget, int(widget is stretched))
    return row


def _peak_text(found: Spectrum, unit: str) -> str:
    gaps = f", rough: {found.missing:.0%} gaps" if found.missing >= 0.005 else ""
    hertz = found.peak_hertz
    return f"Peak {found.peak_amplitude:.3g} {unit} at {hertz:.4g} Hz ({2 * math.pi * hertz:.4g} rad/s){gaps}"


def _alarm_text(traces: Traces) -> str:
    alarms = [f"{name}: {mark} at {when:.1f} s in {run}" for (name, mark), (run, when) in traces.alarms.items()]
    more = [f"and {len(alarms) - _ALARMS_LISTED} more"] if len(alarms) > _ALARMS_LISTED else []
    return "; ".join(alarms[-_ALARMS_LISTED:] + more)
