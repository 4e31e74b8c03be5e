"""`towtank theory section`."""

import itertools
import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .options import OptionError, Sections, check_out, flag, option, parse_numbers
from .terminal import Format, FormatOption, print_table, say, warn

MAX_ROWS = 5000
MAX_SHAPES = 200


class Shape(StrEnum):
    """What a beam and a draft describe."""

    lewis = "lewis"
    rectangle = "rectangle"


def section(
    wavenumber: Annotated[str, option("K", "omega^2 / g in 1/m: 1, 0.5,1,2 or 0.1:4:0.1.")],
    beam: Annotated[str | None, option("B", "The whole breadth in the waterline, in m.")] = None,
    draft: Annotated[str | None, option("T", "In m. With --offsets, it floats the contour at this draft.")] = None,
    area_coefficient: Annotated[str | None, option("S", "A Lewis form's area over beam times draft.")] = None,
    shape: Annotated[Shape, typer.Option(case_sensitive=False, help="What the beam and draft describe.")] = Shape.lewis,
    bilge_radius: Annotated[str | None, option("R", "Of a rectangle, in m; 0 by default.")] = None,
    offsets: Annotated[Path | None, option("FILE", "A table of y and z along half of any contour, z up.")] = None,
    sections: Annotated[
        Sections | None,
        typer.Option(case_sensitive=False, help="The solver. By default lewis for a Lewis form, else close-fit."),
    ] = None,
    density: Annotated[float, option("RHO", "In kg/m^3.")] = 1000.0,
    gravity: Annotated[float, option("G", "In m/s^2.")] = 9.81,
    out: Annotated[Path | None, option("DIR", "Also write a page of plots and the table.")] = None,
    format: FormatOption = Format.table,
) -> None:
    """Print a section's added mass, damping, waves and wave loads, per metre."""
    options = {"beam": beam, "draft": draft, "area_coefficient": area_coefficient, "bilge_radius": bilge_radius}
    given = {name: parse_numbers(text, flag(name)) for name, text in options.items() if text is not None}
    _check_choice(set(given), shape, offsets)
    wavenumbers = parse_numbers(wavenumber, "--wavenumber")
    count = math.prod(map(len, given.values()))
    if count > MAX_SHAPES or count * len(wavenumbers) > MAX_ROWS:
        raise OptionError(f"at most {MAX_SHAPES} shapes and {MAX_ROWS} rows at a time; use a larger step")
    if out is not None:
        _check_folder(out, count, offsets)

    import pandas as pd

    from ...analysis.predictions import sections as section_shapes
    from ...analysis.predictions.sections import section_results
    from ...analysis.theory import Water

    water = Water(density, gravity)
    solver = sections.value if sections else None
    tables = []
    for values in itertools.product(*given.values()):
        sizes = dict(zip(given, values, strict=True))
        if offsets is not None:
            chosen = section_shapes.from_table(offsets, solver=solver, **sizes)
        elif shape is Shape.rectangle:
            chosen = section_shapes.rectangle(solver=solver, **sizes)
        else:
            chosen = section_shapes.lewis_form(solver=solver, **sizes)
        table, notes = section_results(chosen.section, wavenumbers, water)
        notes = [*chosen.notes, *notes]
        say(chosen.description)
        warn(*notes)
        if out is not None:
            from ..report.pages.hull import write_section_page

            say(f"Report: {write_section_page(chosen, table, notes, water, out)}")
        tables.append(table.assign(**sizes)[[*sizes, *table.columns]] if count > 1 else table)
    print_table(pd.concat(tables, ignore_index=True), format)


def _check_choice(given: set[str], shape: Shape, offsets: Path | None) -> None:
    if offsets is not None and shape is not Shape.lewis:
        raise OptionError("give --offsets or --shape, not both")
    if offsets is not None:
        what, needed, optional = "--offsets", (), ("draft",)
    elif shape is Shape.rectangle:
        what, needed, optional = "--shape rectangle", ("beam", "draft"), ("bilge_radius",)
    else:
        what, needed, optional = "a Lewis form", ("beam", "draft", "area_coefficient"), ()
    others = "; for other contours see --shape rectangle and --offsets" if "area_coefficient" in needed else ""
    if unused := sorted(given - {*needed, *optional}):
        raise OptionError(f"{what} takes no {' or '.join(map(flag, unused))}{others}")
    if missing := [name for name in needed if name not in given]:
        raise OptionError(f"{what} needs {' and '.join(map(flag, missing))}{others}")


def _check_folder(out: Path, shapes: int, offsets: Path | None) -> None:
    if shapes > 1:
        raise OptionError("--out draws one section; give one value for each of its sizes")
    check_out(out, ["section.csv"], [offsets])
