"""The newest run's result, over the theory and the earlier runs of its speed."""

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QVBoxLayout, QWidget

from .. import theme
from .analyst import BACKGROUND, LIVE, Analyst
from .finding_view import FindingView
from .findings import Finding

if TYPE_CHECKING:
    from ....sessions import Model

_NOTHING_YET = "Each run's result appears here when it ends."


class ResultsView(QWidget):
    """Make it early, since that starts the analysis process. `shown` gives the path of each run as it is drawn."""

    shown = Signal(object)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._analyst = Analyst.shared(self)
        self._path: Path | None = None
        self.view = FindingView()
        self.view.say(_NOTHING_YET)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.addWidget(self.view)

    def prepare(self, model: "Model") -> None:
        """Load the hull and its theory ahead of the first run."""
        self._analyst.ask(self, "prepare", "prepare", model, done=_ignore, failed=_ignore, rank=BACKGROUND)

    def open_session(self, folder: str | Path) -> None:
        """Show the last run of a session. The folder need not exist yet."""
        self._path = None
        self.view.say(_NOTHING_YET)
        self._ask("examine_last", Path(folder).absolute(), rank=LIVE)

    def add_run(self, path: str | Path) -> None:
        """Show a run that has just ended. Until then the screen is cleared, lest the last be taken for it."""
        self._path = Path(path).absolute()
        self.view.say("Analysing…", self._path.stem)
        self.refresh()

    def refresh(self) -> None:
        """Draw the run again, as after it or an earlier one was marked."""
        if self._path is not None:
            self._ask("examine", self._path, rank=LIVE)

    def shutdown(self) -> None:
        self._analyst.release(self)

    def _ask(self, job: str, *arguments: object, rank: int) -> None:
        self._analyst.ask(self, "result", job, *arguments, done=self._show, failed=self._fail, rank=rank)

    def _show(self, finding: Finding | None) -> None:
        if finding is None:
            return
        self._path = finding.path
        self.view.display(finding)
        if finding.pending:
            self._ask("examine", finding.path, None, True, rank=BACKGROUND)
        self.shown.emit(finding.path)

    def _fail(self, message: str) -> None:
        self.view.say(f"No result: {message}", self._path.stem if self._path else "", theme.DANGER)


def _ignore(_: object) -> None:
    pass
