"""Runs the console's window until it is closed."""

import signal
import sys
import threading
import warnings
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication

from ...sessions.files.packed import is_pack
from . import theme
from .window import ConsoleWindow

# isort: split
from pyqtgraph.util.garbage_collector import GarbageCollector

_LARGEST = (1800, 1000)


def launch(opened: Path | None, session: Path | None, fast: bool) -> int:
    """`opened` is a plan to run or a session to review, and `session` the folder for new runs."""
    # A dialog of the system's own would keep Esc from Qt, and so from the rig.
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    application = QApplication(["towtank"])
    theme.apply(application)
    _collector = GarbageCollector()  # on this thread only, since a chart that another thread frees can crash Qt
    window = ConsoleWindow(session, fast)
    sys.excepthook = lambda _, error, __: window.fail(error)
    threading.excepthook = lambda raised: window.fail(raised.exc_value or RuntimeError("a thread ended"))
    warnings.showwarning = lambda message, *_, **__: window.warned.emit(str(message))

    def leave(number: int, _: object) -> None:
        if window.campaign:
            window.campaign.stop(number)
        QTimer.singleShot(0, application.closeAllWindows)

    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if number := getattr(signal, name, None):
            signal.signal(number, leave)

    room = application.primaryScreen().availableSize()
    window.resize(min(room.width(), _LARGEST[0]), min(room.height() - 40, _LARGEST[1]))
    window.showMaximized()
    if opened and (opened.is_dir() or is_pack(opened)):
        window.open_session(opened)
    elif opened:
        window.open_plan(opened)
    return application.exec()
