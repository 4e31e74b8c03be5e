"""The report on a table of coefficients that was measured elsewhere."""

import hashlib
from pathlib import Path

from ...analysis.compare import Comparison
from .coefficients import speed_sections
from .document import Alert, Page, Section, Table
from .misfit import misfit_section
from .particulars import particulars_section
from .render import write_html
from .scaling import check_scaling
from .style import MARKERS, paper_style

# With more values than this, a run's markers would merge, so it is drawn as a curve.
_MAX_POINTS = 40


def write_comparison_report(comparison: Comparison, folder: str | Path, scaling: str = "si") -> Path:
    """Write `report.html` for a comparison into `folder`, and return its path."""
    check_scaling(scaling)
    ship, source = comparison.ship, Path(comparison.source)
    table = comparison.table if "run" in comparison.table else comparison.table.assign(run="table")
    series = table.groupby(["run", "speed", "coefficient"])["omega_e"]
    count = series.transform("size")
    named = 1 < len(set(table["run"])) <= len(MARKERS)
    table = table.assign(
        sweep=(count > _MAX_POINTS) & (count == series.transform("nunique")),
        group=table["run"] if named else "measured",
    )
    with paper_style():
        figures = list(speed_sections(table, ship, scaling, "comparison"))
    facts = [
        ("File", str(source)),
        ("SHA-256", hashlib.sha256(source.read_bytes()).hexdigest()),
        ("Values", len(table)),
    ]
    sections = [
        Section("Warnings and notes", [Alert(note) for note in comparison.notes]),
        misfit_section(comparison.misfit),
        Section("Coefficients", figures),
        particulars_section([ship]),
        Section("Where the data came from", [Table(facts)]),
    ]
    page = Page(f"{ship.model.name}: coefficients beside strip theory", sections, f"From {source.name}")
    return write_html(page, Path(folder) / "report.html")
