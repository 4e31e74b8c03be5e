"""The two pictures of the live charts: the grid of strips, and the spectrum."""

import math

import numpy as np
from PySide6.QtCore import QRectF, Signal
from PySide6.QtGui import QMouseEvent, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QGraphicsScene, QSizePolicy

from .. import theme
from .history import Spectrum
from .strip import Strip
from .traces import LONGEST_SPAN, Traces

# isort: split
import pyqtgraph as pg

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
