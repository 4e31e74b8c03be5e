"""The checks of the set-up, and how far each theory lies from the measurement."""

from typing import Any

import pandas as pd

from ....analysis import Results
from ....analysis.checks import TITLES, Check
from ..engine.curves import theory_lines
from ..engine.document import Alert, Block, Grid, Paragraph, Section
from ..engine.labels import listed, symbol

MISFIT_TITLE = "Misfit of strip theory"
_CHECKS_TITLE = "Checks of the set-up"
_MAX_NAMED_RUNS = 6
_MISFIT_HEADINGS = {"run": "Run", "speed": "Speed (m/s)", "range": "Range"}


def checks_section(results: Results, scaling: str) -> Section:
    """What the checks found, which passed, and which could not be made.

    Parameters
    ----------
    results, scaling
        As `Kind.report` gives them.
    """
    if not results.checks:
        return Section(_CHECKS_TITLE, [])
    blocks: list[Block] = [Alert(f"{runs}: {text}") for text, runs in _runs_by_message(results.findings).items()]
    if not blocks:
        blocks.append(Paragraph("No check found a fault."))
    counts = []
    reasons = []
    for name, title in TITLES.items():
        checks = [check for check in results.checks if check.name == name]
        statuses = [check.outcome.status for check in checks]
        counts.append([title, *(statuses.count(status) for status in ("passed", "failed", "not_made"))])
        not_made = [check for check in checks if check.outcome.status == "not_made"]
        reasons += [[title, reason, runs] for reason, runs in _runs_by_message(not_made).items()]
    caption = "The number of runs with each outcome. checks.csv has every run's figures."
    blocks.append(Grid(counts, ["Check", "Passed", "Failed", "Not made"], caption))
    if reasons:
        blocks.append(Grid(reasons, ["Not made", "Why", "Runs"], "A check that was not made says nothing either way."))
    return Section(_CHECKS_TITLE, blocks)


def _runs_by_message(checks: list[Check]) -> dict[str, str]:
    runs: dict[str, list[str]] = {}
    for check in checks:
        runs.setdefault(check.outcome.message, []).append(check.run)
    return {message: listed(names, _MAX_NAMED_RUNS) for message, names in runs.items()}


def misfit_section(results: Results, scaling: str) -> Section:
    """The misfit of each theory over all the runs.

    Parameters
    ----------
    results, scaling
        As `Kind.report` gives them.
    """
    return misfit_by_theory(results.table("misfit"), "It covers the unflagged values of all runs.")


def misfit_by_theory(misfit: pd.DataFrame, scope: str = "") -> Section:
    """A row for each theory in each group of a table of misfits, and a column for each coefficient.

    Parameters
    ----------
    misfit
        The table, with a column for each theory. Its groups are runs, speeds or ranges, where it has them.
    scope
        A sentence on which values it covers.
    """
    theories = [theory for theory, _ in theory_lines(misfit)]
    if not any(misfit[theory.name].count() for theory in theories):
        return Section(MISFIT_TITLE, [])
    keys = [key for key in _MISFIT_HEADINGS if key in misfit]
    # The main terms come before the coupling terms, and each A before its B.
    names = sorted(set(misfit["coefficient"]), key=lambda name: (name[1] != name[2], name[1:], name[0]))
    rows = []
    groups: Any = misfit.groupby(keys, sort=False) if keys else [((), misfit)]
    for labels, group in groups:
        by_name = group.drop_duplicates("coefficient").set_index("coefficient").reindex(names)
        for theory in theories:
            rows.append([*labels, theory.label, *(100 * by_name[theory.name]).round(1)])
            labels = [""] * len(keys)
        rows.append([*labels, "values", *by_name["count"].fillna(0).astype(int)])
    meaning = Paragraph(
        "The RMS of theory less measurement, in per cent of the measurement's RMS. "
        f"At 100 % a theory does no better than a guess of zero. {scope}"
    )
    headings = [*(_MISFIT_HEADINGS[key] for key in keys), "", *map(symbol, names)]
    return Section(MISFIT_TITLE, [meaning, Grid(rows, headings)])
