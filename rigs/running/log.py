"""The file `towtank.log` in a session's folder, which tells afterwards what happened while a plan was run."""

import logging
import platform
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from ...sessions.errors import user_message

logger = logging.getLogger(__name__)

LOG_FILE = "towtank.log"

_PACKAGES = ("towtank", "numpy", "scipy", "h5py", "nidaqmx", "pyserial")
_FORMAT = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z")
_CLOSING_SECONDS = 2.0  # the longest wait for the last lines, once every machine is at rest


class LogFile(logging.Handler):
    """Appends records to a file from a thread of its own, so that a slow or full disk holds up nothing.

    Lines wait in memory until `start`. One that cannot be written is dropped without a word.

    Parameters
    ----------
    path
        The file.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(logging.INFO)
        self._path = path
        self._lines: SimpleQueue[str | None] = SimpleQueue()
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)

    def start(self) -> None:
        """Begin to write. Call it once the folder exists."""
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        """Queue the line of one `record`."""
        with suppress(Exception):
            self._lines.put(_FORMAT.format(record))

    def finish(self) -> None:
        """Write what is left. A log that was never started is only added to one that is there already."""
        self._lines.put(None)
        with suppress(OSError):
            if self._writer.ident is None and self._path.is_file():
                self.start()
        if self._writer.is_alive():
            self._writer.join(_CLOSING_SECONDS)
        self.close()

    def _write(self) -> None:
        for line in iter(self._lines.get, None):
            with suppress(OSError), self._path.open("a", encoding="utf-8", errors="backslashreplace") as file:
                file.write(f"{line}\n")


@contextmanager
def session_log(folder: Path) -> Iterator[LogFile]:
    """Keep towtank's records and all warnings, from the versions in use to how the work inside ended.

    Parameters
    ----------
    folder
        The session's folder. It is never made here.
    """
    log = LogFile(folder / LOG_FILE)
    package_logger = logging.getLogger("towtank")
    former_level, show_warning = package_logger.level, warnings.showwarning

    def show_and_log(message: Warning | str, *arguments: Any, **keywords: Any) -> None:
        show_warning(message, *arguments, **keywords)
        logger.warning("%s", message)

    package_logger.addHandler(log)
    package_logger.setLevel(min(package_logger.getEffectiveLevel(), logging.INFO))
    warnings.showwarning = show_and_log
    try:
        logger.info("%s, Python %s on %s", ", ".join(_versions()), platform.python_version(), platform.system())
        yield log
        logger.info("the plan ended, and the rig is released")
    except KeyboardInterrupt as stop:
        logger.warning("the plan was stopped: %s", str(stop) or "by the operator")
        raise
    except BaseException as error:
        logger.error("the plan ended with a fault: %s", error, exc_info=user_message(error) is None)
        raise
    finally:
        warnings.showwarning = show_warning
        package_logger.setLevel(former_level)
        package_logger.removeHandler(log)
        log.finish()


def _versions() -> Iterator[str]:
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            yield f"{package} {version(package)}"
