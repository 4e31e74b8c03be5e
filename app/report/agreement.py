"""The sine runs as a check on the sweeps."""

from typing import Any

from ...analysis import Results
from .document import Paragraph, Section, Table
from .scaling import si_unit
from .style import symbol

_MAX_ROWS = 200


def agreement_section(results: Results, scaling: str) -> Section:
    title = "Sweep against sine"
    table: Any = results.table("agreement")
    if table.empty:
        return Section(title, [])
    summary = (
        f"{table['agrees'].sum()} of {len(table)} sine values agree with a sweep within the 95 % interval of their "
        "difference. About one in twenty is expected to fall outside it by chance."
    )
    if len(table) > _MAX_ROWS:
        summary += f" Only {_MAX_ROWS} are listed, disagreements first; agreement.csv holds all."
        table = table.sort_values("agrees", kind="stable").head(_MAX_ROWS)
    rows = [
        (
            *(row.run, row.sweep_run, row.omega_e, f"{symbol(row.coefficient)} ({si_unit(row.coefficient)})"),
            *(row.sine, row.sweep, row.difference, row.uncertainty, "yes" if row.agrees else "NO"),
        )
        for row in table.itertuples()
    ]
    columns = ["Sine run", "Sweep run", "ωₑ (rad/s)", "Coefficient", "Sine", "Sweep", "Difference", "±", "Agree"]
    return Section(title, [Paragraph(summary), Table(rows, columns)])
