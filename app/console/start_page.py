"""What the console shows before a plan or a session is open."""

from PySide6.QtWidgets import QGridLayout, QPushButton, QWidget

from . import theme


class StartPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plan_button = QPushButton("Open a plan…")
        self.session_button = QPushButton("Review a session…")
        self.starter_button = QPushButton("Try the simulated tank…")
        title = theme.plain_label("What would you like to do?")
        title.setStyleSheet("font-size: 18pt")
        grid = QGridLayout(self)
        grid.setSpacing(18)
        grid.addWidget(title, 1, 1, 1, 2)
        choices = (
            (self.plan_button, "Check a plan.toml against its rig. Nothing moves until you click Start."),
            (self.session_button, "Look at the runs in a folder, also while they are being recorded."),
            (self.starter_button, "Choose a folder for a starter rig, model and plan. It needs no hardware."),
        )
        for row, (button, words) in enumerate(choices, start=2):
            button.setMinimumSize(230, 48)
            grid.addWidget(button, row, 1)
            grid.addWidget(theme.plain_label(words), row, 2)
        grid.setRowStretch(0, 2)
        grid.setRowStretch(5, 3)
        grid.setColumnStretch(0, 1)
        grid.setColumnStretch(3, 1)
