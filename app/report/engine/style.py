"""How figures look, and the few drawing helpers that they share.

Margins are set by hand and labels use Unicode, because automatic layout and mathtext would triple a report's time.
"""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]

# Okabe and Ito's palette. Each series also differs in dashes or marker, so that it reads in grey.
COLOURS = ("#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#e69f00")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
THEORY_LINES: dict[str, dict[str, Any]] = {
    "osm": {"color": "black", "linestyle": (0, (5, 2.5)), "linewidth": 1.0, "zorder": 3},
    "stf": {"color": "#d55e00", "linestyle": (0, (1, 1.3)), "linewidth": 1.6, "zorder": 3},
}
FLAGGED: dict[str, Any] = {"facecolor": "#e6e6e6", "linewidth": 0, "zorder": 0}
USED: dict[str, Any] = {"facecolor": "#e1f0fa", "linewidth": 0, "zorder": 0}

WIDTH = 7.2  # inches: a journal's full page
MAX_LABEL = 32
_LEGEND_COLUMNS = 4

_RC: dict[Any, Any] = {
    "font.size": 8,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.xmargin": 0,
    "lines.linewidth": 1.0,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "legend.frameon": False,
    "text.parse_math": False,  # a run may be called "$5 or $6"
    "svg.hashsalt": "towtank",
    "pdf.fonttype": 42,
}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@contextmanager
def paper_style() -> Iterator[None]:
    """Build and save figures inside this. It sets aside the user's own matplotlib settings for the while."""
    defaults: dict[Any, Any] = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _RC), warnings.catch_warnings():
        # The font may lack the letters of a name; the page's own text still shows it.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


def panels(
    rows: int, columns: int, height: float, legend: Sequence[tuple[Any, str]] = ()
) -> tuple[Figure, list[list[Axes]]]:
    """A grid of axes, each `height` inches high, under a legend. Only the bottom row numbers its x axis."""
    left, right, bottom, gap = 0.72, 0.12, 0.42, 0.16
    top = 0.16 + 0.17 * -(-len(legend) // _LEGEND_COLUMNS)
    total = top + rows * height + (rows - 1) * gap + bottom
    width = (WIDTH - right) / columns - left
    figure = Figure(figsize=(WIDTH, total))
    grid = []
    for row in range(rows):
        y = bottom + (rows - 1 - row) * (height + gap)
        grid.append([])
        for column in range(columns):
            x = left + column * (left + width)
            axes = figure.add_axes((x / WIDTH, y / total, width / WIDTH, height / total))
            axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
            axes.yaxis.set_major_locator(MaxNLocator(5 if height > 1 else 4, steps=[1, 2, 5, 10]))
            # Fixed places line the labels up, and spare matplotlib from measuring every tick.
            axes.yaxis.set_label_coords(-0.52 / width, 0.5)
            axes.xaxis.set_label_coords(0.5, -0.21 / height)
            axes.set_title("", y=1)
            axes.tick_params(labelbottom=row == rows - 1)
            grid[-1].append(axes)
    if legend:
        handles: list[Artist] = [handle for handle, _ in legend]
        labels = [label for _, label in legend]
        figure.legend(handles, labels, loc="upper center", ncols=_LEGEND_COLUMNS, borderaxespad=0.1, handlelength=2.6)
    return figure, grid


def keep_peaks(x: Array, y: Array, buckets: int = 500) -> tuple[Array, Array]:
    """Few enough points to draw quickly: the lowest and highest of each bucket, in their order, and both ends."""
    if len(y) <= 2 * buckets:
        return x, y
    size = -(-len(y) // buckets)
    rows = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    starts = size * np.arange(len(rows))
    kept = np.unique(np.concatenate([starts + rows.argmin(axis=1), starts + rows.argmax(axis=1), [0, len(y) - 1]]))
    return x[kept], y[kept]


def spans(x: Array, marked: NDArray[np.bool_]) -> list[tuple[float, float]]:
    """The ranges of a rising `x` over which `marked` holds, each reaching halfway to its neighbours."""
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    changes = np.flatnonzero(np.diff(np.concatenate([[False], marked, [False]])))
    return [(float(edges[start]), float(edges[end])) for start, end in changes.reshape(-1, 2)]


def fit_limits(axes: Axes, values: Sequence[Array]) -> None:
    """Scale the y axis to these values and to zero. Whatever else is drawn may run off the panel."""
    joined = np.concatenate([[0.0], *values])
    low, high = joined[np.isfinite(joined)].min(), joined[np.isfinite(joined)].max()
    margin = 0.08 * (high - low) or 1.0
    axes.set_ylim(low - margin if low < 0 else 0, high + margin if high > 0 or low == 0 else 0)
    if low < 0 < high:
        axes.axhline(0, color="0.6", linewidth=0.5, zorder=1)


def symbol(name: str) -> str:
    """A33 as A₃₃."""
    return name.translate(_SUBSCRIPTS)


def power(exponent: int) -> str:
    return "" if exponent == 1 else str(exponent).translate(_SUPERSCRIPTS)


def unit_text(unit: str) -> str:
    return unit.replace("**", "^").replace("*", " ").replace("^2", "²").replace("^3", "³")


def short(text: str, length: int = MAX_LABEL) -> str:
    """A user's words, cut to fit a label, and without the control characters that SVG cannot hold."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= length else text[: length - 1] + "…"
