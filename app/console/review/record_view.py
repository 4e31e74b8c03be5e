"""A stored run's records, with the choice of channels. The analysis process reads and thins the samples."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QHBoxLayout, QMenu, QPushButton, QVBoxLayout, QWidget

from .. import theme
from .analyst import Analyst
from .finding_view import shrinkable
from .findings import Interval, RunRow, Trace
from .record_plots import MAX_CHANNELS, RecordPlots

_HINT = "Time in seconds. The wheel zooms, a drag pans, and a double click shows all."
_FIRST = {
    "pure_pitch": ("pitch", "pitch_moment", "heave_force"),
    "static_pitch": ("pitch", "pitch_moment", "heave_force"),
    "waves": ("wave",),
    "wave_load": ("wave", "heave_force", "pitch_moment"),
    "roll_decay": ("roll",),
    "pitch_decay": ("pitch",),
    "motora": ("wave", "roll_moment", "sway"),
    "towing": ("resistance", "heave", "pitch"),
}
_USUAL = ("heave", "heave_force", "pitch_moment")


class RecordView(QWidget):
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
        usual = [name for name in _FIRST.get(test, _USUAL) if name in present]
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
