"""Errors that a user can cure."""

import difflib
from collections.abc import Iterable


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
