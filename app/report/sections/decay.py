"""Free decays: the figures found, the record with its fit and residual, and the extinction curve."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ....analysis import Results
from ....analysis.decay import DecayResult
from ....analysis.decay.fit import Oscillator
from ..engine.document import Block, Grid, Paragraph, Plot, Section
from ..engine.style import COLOURS, USED, keep_peaks, panels
from .runs import MAX_DRAWN_RUNS

_MEASURED: dict[str, Any] = {"color": COLOURS[0], "linewidth": 0.8}
_FITTED: dict[str, Any] = {"color": "#d55e00", "linestyle": (0, (4, 2)), "linewidth": 0.9}
_PEAKS: dict[str, Any] = {"color": COLOURS[0], "marker": "o", "linestyle": "", "markerfacecolor": "none"}
_LINEAR: dict[str, Any] = {"color": "black", "linestyle": (0, (1, 1.5))}
_WAVES: dict[str, Any] = {"color": COLOURS[1], "linestyle": (0, (6, 2, 1, 2))}
_SHOWN = {"rad": (math.degrees(1), "deg"), "m": (1000.0, "mm")}
_DIMENSIONAL = {"rad": ("kg m²", "N m s/rad", "N m s²/rad²"), "m": ("kg", "N s/m", "N s²/m²")}


def decay_section(results: Results, scaling: str) -> Section:
    runs = results.of_kind(DecayResult)
    blocks: list[Block] = [
        Section(result.name, list(_run_blocks(result, number))) for number, result in enumerate(runs, 1)
    ]
    text = (
        "Each record is fitted with x'' + 2 ζ ω x' + q |x'| x' + ω² x (1 + c x²) = 0. A half swing of mean amplitude x "
        "loses a x + b x². Each ± is the half-width of a 95 % interval."
    )
    if len(runs) > MAX_DRAWN_RUNS:
        text += f" Only the first {MAX_DRAWN_RUNS} runs are drawn; analyse fewer at a time to see the others."
    return Section("Free decay", [Paragraph(text), *blocks] if blocks else [])


def _run_blocks(result: DecayResult, number: int) -> Iterator[Block]:
    about = f"{result.channel.capitalize()}, {result.run.info.source}, {len(result.peaks) - 1} half swings."
    yield Paragraph(" ".join([about, *result.remarks]))
    yield Grid(_rows(result), ["Quantity", "Value", "±", "Unit"], "Period and damping.")
    if number <= MAX_DRAWN_RUNS:
        yield Plot(f"decay-{number}-record", _record(result), f"{result.name}: the record, the fit and the residual.")
        yield Plot(f"decay-{number}-extinction", _extinction(result), f"{result.name}: the extinction curve.")
    if (resonance := result.tables().get("resonant_roll")) is not None:
        rows = [
            (f"{math.degrees(slope):g}", f"{math.degrees(roll):.1f}", f"{roll / slope:.1f}", "yes" * beyond)
            for slope, roll, beyond in zip(
                resonance["wave_slope"], resonance["roll"], resonance["flags"].str.contains("extrapolated"), strict=True
            )
        ]
        gamma = result.body.gamma
        basis = "gamma is unknown and taken as 1" if math.isnan(gamma) else f"theory gives gamma = {gamma:.3f}"
        columns = ["Wave slope (deg)", "Roll (deg)", "Roll / slope", "Outside the tested angles"]
        yield Grid(rows, columns, f"The roll to expect at resonance in regular beam waves; {basis}.")


def _rows(result: DecayResult) -> list[tuple[object, ...]]:
    factor, unit = _SHOWN[result.unit]
    inertia, linear, quadratic = _DIMENSIONAL[result.unit]
    figures = result.figures | {"rms": (result.peak_rms, math.nan), "waves": (result.wave_share, math.nan)}
    lines = (
        ("period", "Period, mean of the swings", 1, "s"),
        ("natural_period", "Undamped period of small swings, 2π/ω", 1, "s"),
        ("linear", "Linear damping ratio ζ", 1, ""),
        ("quadratic", "Quadratic damping q", 1, f"1/{result.unit}"),
        ("equivalent", f"Equivalent damping ratio at {factor * result.amplitude:.3g} {unit}", 1, ""),
        ("extinction_a", "Extinction a", 1, ""),
        ("extinction_b", "Extinction b", 1 / factor, f"1/{unit}"),
        ("cubic", "Cubic restoring c", 1, f"1/{result.unit}²"),
        ("inertia", "Inertia, with the water's", 1, inertia),
        ("linear_damping", "Linear damping", 1, linear),
        ("quadratic_damping", "Quadratic damping", 1, quadratic),
        ("waves", "Share of waves in the equivalent damping, by theory", 100, "%"),
        ("rms", "RMS miss of the peaks", factor, unit),
    )
    return [
        (label, f"{scale * value:.5g}" if doubt > 0 else f"{scale * value:.3g}", _doubt(scale * doubt), shown)
        for key, label, scale, shown in lines
        for value, doubt in [figures[key]]
        if not math.isnan(value)
    ]


def _doubt(value: float) -> str:
    return "" if math.isnan(value) else f"{float(f'{value:.2g}'):g}"


def _record(result: DecayResult) -> Figure:
    factor, unit = _SHOWN[result.unit]
    fit, record = result.fit, result.record()
    unit += ("", "/s", "/s²")[fit.decay.derivative]
    legend = [(Line2D([], [], **_MEASURED), "record"), (Line2D([], [], **_FITTED), "fit"), (Patch(**USED), "used")]
    figure, ((top,), (bottom,)) = panels(2, 1, 1.5, legend)
    start, end = result.window
    near = (record.time > start - 2 * (end - start)) & (record.time < end + 2 * (end - start))
    time = record.time[near]
    top.plot(*keep_peaks(time, factor * record[result.channel][near], 1500), **_MEASURED)
    top.plot(*keep_peaks(fit.time, factor * fit.decay.reading(fit.time), 1500), **_FITTED)
    bottom.plot(*keep_peaks(fit.time, factor * fit.residual, 1000), **_MEASURED)
    for axes, label in ((top, result.channel), (bottom, "residual")):
        axes.axvspan(start, end, **USED)
        axes.set(xlim=(time[0], time[-1]), ylabel=f"{label} ({unit})")
    bottom.set_xlabel("time (s)")
    return figure


def _extinction(result: DecayResult) -> Figure:
    factor, unit = _SHOWN[result.unit]
    table = result.tables()["extinction"]
    a, b = result.oscillator.extinction
    x = np.linspace(0, 1.05 * np.nanmax(table["mean_amplitude"]), 60)
    curves = [
        (table["mean_amplitude"], table["loss"], _PEAKS, "measured"),
        (x, a * x + b * x**2, _FITTED, "a x + b x²"),
    ]
    curves.append((x, a * x, _LINEAR, "a x"))
    if 0 <= (ratio := result.body.wave_damping) < 1:
        curves.append((x, Oscillator(1, ratio).extinction[0] * x, _WAVES, "waves, by theory"))
    figure, ((axes,),) = panels(1, 1, 2.2, [(Line2D([], [], **style), label) for *_, style, label in curves])
    for amplitude, loss, style, _ in curves:
        axes.plot(factor * amplitude, factor * loss, **style)
    axes.set(xlabel=f"mean amplitude of the half swing ({unit})", ylabel=f"loss ({unit})")
    return figure
