"""The page of a wavemaker's measured gain and phase."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...analysis.calibration.wavemaker import WavemakerCalibration
from ...analysis.predictions.paddles import paddle_transfer
from .calibration import for_rig
from .document import Alert, Page, Paragraph, Plot, Section, Table
from .style import COLOURS, THEORY_LINES, fit_limits, panels, paper_style

_SERIES = {"command": ("per command", "o", COLOURS[0]), "motion": ("per measured motion", "s", COLOURS[4])}


def wavemaker_page(found: WavemakerCalibration, lines: str) -> Page:
    water = f"{found.depth:g} m of water" if found.depth else "deep water"
    meaning = (
        f"The measured wave over the wave of linear theory for this {found.paddle.type} in {water}. "
        "A positive phase leads. Per command, it includes the servo; per measured motion, it is the paddle's alone."
    )
    with paper_style():
        plot = Plot("wavemaker", _figure(found), "Bars are 95 % intervals, and dots the single probes of single runs.")
    alerts = [*(f"{name} is left out: {reason}" for name, reason in found.failures.items()), *found.notes]
    sections = [Section("Result", [*map(Alert, alerts), Paragraph(meaning), plot])]
    sections += [for_rig(lines)] if lines else []
    for per, (title, _, _) in _SERIES.items():
        rows = [
            (
                f"{row['omega']:.3f}",
                f"{row['gain']:.3f} ± {row['gain_uncertainty']:.2g}",
                f"{row['phase_deg']:.1f} ± {row['phase_uncertainty_deg']:.2g}",
                row["readings"],
            )
            for row in found.per(per).to_dict("records")
        ]
        columns = ["ω (rad/s)", "Gain", "Phase (deg)", "Readings"]
        sections.append(Section(title.capitalize(), [Table(rows, columns)] if rows else []))
    used = [
        (run, ", ".join(dict.fromkeys(point.probe for point in found.points if point.run == run)))
        for run in dict.fromkeys(point.run for point in found.points)
    ]
    sections.append(Section("Runs", [Table(used, ["Run", "Probes"])]))
    return Page("Calibration of the wavemaker", sections, banner="Simulated data." if found.simulated else "")


def _figure(found: WavemakerCalibration) -> Figure:
    shown = {per: style for per, style in _SERIES.items() if len(found.per(per))}
    legend = [
        (Line2D([], [], linestyle="", marker=marker, color=colour), name) for name, marker, colour in shown.values()
    ]
    figure, ((ratio,), (gain,), (phase,)) = panels(
        3, 1, 1.6, [*legend, (Line2D([], [], **THEORY_LINES["osm"]), "theory")]
    )
    omega = np.linspace(0.85 * found.table["omega"].min(), 1.1 * found.table["omega"].max(), 120)
    theory = np.abs(paddle_transfer(found.paddle, omega, found.depth, found.gravity))
    for axes, values in ((ratio, theory), (gain, 1 + 0 * omega), (phase, 0 * omega)):
        axes.plot(omega, values, **THEORY_LINES["osm"])
    for per, (_, marker, colour) in shown.items():
        rows = {str(name): column.to_numpy() for name, column in found.per(per).items()}
        for axes, values, doubts in (
            (ratio, rows["stroke_ratio"], rows["gain_uncertainty"] * rows["theory_stroke_ratio"]),
            (gain, rows["gain"], rows["gain_uncertainty"]),
            (phase, rows["phase_deg"], rows["phase_uncertainty_deg"]),
        ):
            axes.errorbar(
                rows["omega"], values, doubts, fmt=marker, color=colour, markerfacecolor="none", linewidth=0.7
            )
        at = np.array([point.factor.omega for point in found.points if point.per == per])
        single = np.array([point.factor.value for point in found.points if point.per == per])
        mean = np.interp(at, rows["omega"], rows["phase_deg"])
        gain.plot(at, np.abs(single), ".", color=colour, markersize=2)
        phase.plot(at, mean + (np.angle(single, deg=True) - mean + 180) % 360 - 180, ".", color=colour, markersize=2)
    fit_limits(ratio, [theory, found.table["stroke_ratio"].to_numpy()])
    ratio.set_ylabel("Wave over stroke")
    gain.set_ylabel("Gain on theory")
    phase.set_ylabel("Phase on theory (deg)")
    phase.set_xlabel("ω (rad/s)")
    return figure
