"""The report on a table of coefficients, wave loads or motions that was measured elsewhere."""

import hashlib
from pathlib import Path

import numpy as np

from ...analysis.compare import Comparison
from ...analysis.compare_waves import theory_curves
from .coefficients import speed_sections
from .document import Alert, Page, Paragraph, Section, Table
from .misfit import misfit_section
from .particulars import particulars_section
from .render import write_html
from .scaling import check_scaling
from .style import MARKERS, paper_style
from .wave_figures import wave_plots

# With more values than this, a run's markers would merge, so it is drawn as a curve.
_MAX_POINTS = 40


def write_comparison_report(comparison: Comparison, folder: str | Path, scaling: str = "si") -> Path:
    """Write `report.html` for a comparison into `folder`, and return its path."""
    check_scaling(scaling)
    ship, source = comparison.ship, Path(comparison.source)
    waves = "quantity" in comparison.table
    notes = list(comparison.notes)
    if waves and scaling != "si":
        notes.append("Wave loads and motions are drawn in SI; the scaling applies to coefficients only.")
    with paper_style():
        results = _wave_sections(comparison) if waves else _coefficient_sections(comparison, scaling)
    facts = [
        ("File", str(source)),
        ("SHA-256", hashlib.sha256(source.read_bytes()).hexdigest()),
        ("Values", len(comparison.table)),
    ]
    sections = [
        Section("Warnings and notes", [Alert(note) for note in notes]),
        *results,
        particulars_section([ship]),
        Section("Where the data came from", [Table(facts)]),
    ]
    subject = "wave loads and motions" if waves else "coefficients"
    page = Page(f"{ship.model.name}: {subject} beside strip theory", sections, f"From {source.name}")
    return write_html(page, Path(folder) / "report.html")


def _coefficient_sections(comparison: Comparison, scaling: str) -> list[Section]:
    table = comparison.table if "run" in comparison.table else comparison.table.assign(run="table")
    series = table.groupby(["run", "speed", "coefficient"])["omega_e"]
    count = np.asarray(series.transform("size"))
    named = 1 < len(set(table["run"])) <= len(MARKERS)
    table = table.assign(
        sweep=(count > _MAX_POINTS) & (count == series.transform("nunique")),
        group=table["run"] if named else "measured",
    )
    figures = list(speed_sections(table, comparison.ship, scaling, "comparison"))
    return [misfit_section(comparison.misfit), Section("Coefficients", figures)]


def _wave_sections(comparison: Comparison) -> list[Section]:
    misfit = comparison.misfit.dropna(subset="stf")
    shown = misfit.assign(osm=100 * misfit["osm"], stf=100 * misfit["stf"]).round(1)
    columns = ["Range", "Quantity", "Values", "OSM (%)", "STF (%)", "OSM phase (°)", "STF phase (°)"]
    blocks = [
        Paragraph(
            "Amplitudes: the RMS of theory less measurement, in per cent of the measurement's RMS. Phases: the RMS "
            "difference, weighted by the squared measured amplitude."
        ),
        Table(shown.to_numpy().tolist(), columns),
    ]
    figures = wave_plots(comparison.table, theory_curves(comparison.table, comparison.ship))
    return [
        Section("Misfit of strip theory", blocks if len(misfit) else []),
        Section("Wave loads and motions", list(figures)),
    ]
