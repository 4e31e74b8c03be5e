"""The analysis process's own loop. It imports no Qt, and ends when the window's process does."""

import multiprocessing
import os
import signal
import threading
import warnings
from typing import Any

from ....sessions.errors import reason_of


def serve(connection: Any) -> None:
    """Answer each (job, arguments) with (value, "") or (None, a plain message)."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(3)  # the recorder and the window come first
    warnings.simplefilter("ignore")  # each also stands in its run's notes

    from threadpoolctl import threadpool_limits

    from . import jobs

    threadpool_limits(1)
    while True:
        try:
            job, arguments = connection.recv()
            connection.send(_outcome(getattr(jobs, job), arguments))
        except (EOFError, OSError):
            return


def _outcome(job: Any, arguments: tuple) -> tuple[Any, str]:
    try:
        return job(*arguments), ""
    except Exception as error:
        return None, str(error) if isinstance(error, ValueError) and str(error) else reason_of(error)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
