"""The sine runs as a check on the sweeps."""

from typing import Any

import numpy as np

from ...analysis import Results
from .document import Block, Paragraph, Section, Table
from .scaling import si_unit
from .style import symbol

_MAX_MISSES = 12


def agreement_section(results: Results, scaling: str) -> Section:
    title = "Sweep against sine"
    table: Any = results.table("agreement")
    if table.empty:
        return Section(title, [])
    trusted = table[table["flags"] == ""]
    if trusted.empty:
        return Section(title, [Paragraph("Every sine value, or the sweep beside it, is flagged; see agreement.csv.")])
    summary = (
        f"{trusted['agrees'].sum()} of {len(trusted)} sine values agree with a sweep within the 95 % interval of their "
        "difference. About one in twenty is expected to fall outside it by chance. "
    )
    if len(trusted) < len(table):
        summary += f"Flagged values ({len(table) - len(trusted)}) are not counted. "
    blocks: list[Block] = [Paragraph(summary + "agreement.csv holds every pair.")]
    misses = trusted[~trusted["agrees"]]
    if len(misses):
        worst = misses.iloc[np.argsort((misses["uncertainty"] / misses["difference"].abs()).to_numpy())[:_MAX_MISSES]]
        rows = [
            (
                *(row.run, row.sweep_run, row.omega_e, f"{symbol(row.coefficient)} ({si_unit(row.coefficient)})"),
                *(row.sine, row.sweep, row.difference, row.uncertainty),
            )
            for row in worst.itertuples()
        ]
        columns = ["Sine run", "Sweep run", "ωₑ (rad/s)", "Coefficient", "Sine", "Sweep", "Difference", "±"]
        listed = "The misses" if len(worst) == len(misses) else f"{len(worst)} of the {len(misses)} misses"
        blocks.append(Table(rows, columns, f"{listed}, worst first."))
    return Section(title, blocks)
