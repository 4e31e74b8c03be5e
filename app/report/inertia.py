"""The runs in air: the model's and the fittings' inertia, beside what their files state."""

import numpy as np

from ...analysis import Results
from ...analysis.particulars.inertia import InertiaResult, balance_notes, inertia_table
from .document import Alert, Block, Paragraph, Section, Table
from .style import unit_text

_NAMES = {"mass": "Mass", "x": "Centre, forward", "pitch_inertia": "Pitch inertia", "pitch_gyradius": "Pitch gyradius"}
_COLUMNS = ["Part", "Quantity", "Measured", "±", "Stated", "Fittings' share (%)", "Basis"]


def inertia_section(results: Results, scaling: str) -> Section:
    groups: dict[object, list[InertiaResult]] = {}
    for result in results.of_kind(InertiaResult):
        groups.setdefault((result.ship.model, result.run.info.fittings), []).append(result)
    blocks: list[Block] = []
    for group in groups.values():
        table, ship = inertia_table(group), group[0].ship
        stated = {
            "fittings": (group[0].options.fittings or group[0].run.info.fittings).model_dump(),
            "model": {"mass": ship.mass, "x": 0.0, "pitch_inertia": ship.pitch_inertia}
            | {"pitch_gyradius": ship.model.pitch_gyradius or np.nan},
        }
        rows = [
            (
                *(row["part"], f"{_NAMES[row['quantity']]} ({unit_text(row['unit'])})"),
                *(row["value"], row["uncertainty"], stated[row["part"]][row["quantity"]]),
                *(round(row["fittings_percent"], 2), row["basis"]),
            )
            for row in table.to_dict("records")
        ]
        blocks += map(Alert, balance_notes(table, ship.length))
        blocks.append(Table(rows, _COLUMNS, f"{ship.model.name}, from " + ", ".join(each.name for each in group)))
    introduction = Paragraph(
        "What the runs in air say together, with 95 % intervals. Centres count from the pitch axis, and each inertia "
        "is about its own part's centre. The added masses use the stated values, not these: "
        "towtank calibrate inertia prints the lines for the model's and the rig's files."
    )
    return Section("Inertia in air", [introduction, *blocks] if blocks else [])
