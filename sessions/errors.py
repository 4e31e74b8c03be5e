"""Errors that a user can cure."""

import difflib
import traceback
from collections.abc import Iterable
from pathlib import Path


class InputError(ValueError):
    """A file or setting cannot be used. The message is one line: the file, the place and the cure."""

    for_user = True


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The cure for a name that is not among `choices`."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.7)
    if close:
        return f"did you mean '{by_lower[close[0]]}'?"
    names = list(by_lower.values())
    return "choose from " + ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")


def reason_of(error: BaseException) -> str:
    """One line on an error. One that no input explains is called a bug, with its place."""
    if getattr(error, "for_user", False) or isinstance(error, OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; use fewer jobs, or a shorter window"
    frames = traceback.extract_tb(error.__traceback__)
    place = f" in {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
    return f"{' '.join(str(error).split())} ({type(error).__name__}{place}; this may be a bug in towtank)"
