"""A stored run's records, with the choice of channels. The analysis process reads and thins the samples."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QHBoxLayout, QMenu, QPushButton, QVBoxLayout, QWidget

from .. import theme
from .analyst import Analyst
from .finding_view import shrinkable
from .findings import Interval, RunRow, Trace
from .widgets import draggable_region, set_quietly

MAX_CHANNELS = 4


class _Strip:
    def __init__(self, colour: str) -> None:
        self.plot: Any = pg.PlotItem(enableMenu=False)
        self.plot.hideButtons()
        self.plot.setMouseEnabled(x=True, y=False)
        self.plot.disableAutoRange(axis="x")
        self.plot.setAutoVisible(y=True)
        self.plot.getAxis("left").setWidth(58)
        self.plot.getAxis("left").setStyle(maxTickLevel=1)
        self.curve = pg.PlotCurveItem(pen=pg.mkPen(colour))
        self.window = draggable_region()
        self.cursor = pg.InfiniteLine(pen=pg.mkPen(theme.MUTED, style=Qt.PenStyle.DashLine))
        self.caption: Any = pg.TextItem(color=theme.TEXT, fill=pg.mkBrush(255, 255, 255, 210))
        self.caption.setParentItem(self.plot.vb)
        self.caption.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        self.plot.addItem(self.curve)
        for item in (self.window, self.cursor):
            self.plot.addItem(item, ignoreBounds=True)
            item.hide()


class RecordPlots(pg.GraphicsLayoutWidget):
    """It draws the samples that it is given, and says by `zoomed` when it wants others."""

    zoomed = Signal()
    pointed = Signal(float)
    window_dragged = Signal(float, float)

    def __init__(self) -> None:
        super().__init__()
        self.traces: list[Trace] = []
        self.strips = [_Strip(colour) for colour in theme.COLOURS[:MAX_CHANNELS]]
        self._extent: Interval | None = None
        self._following = False
        layout: Any = self.ci.layout
        layout.setContentsMargins(2, 4, 8, 2)
        layout.setSpacing(6)
        for strip in self.strips:
            strip.plot.sigXRangeChanged.connect(self._follow)
            strip.window.sigRegionChanged.connect(self._mirror)
            strip.window.sigRegionChangeFinished.connect(self._dragged)
        scene: Any = self.scene()
        scene.sigMouseMoved.connect(self._point)

    @property
    def span(self) -> Interval | None:
        """The seconds in view, once there is a record."""
        return self._extent and tuple(self.strips[0].plot.viewRange()[0])

    def forget(self) -> None:
        """Clear the plots, and the range of time."""
        self.draw([])
        self.set_window(None)
        self._extent = None

    def draw(self, traces: list[Trace]) -> None:
        """Draw these samples. The first of a record also set the range of time."""
        if len(traces) != len(self.traces):
            for strip in self.strips[: len(self.traces)]:
                self.ci.removeItem(strip.plot)
            for row, strip in enumerate(self.strips[: len(traces)]):
                self.ci.addItem(strip.plot, row, 0)
                strip.plot.showAxis("bottom", row == len(traces) - 1)
        self.traces = traces
        for strip, trace in zip(self.strips, traces, strict=False):
            strip.curve.setData(trace.time, trace.values, connect="finite")
            strip.caption.setPlainText(f"{trace.name}, {trace.unit}")
            strip.cursor.hide()
        if traces and self._extent is None:
            self._extent = min(each.extent[0] for each in traces), max(each.extent[1] for each in traces)
            start, end = self._extent
            room = 0.01 * (end - start) or 1.0
            for strip in self.strips:
                strip.plot.setLimits(xMin=start - room, xMax=end + room, minXRange=1e-4)
            self.zoom_out()

    def zoom_to(self, start: float, end: float) -> None:
        """Show these seconds."""
        self.strips[0].plot.setXRange(start, end, padding=0.01)

    def zoom_out(self) -> None:
        """Show the whole record."""
        if self._extent:
            self.zoom_to(*self._extent)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        """Zoom out."""
        self.zoom_out()

    def set_window(self, window: Interval | None) -> None:
        """Move the analysis window's edges, unless the user is dragging one."""
        if any(line.moving for strip in self.strips for line in strip.window.lines):
            return
        for strip in self.strips:
            strip.window.setVisible(window is not None)
            if window:
                set_quietly(strip.window, window)

    def show_readings(self, readings: dict[str, tuple[float, float]]) -> None:
        """Put each channel's time and value at the cursor in its caption."""
        for strip, trace in zip(self.strips, self.traces, strict=False):
            if trace.name in readings:
                time, value = readings[trace.name]
                strip.caption.setPlainText(f"{trace.name} = {value:.5g} {trace.unit} at {time:.4f} s")

    def _follow(self, _: Any, span: Interval) -> None:
        if not self._following:
            self._following = True
            for strip in self.strips:
                strip.plot.setXRange(*span, padding=0)
            self._following = False
            self.zoomed.emit()

    def _mirror(self, region: Any) -> None:
        for strip in self.strips:
            if strip.window is not region:
                set_quietly(strip.window, region.getRegion())

    def _dragged(self, region: Any) -> None:
        start, end = region.getRegion()
        first, last = self._extent or (start, end)
        self.window_dragged.emit(max(start, first), min(end, last))

    def _point(self, position: Any) -> None:
        for pointed in self.strips[: len(self.traces)]:
            if pointed.plot.vb.sceneBoundingRect().contains(position):
                moment = pointed.plot.vb.mapSceneToView(position).x()
                for strip in self.strips:
                    strip.cursor.setPos(moment)
                    strip.cursor.show()
                self.pointed.emit(moment)


_HINT = "Time in seconds. The wheel zooms, a drag pans, and a double click shows all."


class RecordView(QWidget):
    """The records of one run, under a menu of its channels."""

    def __init__(self, analyst: Analyst) -> None:
        super().__init__()
        self._analyst = analyst
        self._row: RunRow | None = None
        self._window: Interval | None = None
        self._picked: dict[str, list[str]] = {}  # by test
        self.channels: list[str] = []
        self.plots = RecordPlots()
        self.hint = shrinkable(theme.plain_label())
        self.menu = QMenu(self)
        self.menu.triggered.connect(lambda action: self.toggle(action.data()))
        button = QPushButton("Channels")
        button.setMenu(self.menu)
        self._settled = QTimer(self, singleShot=True, interval=40)
        self._settled.timeout.connect(self._fetch)
        self.plots.zoomed.connect(self._settled.start)
        self.plots.pointed.connect(self.read_at)
        line, layout = QHBoxLayout(), QVBoxLayout(self)
        line.addWidget(self.hint, 1)
        line.addWidget(button)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(line)
        layout.addWidget(self.plots, 1)

    def show_run(self, row: RunRow | None) -> None:
        """Show a run, with the channels last chosen for its kind of test."""
        self._analyst.cancel(self)
        self._row, self._window = row, None
        self.plots.forget()
        self.hint.clear()
        self.menu.clear()
        present = row.channels if row else ()
        for name in present:
            action = self.menu.addAction(name.replace("&", "&&"))
            action.setData(name)
            action.setCheckable(True)
        test = row.test if row else ""
        picked = [name for name in self._picked.get(test, ()) if name in present]
        usual = [name for name in (row.shown if row else ()) if name in present]
        self._show_channels(picked or usual or list(present[:3]))

    def toggle(self, name: str) -> None:
        """Show or hide a channel. One stays, and the oldest gives way when there are too many."""
        others = [each for each in self.channels if each != name]
        self._show_channels((others or [name]) if name in self.channels else [*others, name][-MAX_CHANNELS:])
        self._picked[self._row.test if self._row else ""] = self.channels

    def set_window(self, window: Interval | None) -> None:
        """With none, its edges wait at the ends of the record."""
        self._window = window
        self.plots.set_window(window or (self.plots.traces[0].extent if self.plots.traces else None))

    def read_at(self, moment: float) -> None:
        """Ask for the values at this time in seconds."""
        if self._row:
            arguments = self._row.path, self.channels, moment
            done = self.plots.show_readings
            self._analyst.ask(self, "cursor", "readings", *arguments, done=done, failed=self.hint.setText)

    def _show_channels(self, names: list[str]) -> None:
        self.channels = names
        for action in self.menu.actions():
            action.setChecked(action.data() in names)
        self._fetch()

    def _fetch(self) -> None:
        if self._row and self.channels:
            arguments = self._row.path, self.channels, self.plots.span
            self._analyst.ask(self, "traces", "traces", *arguments, done=self._draw, failed=self.hint.setText)

    def _draw(self, traces: list[Trace]) -> None:
        first = self.plots.span is None
        self.plots.draw(traces)
        self.hint.setText(_HINT if traces else "This run has no samples.")
        if first:
            self._settled.stop()  # these are the whole record already
            self.set_window(self._window)
