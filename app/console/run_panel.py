"""The controls of the Run tab: the plan's runs, what to do with each, and the drive that comes next."""

from pathlib import Path
from typing import Any

from PySide6 import QtWidgets
from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QColor, QFont

from ...sessions.store.review import Review, review_of, save_review
from . import theme
from .background import Background
from .banner import mouse_button
from .campaign.events import Opened, Progress, RunList, RunRow, State
from .campaign.handle import Campaign
from .drive_preview import DrivePreview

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


class RunTable(QtWidgets.QTableView):
    """The plan's runs, with their states."""

    chosen = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._rows = _Rows(self)
        self.setModel(self._rows)
        self.setSelectionBehavior(QtWidgets.QTableView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QtWidgets.QTableView.SelectionMode.SingleSelection)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setWordWrap(False)
        self.setShowGrid(False)
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 7)
        self.verticalHeader().setSectionResizeMode(QtWidgets.QHeaderView.ResizeMode.Fixed)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setSectionResizeMode(0, QtWidgets.QHeaderView.ResizeMode.Stretch)
        for column, widest in enumerate(("00.00", "0:00:00", "marked bad"), start=1):
            self.setColumnWidth(column, self.fontMetrics().horizontalAdvance(widest) + 18)
        self.selectionModel().selectionChanged.connect(self.chosen)

    @property
    def runs(self) -> RunList:
        """The list that is shown."""
        return self._rows.runs

    @property
    def selected(self) -> RunRow | None:
        """The run that is selected, if any."""
        chosen = self.selectionModel().selectedRows()
        return self.runs.rows[chosen[0].row()] if chosen else None

    def show_armed(self, armed: bool) -> None:
        """Draw the states as those of an armed rig, or of a safe one."""
        self._rows.armed = armed
        self.viewport().update()

    def show_runs(self, runs: RunList) -> None:
        """Show a new list, keeping the selection if its runs are the same."""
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


_LONGEST_NOTE = 100_000


class RunPanel(QtWidgets.QWidget):
    """The plan's runs, the buttons that start and change them, and the selected run's drive."""

    reviewed = Signal()
    failed = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._campaign: Campaign | None = None
        self._opened: Opened | None = None
        self._state = State("opening")
        self._path: Path | None = None  # the run that the mark and the note belong to
        self._review: Review | None = None
        self._disk = Background(self)

        self.zero_button = mouse_button("Zero the sensors", "Read them at rest, for the charts. Nothing moves.")
        self.start_button = mouse_button("Start", "Make the runs that are left")
        look = f"QPushButton:enabled {{background: {theme.GOOD}; color: white}} QPushButton {{font-weight: bold}}"
        self.start_button.setStyleSheet(look)
        self.pause_button = mouse_button("Pause after this run", "Finish this run, go home and wait")
        self.pause_button.setCheckable(True)
        self.skip_button = mouse_button("Skip", "Pass over the selected run")
        self.repeat_button = mouse_button("Repeat", "Make the selected run again, next. Its earlier record is kept.")
        self.bad_button = mouse_button("Mark as bad", "Leave the selected run out of analyses, and make it again")
        self.note = QtWidgets.QLineEdit(maxLength=_LONGEST_NOTE)
        self.summary, self.progress = theme.plain_label(), QtWidgets.QProgressBar()
        self.table, self.preview = RunTable(), DrivePreview()
        self._lay_out()

        self.zero_button.clicked.connect(lambda: self._campaign and self._campaign.zero())
        self.start_button.clicked.connect(self._start)
        self.pause_button.clicked.connect(lambda on: self._campaign and self._campaign.pause_after_run(on))
        self.skip_button.clicked.connect(self._skip)
        self.repeat_button.clicked.connect(self._repeat)
        self.bad_button.clicked.connect(lambda: self._review and self._save(bad=not self._review.bad))
        self.note.editingFinished.connect(self._save_note)
        self.table.chosen.connect(self._update)
        self._disk.failed.connect(self.failed)
        self.preview.background.failed.connect(self.failed)

    def _lay_out(self) -> None:
        above = QtWidgets.QWidget()
        column = QtWidgets.QVBoxLayout(above)
        column.setContentsMargins(0, 0, 0, 4)
        for button in (self.zero_button, self.start_button, self.pause_button):
            button.setMinimumHeight(36)
        column.addLayout(_row(self.zero_button, self.start_button, self.pause_button))
        column.addLayout(_row(self.summary, self.progress))
        column.addWidget(self.table, 1)
        column.addLayout(_row(self.skip_button, self.repeat_button, self.bad_button))
        column.addWidget(self.note)
        split = QtWidgets.QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        split.addWidget(above)
        split.addWidget(self.preview)
        split.setSizes([600, 380])
        whole = QtWidgets.QVBoxLayout(self)
        whole.setContentsMargins(6, 6, 2, 6)
        whole.addWidget(split)

    def attach(self, campaign: Campaign | None) -> None:
        """Start afresh with another campaign, or with none."""
        self._campaign, self._opened = campaign, None
        self.show_runs(RunList((), 0.0, None))
        self.show_state(State("opening"))

    def show_plan(self, opened: Opened) -> None:
        """Take the plan that the rig's process has opened."""
        self._opened = opened

    def show_state(self, state: State) -> None:
        """Offer what can be done in this state."""
        self._state = state
        self.table.show_armed(state.armed)
        self.pause_button.setChecked(state.name == "pausing")
        self.pause_button.setText("Do not pause" if state.name == "pausing" else "Pause after this run")
        if not state.armed:
            self.progress.setValue(0)
            self.progress.setFormat("no run under way")
        self._update()

    def show_runs(self, runs: RunList) -> None:
        """Show the runs and the time that is left."""
        self.table.show_runs(runs)
        self._show_time(runs.seconds_left)
        self._update()

    def show_progress(self, progress: Progress) -> None:
        """Show how far the present run has come."""
        self.progress.setValue(round(100 * progress.done / progress.total) if progress.total else 0)
        self.progress.setFormat(f"{clock(progress.done)} of {clock(progress.total)}")
        self._show_time(progress.seconds_left)

    def read_review(self) -> None:
        """Fetch the selected run's mark and note, which the Review tab may have changed."""
        if path := self._path:
            self._disk.do(lambda: review_of(path), lambda review: self._show_review(path, review))

    def shutdown(self) -> None:
        """Save the note, and finish what the disk was given."""
        self._save_note()
        self.preview.clear()
        self._disk.shutdown()
        self.preview.background.shutdown()

    def _show_time(self, seconds: float) -> None:
        rows = self.table.runs.rows
        done = sum(row.state == "done" for row in rows)
        self.summary.setText(f"{done} of {len(rows)} done; tank time left {clock(seconds)}" if rows else "")

    def _update(self) -> None:
        runs, row, state = self.table.runs, self.table.selected, self._state
        self.zero_button.setEnabled(state.can_start)
        self.start_button.setEnabled(state.can_start and runs.next is not None)
        self.start_button.setText("Resume" if runs.next and any(each.path for each in runs.rows) else "Start")
        self.pause_button.setEnabled(state.name in ("running", "pausing"))
        kind = row.state if row and state.name != "closed" else None
        self.skip_button.setEnabled(kind not in (None, "done", "running"))
        self.skip_button.setText({"skipped": "Do not skip", "repeat": "Do not repeat"}.get(kind or "", "Skip"))
        self.repeat_button.setEnabled(kind in ("done", "running", "stopped", "fault", "bad"))
        path = row.path if row and row.state != "running" else None
        if path != self._path:
            self._save_note()
            self._path, self._review = path, None
            self.note.clear()
            self.read_review()
        self._update_review()
        self._update_preview()

    def _update_review(self) -> None:
        self.bad_button.setEnabled(self._review is not None)
        self.bad_button.setText("Mark as good" if self._review and self._review.bad else "Mark as bad")
        self.note.setEnabled(self._review is not None)
        hint = "A note on the selected run; Enter saves it" if self._path else "Select a recorded run to add a note"
        self.note.setPlaceholderText(hint)

    def _update_preview(self) -> None:
        runs, row = self.table.runs, self.table.selected
        running = next((each.name for each in runs.rows if each.state == "running"), None)
        coming = running if self._state.name == "asking" else runs.next  # the go is for the run in hand
        choices = (("Selected drive", row and row.name), ("Next drive", coming), ("This drive", running))
        for which, name in choices:
            if self._opened and (run := next((run for run in self._opened.planned if run.name == name), None)):
                self.preview.show_run(run, self._opened.plan.rig, which)
                return
        self.preview.clear()

    def _start(self) -> None:
        if self._campaign:
            self.table.clearSelection()  # so that the preview follows the plan
            self._campaign.start()

    def _skip(self) -> None:
        if self._campaign and (row := self.table.selected):
            self._campaign.skip(row.name)

    def _repeat(self) -> None:
        if self._campaign and (row := self.table.selected):
            self._campaign.repeat(row.name)

    def _save_note(self) -> None:
        if self._review and self.note.text() != self._review.note:
            self._save(note=self.note.text())

    def _save(self, bad: bool | None = None, note: str | None = None) -> None:
        if path := self._path:
            self._disk.do(lambda: save_review(path, bad=bad, note=note), lambda review: self._saved(path, review))

    def _saved(self, path: Path, review: Review) -> None:
        self._show_review(path, review)
        if self._campaign:
            self._campaign.refresh()
        self.reviewed.emit()

    def _show_review(self, path: Path, review: Review) -> None:
        if path != self._path:
            return
        if self._review is None or self.note.text() == self._review.note:  # else it is being typed
            self.note.setText(review.note)
        self._review = review
        self._update_review()


def _row(*widgets: QtWidgets.QWidget) -> QtWidgets.QHBoxLayout:
    row = QtWidgets.QHBoxLayout()
    for widget in widgets:
        row.addWidget(widget, 1)
    return row
