"""The plan's runs, with the state of each."""

from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QColor, QFont
from PySide6.QtWidgets import QHeaderView, QTableView

from . import theme
from .campaign.events import RunList, RunRow

_HEADINGS = ("Run", "m/s", "Time", "State")
_WORDS = {"repeat": "to repeat", "bad": "marked bad"}
_INKS = {
    "running": theme.COLOURS[0],
    "done": theme.GOOD,
    "skipped": theme.MUTED,
    "repeat": theme.WARNING,
    "stopped": theme.WARNING,
    "fault": theme.DANGER,
    "bad": theme.DANGER,
}
_ROOT = QModelIndex()
_Index = QModelIndex | QPersistentModelIndex
_Role = Qt.ItemDataRole


def clock(seconds: float) -> str:
    """1:05, or 2:01:05."""
    minutes, second = divmod(round(max(seconds, 0.0)), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02d}:{second:02d}" if hours else f"{minute}:{second:02d}"


class _Rows(QAbstractTableModel):
    runs = RunList((), 0.0, None)
    armed = False

    def rowCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.runs.rows)

    def columnCount(self, parent: _Index = _ROOT) -> int:
        return len(_HEADINGS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if role == _Role.DisplayRole:
            return _HEADINGS[section] if orientation == Qt.Orientation.Horizontal else section + 1
        return None

    def data(self, index: _Index, role: int = _Role.DisplayRole) -> Any:
        row, column = self.runs.rows[index.row()], index.column()
        if role == _Role.DisplayRole:
            state = "next" if (row.name, row.state) == (self.runs.next, "waiting") else _WORDS.get(row.state, row.state)
            if row.state == "running" and not self.armed:
                state = "starting"
            return (row.name, f"{row.speed:.2f}", clock(row.seconds), state)[column]
        if role == _Role.ForegroundRole and (column == 3 or row.state == "skipped"):
            return QColor(_INKS.get(row.state, theme.TEXT))
        if role == _Role.TextAlignmentRole and column:
            return Qt.AlignmentFlag.AlignCenter
        if role == _Role.FontRole and row.state == "running":
            font = QFont()
            font.setBold(True)
            return font
        return None


class RunTable(QTableView):
    chosen = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._rows = _Rows(self)
        self.setModel(self._rows)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setWordWrap(False)
        self.setShowGrid(False)
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 7)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        for column, widest in enumerate(("00.00", "0:00:00", "marked bad"), start=1):
            self.setColumnWidth(column, self.fontMetrics().horizontalAdvance(widest) + 18)
        self.selectionModel().selectionChanged.connect(self.chosen)

    @property
    def runs(self) -> RunList:
        return self._rows.runs

    @property
    def selected(self) -> RunRow | None:
        chosen = self.selectionModel().selectedRows()
        return self.runs.rows[chosen[0].row()] if chosen else None

    def show_armed(self, armed: bool) -> None:
        self._rows.armed = armed
        self.viewport().update()

    def show_runs(self, runs: RunList) -> None:
        before = self.runs.rows
        if [row.name for row in runs.rows] != [row.name for row in before]:
            self._rows.beginResetModel()
            self._rows.runs = runs
            self._rows.endResetModel()
            return
        self._rows.runs = runs
        self.viewport().update()
        for place, (old, new) in enumerate(zip(before, runs.rows, strict=True)):
            if new.state == "running" != old.state and not self.underMouse():
                self.scrollTo(self._rows.index(place, 0))
