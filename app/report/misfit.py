"""How far strip theory lies from the measurement."""

from typing import Any

import pandas as pd

from .document import Block, Paragraph, Section, Table
from .style import symbol

_HEADINGS = {"run": "Run", "speed": "Speed (m/s)", "range": "Range"}


def misfit_section(misfit: pd.DataFrame, scope: str = "") -> Section:
    """A row for each theory in each group of the table, and a column for each coefficient."""
    title = "Misfit of strip theory"
    if misfit.empty or not misfit[["osm", "stf"]].notna().to_numpy().any():
        return Section(title, [])
    keys = [key for key in _HEADINGS if key in misfit]
    names = sorted(set(misfit["coefficient"]), key=lambda name: (name[1] != name[2], name[1:], name[0]))
    rows = []
    groups: Any = misfit.groupby(keys, sort=False) if keys else [((), misfit)]
    for labels, group in groups:
        part = group.drop_duplicates("coefficient").set_index("coefficient").reindex(names)
        rows.append([*labels, "OSM", *(100 * part["osm"]).round(1)])
        rows.append([*[""] * len(keys), "STF", *(100 * part["stf"]).round(1)])
        rows.append([*[""] * len(keys), "values", *part["count"].fillna(0).astype(int)])
    blocks: list[Block] = [
        Paragraph(
            "The RMS of theory less measurement, in per cent of the measurement's RMS. "
            "At 100 % a theory does no better than a guess of zero. " + scope
        ),
        Table(rows, [*(_HEADINGS[key] for key in keys), "", *map(symbol, names)]),
    ]
    return Section(title, blocks)
