"""The Run tab: the controls, beside the live charts and the last run's result."""

from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QSplitter, QTabWidget, QWidget

from .campaign import events
from .campaign.handle import Campaign
from .live.charts import LiveCharts
from .review.finding_view import ResultsView
from .run_panel import RunPanel

_PHASES_TO_WATCH = ("waiting", "drive")


class RunTab(QSplitter):
    """The plan's runs beside the live charts or the newest result."""

    def __init__(self) -> None:
        super().__init__()
        self.panel, self.charts, self.results = RunPanel(), LiveCharts(), ResultsView()
        self.follow = QCheckBox("Switch by itself")
        self.follow.setToolTip("Show the result when a run ends, and the live charts when the next drive begins")
        self.follow.setChecked(True)
        self.views = QTabWidget(documentMode=True)
        self.views.addTab(self.charts, "Live")
        self.views.addTab(self.results, "Last result")
        self.views.setCornerWidget(self.follow)
        self._result_is_up = False
        self.addWidget(self.panel)
        self.addWidget(self.views)
        self.setChildrenCollapsible(False)
        self.setSizes([480, 880])
        self.setStretchFactor(1, 1)

    def attach(self, campaign: Campaign | None, session: Path) -> None:
        """Start afresh with another campaign, or with none."""
        self.panel.attach(campaign)
        self.charts.clear()
        self.charts.set_zeros({})
        self.results.open_session(session)
        self.views.setCurrentWidget(self.charts)

    def take(self, event: events.Event) -> None:
        """Pass an event from the rig's process to the parts that show it."""
        match event:
            case events.NewSamples(live):
                self.charts.add(live)
                if self._result_is_up and live.phase in _PHASES_TO_WATCH:
                    self._turn_to(self.charts)
            case events.CarriageMoved(speed):
                self.charts.set_carriage(speed)
            case events.Progress(phase=phase):
                self._show_recording(phase not in ("calm", "return"))
                self.panel.show_progress(event)
            case events.RunList():
                self.panel.show_runs(event)
            case events.State(name):
                self.panel.show_state(event)
                if name in ("connecting", "zeroing"):
                    self._turn_to(self.charts)
                if name not in ("running", "pausing"):
                    self._show_recording(False)
                if not event.armed:  # nothing reads the carriage now
                    self.charts.set_carriage(None)
            case events.Opened(plan):
                self.panel.show_plan(event)
                self.charts.set_rig(plan.rig)
                self.results.prepare(plan.model)
            case events.Zeros(zeros):
                self.charts.set_zeros(zeros)
            case events.RunFinished(path=path, ending=ending):
                self.results.add_run(path)
                if ending.state == "complete":  # otherwise the charts say more
                    self._turn_to(self.results)

    def shutdown(self) -> None:
        """End the work that its parts do in the background."""
        self.panel.shutdown()
        self.results.shutdown()

    def _show_recording(self, recording: bool) -> None:
        """Between runs the charts hold their last samples, which must not be taken for the rig as it is now."""
        if (title := "Live" if recording else "Live (on hold)") != self.views.tabText(0):
            self.views.setTabText(0, title)

    def _turn_to(self, view: QWidget) -> None:
        self._result_is_up = view is self.results
        if self.follow.isChecked():
            self.views.setCurrentWidget(view)
