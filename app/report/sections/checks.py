"""The checks of the set-up: what they found, which passed, and which could not be made."""

from typing import Any

import pandas as pd

from ....analysis import Results
from ....analysis.checks import TITLES, Check
from ..engine.document import Alert, Block, Grid, Paragraph, Section
from ..engine.style import symbol

_MAX_NAMED_RUNS = 6


def checks_section(results: Results, scaling: str) -> Section:
    checks = results.checks
    if not checks:
        return Section("Checks of the set-up", [])
    blocks: list[Block] = [
        Alert(f"{_listed(runs)}: {text}") for text, runs in _runs_by_message(results.findings).items()
    ]
    if not blocks:
        blocks.append(Paragraph("No check found a fault."))
    counts, reasons = [], []
    for name, title in TITLES.items():
        own = [check for check in checks if check.name == name]
        statuses = [check.outcome.status for check in own]
        counts.append([title, *(statuses.count(status) for status in ("passed", "failed", "not_made"))])
        skipped = _runs_by_message([check for check in own if check.outcome.status == "not_made"])
        reasons += [[title, reason, _listed(runs)] for reason, runs in skipped.items()]
    caption = "The number of runs with each outcome. checks.csv has every run's figures."
    blocks.append(Grid(counts, ["Check", "Passed", "Failed", "Not made"], caption))
    if reasons:
        blocks.append(Grid(reasons, ["Not made", "Why", "Runs"], "A check that was not made says nothing either way."))
    return Section("Checks of the set-up", blocks)


def _runs_by_message(checks: list[Check]) -> dict[str, list[str]]:
    runs: dict[str, list[str]] = {}
    for check in checks:
        runs.setdefault(check.outcome.message, []).append(check.run)
    return runs


def _listed(names: list[str]) -> str:
    rest = len(names) - _MAX_NAMED_RUNS
    return ", ".join(names[:_MAX_NAMED_RUNS]) + (f" and {rest} more" if rest > 0 else "")


# MERGED
# How far strip theory lies from the measurement.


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
        Grid(rows, [*(_HEADINGS[key] for key in keys), "", *map(symbol, names)]),
    ]
    return Section(title, blocks)
