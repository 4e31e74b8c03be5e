"""The shaded stretch of a plot whose edges the user drags."""

from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt

from .. import theme
from .findings import Interval

# isort: split
import pyqtgraph as pg


def draggable_region() -> Any:
    """Only its edges move, so that a drag within it still pans the plot."""
    pen, hover = pg.mkPen(theme.GOOD, width=2), pg.mkPen(theme.GOOD, width=5)
    region = pg.LinearRegionItem(brush=pg.mkBrush(0, 158, 115, 18), pen=pen, hoverPen=hover, movable=False)
    for line in region.lines:
        line.setMovable(True)
        line.addMarker("<|>", size=8)  # a handle, which also makes the whole edge easier to catch
        line.setCursor(Qt.CursorShape.SizeHorCursor)
    return region


def set_quietly(region: Any, interval: Interval) -> None:
    """Move it without its seeming to have been dragged."""
    with QSignalBlocker(region):
        region.setRegion(interval)
