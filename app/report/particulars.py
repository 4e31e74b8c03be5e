"""The particulars and the restoring that the coefficients go with."""

from collections.abc import Iterable

from ...analysis.ship import Ship
from .body_plan import body_plan
from .document import Block, Paragraph, Section, Table
from .style import paper_style


def particulars_section(ships: Iterable[Ship]) -> Section:
    models = [_model_section(ship, number) for number, ship in enumerate(ships, 1)]
    conventions = Paragraph(
        "A test measures only C \N{MINUS SIGN} ω²(M + A), so each added mass A depends on the restoring C and the "
        "model's own inertia M below. C is the restoring at rest; every effect of speed is in A and B. Heave is "
        "positive up and pitch bow down, a load is what the rig exerts on the model, and a positive phase leads."
    )
    return Section("Model and restoring", [conventions, *models] if models else [])


def _model_section(ship: Ship, number: int) -> Section:
    blocks: list[Block] = [Paragraph(ship.restoring_source), _particulars(ship)]
    if ship.hull is not None:
        with paper_style():
            blocks.append(body_plan(ship.hull, f"body-plan-{number}"))
    return Section(ship.model.name, blocks)


def _particulars(ship: Ship) -> Table:
    shape = ship.model.hull
    return Table(
        [
            ("Hull", "not given" if shape is None else shape.file or f"Wigley {shape.wigley}"),
            ("Strip theory", "left out" if shape is None else f"on {ship.sections_text}"),
            ("Length L (m)", ship.length),
            ("Volume ∇ (m³)", ship.volume),
            ("Mass m (kg)", ship.mass),
            ("Pitch inertia I (kg m²)", ship.pitch_inertia),
            ("Water density (kg/m³)", ship.water.density),
            ("Gravity g (m/s²)", ship.water.gravity),
        ]
    )
