"""What a report is made of, whatever it is about. All text here is plain text, never markup."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from ....sessions.errors import reason_of


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Alert:
    """Something that the reader must know before trusting a number."""

    text: str


@dataclass(frozen=True)
class Grid:
    """Rows of text and numbers. With no `columns`, the first cell of each row names the rest."""

    rows: Sequence[Sequence[object]]
    columns: Sequence[str] = ()
    caption: str = ""


@dataclass(frozen=True)
class Plot:
    """A figure. `name` is unique in its page, and is safe as a file name."""

    name: str
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence["Block"]


Block = Paragraph | Alert | Grid | Plot | Section


@dataclass(frozen=True)
class Page:
    """A whole report. The `banner` stands above everything else; sections with no blocks are left out."""

    title: str
    sections: Sequence[Section]
    subtitle: str = ""
    banner: str = ""

    def plots(self) -> Iterator[Plot]:
        return _plots(self.sections)


def _plots(blocks: Sequence[Block]) -> Iterator[Plot]:
    for block in blocks:
        if isinstance(block, Plot):
            yield block
        elif isinstance(block, Section):
            yield from _plots(block.blocks)


# MERGED
# Keeps a part of the report that cannot be made from costing the rest.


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
