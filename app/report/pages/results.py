"""The report on analysed runs: which sections it has, and in what order."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from ....analysis import Results
from ....sessions import InputError
from ....sessions.errors import suggestion
from ....sessions.export.content import Names, as_json, file_stem, plain_text
from ....sessions.export.staging import staged
from ....sessions.info import software_version
from ..engine.document import Alert, Page, Section, guarded
from ..engine.render import write_html
from ..engine.scaling import check_scaling
from ..engine.style import paper_style
from ..sections.checks import checks_section, misfit_section
from ..sections.coefficients import coefficients_section, runs_by_ship
from ..sections.decay import decay_section
from ..sections.model import particulars_section
from ..sections.motora import motora_section
from ..sections.particulars import inertia_section, restoring_section
from ..sections.provenance import provenance_section
from ..sections.repeats import agreement_section, linearity_section, repeats_section
from ..sections.runs import runs_section
from ..sections.time_domain import time_domain_section
from ..sections.towing import towing_section
from ..sections.wave_loads import wave_loads_section
from ..sections.waves import waves_section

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


# MERGED
# Writes each figure of the report as a file for a paper.


_DOTS_PER_INCH = 300
# What each format calls the caption and the program.
_METADATA = {"pdf": ("Subject", "Creator"), "svg": ("Description", "Creator"), "png": ("Description", "Software")}


def export_figures(
    results: Results, folder: str | Path, format: str = "pdf", *, scaling: str = "si", overwrite: bool = False
) -> list[Path]:
    """Write the report's figures as "pdf", "svg" or "png", and return the new files.

    `figures.FORMAT.json` holds their captions and what made them. A figure of simulated data says so at its foot.
    """
    if format not in _METADATA:
        raise InputError(f"unknown format '{format}'; {suggestion(format, _METADATA)}")
    page, stems, captions = results_page(results, scaling), Names(), {}
    plots = list(page.plots())
    if not plots:
        raise InputError(f"{folder}: these results have no figure to export")
    sources = {result.run.info.source for result in results.runs}
    stamp = "Simulated data" if sources == {"simulated"} else "Some runs of this analysis are simulated"
    with staged(folder, overwrite) as stage, paper_style():
        for plot in plots:
            name = f"{stems.unique(file_stem(plot.name))}.{format}"
            captions[name] = plot.caption
            if "simulated" in sources:
                plot.figure.text(0.99, 0, stamp, ha="right", va="top", size=6, color="0.35")
            words = plain_text(f"{plot.caption} {page.banner}".strip()), f"towtank {software_version()}"
            metadata = dict(zip(_METADATA[format], words, strict=True)) | {"Title": plain_text(page.title)}
            plot.figure.savefig(
                stage.path(name), dpi=_DOTS_PER_INCH, metadata=metadata, bbox_inches="tight", pad_inches=0.02
            )
        about = {"title": page.title, "data": page.subtitle, "scaling": scaling, "captions": captions}
        stage.write(f"figures.{format}.json", as_json(about | results.provenance, ascii=False))
    return stage.written
