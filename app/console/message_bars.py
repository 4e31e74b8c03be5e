"""Messages and the question before a real rig moves. Neither is a dialog, so Stop stays within reach."""

import time
from collections import deque
from typing import NamedTuple

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QDialog, QFrame, QHBoxLayout, QPlainTextEdit, QVBoxLayout, QWidget

from . import theme
from .banner import mouse_button

_MOST_KEPT = 500
_MOST_SHOWN = 3
_LONGEST_SHOWN = 1200
_GO_DELAY_MS = 700


class Message(NamedTuple):
    text: str
    error: bool
    details: str
    time: str


class MessageBar(QFrame):
    """Shows what has not been dismissed. A warning never pushes an error out of sight."""

    def __init__(self) -> None:
        super().__init__()
        self.history: deque[Message] = deque(maxlen=_MOST_KEPT)
        self._unread: list[Message] = []
        self.label = theme.plain_label(wrap=True)
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        everything, self.dismiss_button = mouse_button("All messages"), mouse_button("Dismiss")
        everything.clicked.connect(self.show_history)
        self.dismiss_button.clicked.connect(self.dismiss)
        row = QHBoxLayout(self)
        row.setContentsMargins(8, 4, 8, 4)
        row.addWidget(self.label, 1)
        row.addWidget(everything)
        row.addWidget(self.dismiss_button)
        self.hide()

    def add(self, text: str, error: bool = False, details: str = "") -> None:
        if any(message.text == text for message in self._unread):
            return
        self.history.append(Message(text, error, details, time.strftime("%H:%M:%S")))
        self._unread = sorted([self.history[-1], *self._unread], key=lambda message: not message.error)[:_MOST_KEPT]
        lines = [_line(message)[:_LONGEST_SHOWN] for message in self._unread[:_MOST_SHOWN]]
        if more := len(self._unread) - len(lines):
            lines[-1] += f"  (and {more} more)"
        self.label.setText("\n".join(lines))
        ground, edge = ("#fde7e9", theme.DANGER) if self._unread[0].error else ("#fff4d6", theme.WARNING)
        self.setStyleSheet(f"MessageBar {{background: {ground}; border: 1px solid {edge}; border-radius: 4px}}")
        self.show()

    def dismiss(self) -> None:
        self._unread = []
        self.label.clear()
        self.hide()

    def show_history(self) -> None:
        dialog = QDialog(self.window())
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setWindowTitle("Messages")
        text = QPlainTextEdit(readOnly=True)
        text.setPlainText("\n".join(f"{_line(m)}\n{m.details}".strip() for m in self.history) or "No messages so far.")
        QVBoxLayout(dialog).addWidget(text)
        dialog.resize(760, 380)
        dialog.show()


def _line(message: Message) -> str:
    return f"{message.time}  {'Error' if message.error else 'Warning'}: {message.text}"


class QuestionBar(QFrame):
    """Asks for the operator's go, which only a click can give."""

    answered = Signal(bool)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setStyleSheet("QuestionBar {background: #ffe9a8; border: 3px solid #1a1a1a; border-radius: 6px}")
        self.label = theme.plain_label(wrap=True)
        self.go_button, self.cancel_button = mouse_button("Everyone is clear: go"), mouse_button("Cancel")
        self.go_button.setStyleSheet("font-weight: bold")
        row = QHBoxLayout(self)
        row.addWidget(self.label, 1)
        for button in (self.go_button, self.cancel_button):
            button.setMinimumSize(190, 44)
            row.addWidget(button)
        self.go_button.clicked.connect(lambda: self._answer(True))
        self.cancel_button.clicked.connect(lambda: self._answer(False))
        # The second half of a double click, meant for whatever was here before, must not be taken for the go.
        self._delay = QTimer(self, singleShot=True, interval=_GO_DELAY_MS)
        self._delay.timeout.connect(lambda: self.go_button.setEnabled(True))
        self.hide()

    def ask(self, text: str) -> None:
        self.label.setText(f"{text}\nIs everyone clear of the rig and the rails?")
        self.go_button.setEnabled(False)
        self._delay.start()
        self.show()

    def _answer(self, yes: bool) -> None:
        self.hide()
        self.answered.emit(yes)
