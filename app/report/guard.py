"""Keeps a part of the report that cannot be made from costing the rest."""

import warnings
from collections.abc import Callable
from typing import Any

from ...analysis.batch.workers import reason_of
from .document import Alert, Section


def guarded(title: str, build: Callable[..., Section], *arguments: Any) -> Section:
    """The section that `build` gives, or one under `title` that says why there is none."""
    try:
        return build(*arguments)
    except Exception as error:
        return Section(title, [Alert(left_out(title, error))])


def left_out(title: str, error: Exception) -> str:
    message = f"{title} could not be drawn: {reason_of(error)}"
    warnings.warn(message, stacklevel=3)
    return message
