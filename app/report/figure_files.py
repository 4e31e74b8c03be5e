"""Writes each figure of the report as a file for a paper."""

from pathlib import Path

from ...analysis import Results
from ...sessions import InputError
from ...sessions.errors import suggestion
from ...sessions.export.content import as_json
from ...sessions.export.names import Names, file_stem, plain_text
from ...sessions.export.staging import staged
from ...sessions.info import software_version
from .results import results_page
from .style import paper_style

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
