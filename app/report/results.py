"""The report on analysed runs: which sections it has, and in what order."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from ...analysis import Results
from .agreement import agreement_section
from .checks import checks_section
from .coefficients import coefficients_section, runs_by_ship
from .decay import decay_section
from .document import Alert, Page, Section
from .guard import guarded
from .inertia import inertia_section
from .misfit import misfit_section
from .motora import motora_section
from .particulars import particulars_section
from .pooling import linearity_section, repeats_section
from .provenance import provenance_section
from .render import write_html
from .restoring import restoring_section
from .runs import runs_section
from .scaling import check_scaling
from .style import paper_style
from .time_domain import time_domain_section
from .towing import towing_section
from .wave_loads import wave_loads_section
from .waves import waves_section

_MAX_NAMED_RUNS = 8
_MAX_ALERTS = 300


def write_report(results: Results, folder: str | Path, scaling: str = "si") -> Path:
    """Write `report.html` into `folder`, and return its path. `scaling` is "si", "takezawa" or "journee"."""
    return write_html(results_page(results, scaling), Path(folder) / "report.html")


def results_page(results: Results, scaling: str = "si") -> Page:
    check_scaling(scaling)
    with paper_style():
        sections = [guarded("A part of the report", build, results, scaling) for build in _SECTIONS]
    models = ", ".join(dict.fromkeys(result.ship.model.name for result in results.runs))
    counts = Counter({result.run.path: result.run.info.source for result in results.runs}.values())
    subtitle = ", ".join(f"{count} {source} run{'s' * (count > 1)}" for source, count in counts.items())
    return Page(f"Tank tests of {models}" if models else "Tank tests", sections, subtitle, _banner(results))


def _banner(results: Results) -> str:
    simulated = [result.name for result in results.runs if result.run.info.source == "simulated"]
    if not simulated:
        return ""
    if len(simulated) == len(results.runs):
        return "This data is simulated. None of it was measured in a tank."
    return f"Some of this data is simulated, and was not measured in a tank: {_listed(simulated)}."


def _warnings_section(results: Results, scaling: str) -> Section:
    alerts = [f"{name} could not be analysed: {message}" for name, message in results.failures.items()]
    alerts += results.notes
    runs_of: dict[str, list[str]] = {}
    for result in results.runs:
        alerts += result.ship.notes
        for note in result.notes:
            runs_of.setdefault(note, []).append(result.name)
    alerts += [f"{_listed(names)}: {note}" for note, names in runs_of.items() if note not in alerts]
    alerts = list(dict.fromkeys(alerts))
    if (rest := len(alerts) - _MAX_ALERTS) > 0:
        alerts[_MAX_ALERTS:] = [f"There are {rest} more. `towtank analyze` prints them all."]
    return Section("Warnings and notes", [Alert(text) for text in alerts])


def _listed(names: list[str]) -> str:
    rest = len(names) - _MAX_NAMED_RUNS
    return ", ".join(names[:_MAX_NAMED_RUNS]) + (f" and {rest} more" if rest > 0 else "")


# Most important first. A builder that has nothing to show returns a section with no blocks.
_SECTIONS: tuple[Callable[[Results, str], Section], ...] = (
    _warnings_section,
    checks_section,
    coefficients_section,
    lambda results, _: misfit_section(results.table("misfit"), "It covers the unflagged values of all runs."),
    agreement_section,
    repeats_section,
    linearity_section,
    restoring_section,
    inertia_section,
    decay_section,
    towing_section,
    wave_loads_section,
    motora_section,
    time_domain_section,
    waves_section,
    runs_section,
    lambda results, _: particulars_section(ship for ship, _ in runs_by_ship(results)),
    provenance_section,
)
