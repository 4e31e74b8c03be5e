"""The checks of the set-up: what they found, which passed, and which could not be made."""

from ...analysis import Results
from ...analysis.checks import TITLES, Check
from .document import Alert, Block, Paragraph, Section, Table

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
    blocks.append(Table(counts, ["Check", "Passed", "Failed", "Not made"], caption))
    if reasons:
        blocks.append(Table(reasons, ["Not made", "Why", "Runs"], "A check that was not made says nothing either way."))
    return Section("Checks of the set-up", blocks)


def _runs_by_message(checks: list[Check]) -> dict[str, list[str]]:
    runs: dict[str, list[str]] = {}
    for check in checks:
        runs.setdefault(check.outcome.message, []).append(check.run)
    return runs


def _listed(names: list[str]) -> str:
    rest = len(names) - _MAX_NAMED_RUNS
    return ", ".join(names[:_MAX_NAMED_RUNS]) + (f" and {rest} more" if rest > 0 else "")
