"""Runs the console's window until it is closed."""

import signal
import sys
import threading
import warnings
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication

from . import theme
from .window import ConsoleWindow

_LARGEST = (1800, 1000)


def launch(plan: Path | None, session: Path | None, fast: bool) -> int:
    # A dialog of the system's own would keep Esc from Qt, and so from the rig.
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    application = QApplication(["towtank"])
    theme.apply(application)
    window = ConsoleWindow(session, fast)
    sys.excepthook = lambda _, error, __: window.fail(error)
    threading.excepthook = lambda raised: window.fail(raised.exc_value or RuntimeError("a thread ended"))
    warnings.showwarning = lambda message, *_, **__: window.warned.emit(str(message))

    def leave(*_: object) -> None:
        window.stop()
        QTimer.singleShot(0, application.closeAllWindows)

    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if number := getattr(signal, name, None):
            signal.signal(number, leave)

    room = application.primaryScreen().availableSize()
    window.resize(min(room.width(), _LARGEST[0]), min(room.height() - 40, _LARGEST[1]))
    window.showMaximized()
    if plan:
        window.open_plan(plan, session)
    elif session and session.is_dir():
        window.open_session(session)
    return application.exec()
