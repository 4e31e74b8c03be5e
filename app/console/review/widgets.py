"""Small parts of the review panel: its layout, the shaded stretch of a plot, and the list of runs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyqtgraph as pg
from PySide6 import QtWidgets
from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from .. import theme
from .findings import Interval, RunRow


def push_button(text: str, action: Any) -> QPushButton:
    """A button that calls `action` with no arguments."""
    button = QPushButton(text)
    button.clicked.connect(lambda: action())
    return button


def ask_for_path(parent: QWidget, title: str, start: Path | None, then: Callable[[str], Any], files: str = "") -> None:
    """Ask for one of these `files`, or else a folder. The dialog is not modal, so Stop can still be clicked."""
    dialog = QtWidgets.QFileDialog(parent, title, str(start or ""), files)
    dialog.setOption(QtWidgets.QFileDialog.Option.DontUseNativeDialog)
    dialog.setOption(QtWidgets.QFileDialog.Option.ShowDirsOnly, not files)
    dialog.setFileMode(dialog.FileMode.ExistingFile if files else dialog.FileMode.Directory)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.accepted.connect(lambda: then(dialog.selectedFiles()[0]))
    dialog.show()


def side_by_side(*widgets: QWidget) -> QHBoxLayout:
    """A row in which the first widget takes the spare room, unless it is a button."""
    line = QHBoxLayout()
    for index, widget in enumerate(widgets):
        line.addWidget(widget, int(index == 0 and not isinstance(widget, QPushButton)))
    return line


def one_above_another(*parts: QWidget | QHBoxLayout) -> QWidget:
    """A column with no margins."""
    box = QWidget()
    column = QVBoxLayout(box)
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(4)
    for part in parts:
        column.addLayout(part) if isinstance(part, QHBoxLayout) else column.addWidget(part)
    return box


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


_COLUMNS = {"Run": 0, "Source": 72, "Ending": 78, "Marks": 84}


class RunTable(QTreeWidget):
    """The list of a session's runs."""

    chosen = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[RunRow] = []
        self.setHeaderLabels(list(_COLUMNS))
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.header().setStretchLastSection(False)
        for column, width in enumerate(_COLUMNS.values()):
            self.setColumnWidth(column, width)
        self.header().setSectionResizeMode(0, QtWidgets.QHeaderView.ResizeMode.Stretch)
        self.currentItemChanged.connect(self.chosen)

    @property
    def current(self) -> RunRow | None:
        """The chosen run."""
        index = self.currentIndex().row()
        return self.rows[index] if 0 <= index < len(self.rows) else None

    def choose(self, path: Path) -> None:
        """Choose the run with this file."""
        for index, row in enumerate(self.rows):
            if row.path == path and (item := self.topLevelItem(index)):
                self.setCurrentItem(item)

    def show_rows(self, rows: list[RunRow]) -> None:
        """Touch only the lines that changed, and keep the chosen run chosen. It emits nothing."""
        current = self.current
        with QSignalBlocker(self):
            if [row.path for row in rows[: len(self.rows)]] != [row.path for row in self.rows]:
                self.clear()
                self.rows = []
            for index, row in enumerate(rows):
                if index >= len(self.rows) or row != self.rows[index]:
                    _fill(self.topLevelItem(index) or QTreeWidgetItem(self), row)
            self.rows = rows
            if current and self.current is None:
                self.choose(current.path)


def _fill(item: QTreeWidgetItem, row: RunRow) -> None:
    marks = {"unreadable": row.problem, "bad": row.bad, "note": row.note, "adjusted": row.options}
    texts = row.name, row.source, row.ending, ", ".join(word for word, marked in marks.items() if marked)
    colour = theme.TEXT if row.ending == "complete" else theme.WARNING
    if row.bad or row.problem:
        colour = theme.DANGER
    for column, text in enumerate(texts):
        item.setText(column, text)
        item.setForeground(column, QColor(colour))
