"""The particulars and the restoring that the coefficients go with."""

from collections.abc import Iterable

from ...analysis.ship import Ship
from .document import Paragraph, Section, Table


def particulars_section(ships: Iterable[Ship]) -> Section:
    models = [Section(ship.model.name, [Paragraph(ship.restoring_source), _particulars(ship)]) for ship in ships]
    conventions = Paragraph(
        "A test measures only C \N{MINUS SIGN} ω²(M + A), so each added mass A depends on the restoring C and the "
        "model's own inertia M below. C is the restoring at rest; every effect of speed is in A and B. Heave is "
        "positive up and pitch bow down, a load is what the rig exerts on the model, and a positive phase leads."
    )
    return Section("Model and restoring", [conventions, *models] if models else [])


def _particulars(ship: Ship) -> Table:
    shape = ship.model.hull
    return Table(
        [
            ("Hull", "not given" if shape is None else shape.file or f"Wigley {shape.wigley}"),
            ("Length L (m)", ship.length),
            ("Volume ∇ (m³)", ship.volume),
            ("Mass m (kg)", ship.mass),
            ("Pitch inertia I (kg m²)", ship.pitch_inertia),
            ("Water density (kg/m³)", ship.water.density),
            ("Gravity g (m/s²)", ship.water.gravity),
        ]
    )
