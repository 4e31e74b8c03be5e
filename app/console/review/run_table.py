"""The list of a session's runs, for review."""

from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from .. import theme
from .findings import RunRow

_COLUMNS = {"Run": 0, "Source": 72, "Ending": 78, "Marks": 84}


class RunTable(QTreeWidget):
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
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.currentItemChanged.connect(self.chosen)

    @property
    def current(self) -> RunRow | None:
        index = self.currentIndex().row()
        return self.rows[index] if 0 <= index < len(self.rows) else None

    def choose(self, path: Path) -> None:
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
    colour = theme.DANGER if row.bad or row.problem else theme.TEXT if row.ending == "complete" else theme.WARNING
    for column, text in enumerate(texts):
        item.setText(column, text)
        item.setForeground(column, QColor(colour))
