"""The page that shows a hull as it was read."""

from pathlib import Path

from ...analysis.predictions.hull_table import hydrostatics_table
from ...analysis.ship import Ship
from .body_plan import body_plan, lengthwise_curves
from .document import Alert, Page, Paragraph, Section, Table
from .render import write_html
from .style import paper_style, unit_text


def write_hull_report(ship: Ship, folder: str | Path) -> Path:
    """Write `hull.html` into `folder`, and return its path."""
    rows = [(name, value, unit_text(unit), meaning) for name, value, unit, meaning in hydrostatics_table(ship).values]
    hull, shape, stern = ship.hull, ship.model.hull, -ship.hydrostatics.lcg
    assert hull is not None and shape is not None  # the hydrostatics have refused a model without them
    with paper_style():
        figures = [body_plan(hull, "body-plan"), lengthwise_curves(hull, stern)]
    stations = [(s.name, s.x - stern, s.beam, s.contour.draft, s.area) for s in hull.stations]
    sections = [
        Section("Warnings and notes", [Alert(note) for note in ship.shape_notes]),
        Section("Lines", figures),
        Section(
            "Hydrostatics",
            [Table(rows, ("Quantity", "Value", "Unit", "Meaning")), Paragraph(ship.restoring_source)],
        ),
        Section("Stations", [Table(stations, ("Station", "From aft (m)", "Beam (m)", "Draft (m)", "Area (m²)"))]),
    ]
    source = shape.file or f"Wigley {shape.wigley}"
    page = Page(f"{ship.model.name}: the hull", sections, f"{source}; strip theory uses {ship.sections_text}")
    return write_html(page, Path(folder) / "hull.html")
