"""The reports on a table that was measured elsewhere, and on predicted wave loads and motions."""

import hashlib
from pathlib import Path

import numpy as np
import xarray as xr

from ....analysis.core.ship import THEORIES, Ship
from ....analysis.seakeeping.beside_theory import theory_curves
from ....analysis.seakeeping.regular import motion_table
from ....analysis.seakeeping.sea import sea_table
from ....analysis.studies.compare import Comparison
from ....analysis.theory.strip import DEFAULT_THEORY
from ..engine.curves import theory_lines
from ..engine.document import Alert, Block, Grid, Page, Paragraph, Plot, Section
from ..engine.drawing import fit_limits, panels
from ..engine.labels import symbol, unit_text
from ..engine.render import write_html
from ..engine.scaling import check_scaling
from ..engine.style import COLOURS, MARKERS, paper_style
from ..engine.wave_figures import drawn_as_curve, wave_plots
from ..sections.checks import MISFIT_TITLE, misfit_by_theory
from ..sections.coefficients import speed_sections
from ..sections.model import particulars_section


def write_comparison_report(comparison: Comparison, folder: str | Path, scaling: str = "si") -> Path:
    """Write ``report.html`` for a comparison, and return its path.

    Parameters
    ----------
    comparison
        What `compare` gave.
    folder
        It is made if need be.
    scaling
        How coefficients are drawn: ``"si"``, ``"takezawa"`` or ``"journee"``.
    """
    check_scaling(scaling)
    ship, source = comparison.ship, Path(comparison.source)
    waves = "quantity" in comparison.table
    notes = list(comparison.notes)
    if waves and scaling != "si":
        notes.append("Wave loads and motions are drawn in SI; the scaling applies to coefficients only.")
    with paper_style():
        results = _wave_sections(comparison) if waves else _coefficient_sections(comparison, scaling)
    checksum = hashlib.sha256(source.read_bytes()).hexdigest()
    facts = Grid([("File", str(source)), ("SHA-256", checksum), ("Values", len(comparison.table))])
    sections = [Section("Warnings and notes", [Alert(note) for note in notes]), *results]
    sections += [particulars_section([ship]), Section("Where the data came from", [facts])]
    subject = "wave loads and motions" if waves else "coefficients"
    page = Page(f"{ship.model.name}: {subject} beside strip theory", sections, f"From {source.name}")
    return write_html(page, Path(folder) / "report.html")


def _coefficient_sections(comparison: Comparison, scaling: str) -> list[Section]:
    table = comparison.table if "run" in comparison.table else comparison.table.assign(run="table")
    named = 1 < len(set(table["run"])) <= len(MARKERS)
    sweep = drawn_as_curve(table, ["run", "speed", "coefficient"], "omega_e")
    table = table.assign(sweep=sweep, group=table["run"] if named else "measured")
    figures = list(speed_sections(table, comparison.ship, scaling, "comparison"))
    return [misfit_by_theory(comparison.misfit), Section("Coefficients", figures)]


def _wave_sections(comparison: Comparison) -> list[Section]:
    misfit = comparison.misfit.dropna(subset=DEFAULT_THEORY.name)
    theories = [theory for theory, _ in theory_lines(misfit)]
    shown = misfit.assign(**{theory.name: 100 * misfit[theory.name] for theory in theories}).round(1)
    columns = ["Range", "Quantity", "Values", *(f"{theory.label} (%)" for theory in theories)]
    columns += [f"{theory.label} phase (°)" for theory in theories]
    text = "Amplitudes: the RMS of theory less measurement, in per cent of the measurement's RMS. "
    text += "Phases: the RMS difference, weighted by the squared measured amplitude."
    blocks = [Paragraph(text), Grid(shown.to_numpy().tolist(), columns)] if len(misfit) else []
    figures = wave_plots(comparison.table, theory_curves(comparison.table, comparison.ship))
    return [Section(MISFIT_TITLE, blocks), Section("Wave loads and motions", list(figures))]


_MAX_ROWS = 200


def write_motions_report(result: xr.Dataset, ship: Ship, folder: str | Path, sea: xr.Dataset | None = None) -> Path:
    """Write `motions.html` for a result of `motions`, and one of `significant_motions`, and return its path."""
    notes = dict.fromkeys([*result.attrs["notes"], *(() if sea is None else sea.attrs["notes"])])
    measured = any(str(source).startswith("measured") for source in np.unique(result["source"]))
    with paper_style():
        label = "with measured terms" if measured else f"result ({THEORIES[result.attrs['method']].label})"
        sections = [
            Section("Warnings and notes", [Alert(note) for note in notes]),
            Section("Significant motions", [] if sea is None else _sea_blocks(sea)),
            Section("Wave loads and motions", list(wave_plots(motion_table(result), label=label))),
            Section("Where each term came from", [_sources(result)]),
            particulars_section([ship]),
        ]
    page = Page(f"{ship.model.name}: wave loads and motions", sections, _scale_text(result))
    return write_html(page, Path(folder) / "motions.html")


def _scale_text(result: xr.Dataset) -> str:
    if result.attrs["scale"] == 1:
        return "At model scale."
    return (
        f"For the ship, {result.attrs['scale']:g} times the model's length, in water of "
        f"{result.attrs['water_density']:.5g} kg/m³. The model's particulars are its own."
    )


def _sources(result: xr.Dataset) -> Grid:
    rows = []
    for term in result["term"].to_numpy():
        sources, counts = np.unique(result["source"].sel(term=term), return_counts=True)
        flags = {flag for cell in np.unique(result["term_flags"].sel(term=term)) for flag in str(cell).split(";")}
        origin = "; ".join(f"{source} ({count} values)" for source, count in zip(sources, counts, strict=True))
        rows.append((symbol(str(term)), origin, ", ".join(sorted(flags - {""}))))
    return Grid(rows, ["Term", "Source", "Flags"])


def _sea_blocks(sea: xr.Dataset) -> list[Block]:
    table = sea_table(sea)
    rows = []
    for row in table.head(_MAX_ROWS).to_dict("records"):
        response = f"{row['response'].replace('_', ' ')} ({unit_text(row['unit'])})"
        figures = row["x"], row["significant_amplitude"], row["uncertainty"], row["period"]
        rows.append((row["speed"], row["heading"], response, *figures, round(100 * row["share_outside"], 1)))
    columns = ["Speed (m/s)", "Heading (°)", "Response", "x (m)", "Amplitude", "± (95 %)", "Period (s)", "Outside (%)"]
    cut = f"The first {_MAX_ROWS} of {len(table)} rows." if len(table) > _MAX_ROWS else ""
    text = f"Long-crested {sea.attrs['sea']}. Amplitudes are significant single amplitudes, 2√m₀, and periods are "
    text += "between zero crossings. The last column is the part of the sea's energy outside the known band."
    first_case = sea.isel({name: 0 for name in ("speed", "heading") if name in sea.dims})
    return [Paragraph(text), Grid(rows, columns, cut), _spectra(first_case)]


def _spectra(sea: xr.Dataset) -> Plot:
    omega = sea["omega"].to_numpy()
    heave, pitch = sea["spectrum"].to_numpy()[:2]
    curves = {"wave (m² s)": sea["wave_spectrum"].to_numpy(), "heave (m² s)": heave, "pitch (rad² s)": pitch}
    figure, (row,) = panels(1, 3, 1.6)
    for axes, (label, values) in zip(row, curves.items(), strict=True):
        axes.plot(omega, values, color=COLOURS[0])
        axes.set(xlabel="wave frequency ω (rad/s)", ylabel=label, xlim=(omega[0], 5 * omega[0]))
        axes.locator_params(axis="x", nbins=4)
        fit_limits(axes, [values])
    return Plot("spectra", figure, f"Spectra at {sea['speed'].item():.4g} m/s and {sea['heading'].item():g}°.")
