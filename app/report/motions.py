"""The report on wave loads and motions."""

from pathlib import Path

import numpy as np
import xarray as xr

from ...analysis.seakeeping.regular import motion_table
from ...analysis.seakeeping.sea import sea_table
from ...analysis.ship import Ship
from .document import Alert, Block, Page, Paragraph, Plot, Section, Table
from .particulars import particulars_section
from .render import write_html
from .style import COLOURS, fit_limits, panels, paper_style, symbol, unit_text
from .wave_figures import wave_plots

_MAX_ROWS = 200


def write_motions_report(result: xr.Dataset, ship: Ship, folder: str | Path, sea: xr.Dataset | None = None) -> Path:
    """Write `motions.html` for a result of `motions`, and one of `significant_motions`, and return its path."""
    notes = dict.fromkeys([*result.attrs["notes"], *(() if sea is None else sea.attrs["notes"])])
    measured = any(str(source).startswith("measured") for source in np.unique(result["source"]))
    with paper_style():
        label = "with measured terms" if measured else f"result ({result.attrs['method'].upper()})"
        sections = [
            Section("Warnings and notes", [Alert(note) for note in notes]),
            Section("Significant motions", [] if sea is None else _sea_blocks(sea)),
            Section("Wave loads and motions", list(wave_plots(motion_table(result), label=label))),
            Section("Where each term came from", [_sources(result)]),
            particulars_section([ship]),
        ]
    return write_html(
        Page(f"{ship.model.name}: wave loads and motions", sections, scale_text(result)), Path(folder) / "motions.html"
    )


def scale_text(result: xr.Dataset) -> str:
    if result.attrs["scale"] == 1:
        return "At model scale."
    return (
        f"For the ship, {result.attrs['scale']:g} times the model's length, in water of "
        f"{result.attrs['water_density']:.5g} kg/m³. The model's particulars are its own."
    )


def _sources(result: xr.Dataset) -> Table:
    rows = []
    for term in result["term"].to_numpy():
        sources, counts = np.unique(result["source"].sel(term=term), return_counts=True)
        flags = {flag for cell in np.unique(result["term_flags"].sel(term=term)) for flag in str(cell).split(";")}
        origin = "; ".join(f"{source} ({count} values)" for source, count in zip(sources, counts, strict=True))
        rows.append((symbol(str(term)), origin, ", ".join(sorted(flags - {""}))))
    return Table(rows, ["Term", "Source", "Flags"])


def _sea_blocks(sea: xr.Dataset) -> list[Block]:
    table = sea_table(sea)
    rows = [
        (
            *(row["speed"], row["heading"]),
            f"{row['response'].replace('_', ' ')} ({unit_text(row['unit'])})",
            *(row["x"], row["significant_amplitude"], row["uncertainty"], row["period"]),
            round(100 * row["share_outside"], 1),
        )
        for row in table.head(_MAX_ROWS).to_dict("records")
    ]
    columns = ["Speed (m/s)", "Heading (°)", "Response", "x (m)", "Amplitude", "± (95 %)", "Period (s)", "Outside (%)"]
    cut = f"The first {_MAX_ROWS} of {len(table)} rows." if len(table) > _MAX_ROWS else ""
    return [
        Paragraph(
            f"Long-crested {sea.attrs['sea']}. Amplitudes are significant single amplitudes, 2√m₀, and periods are "
            "between zero crossings. The last column is the share of the sea's energy outside the known band."
        ),
        Table(rows, columns, cut),
        _spectra(sea.isel({name: 0 for name in ("speed", "heading") if name in sea.dims})),
    ]


def _spectra(sea: xr.Dataset) -> Plot:
    omega = sea["omega"].to_numpy()
    curves = {
        "wave (m² s)": sea["wave_spectrum"].to_numpy(),
        "heave (m² s)": sea["spectrum"].to_numpy()[0],
        "pitch (rad² s)": sea["spectrum"].to_numpy()[1],
    }
    figure, (row,) = panels(1, 3, 1.6)
    for axes, (label, values) in zip(row, curves.items(), strict=True):
        axes.plot(omega, values, color=COLOURS[0])
        axes.set(xlabel="wave frequency ω (rad/s)", ylabel=label, xlim=(omega[0], 5 * omega[0]))
        axes.locator_params(axis="x", nbins=4)
        fit_limits(axes, [values])
    return Plot("spectra", figure, f"Spectra at {sea['speed'].item():.4g} m/s and {sea['heading'].item():g}°.")
