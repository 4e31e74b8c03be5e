"""The hull that a model names."""

from itertools import islice

from ...sessions import InputError, Model
from ...sessions.model import HullShape
from ...sessions.tables.cells import looks_numeric
from ...sessions.tables.lines import filled_lines, unpacked
from ...sessions.tables.table import read_table
from ...sessions.tables.workbook import WORKBOOK_SIGNATURES, sheet_as_text
from ..theory import Hull, TheoryError, wigley
from .grid import read_grid, split_rows
from .lines import to_hull
from .mesh import is_stl, read_mesh
from .offsets import HALF_BREADTH, HEIGHT, MAX_OFFSETS, offset_lines, plain_name, read_long_form
from .stations import is_geomet, read_geomet, read_stations

_JOURNEE_LENGTH = 3.0


def load_hull(model: Model) -> Hull | None:
    """The hull that a model names, or None if it names none.

    Parameters
    ----------
    model
        From `load_model`.
    """
    shape = model.hull
    if shape is None:
        return None
    try:
        if shape.wigley is not None:
            return wigley(shape.wigley, model.length or _JOURNEE_LENGTH, shape.centre_of_gravity or 0.0)
        return _read(shape, model.length)
    except TheoryError as error:
        place = shape.file or f"model '{model.name}': hull"
        raise InputError(f"{place}: {error}") from error


def _read(shape: HullShape, length: float | None) -> Hull:
    """The hull in a file, whose format is told from its content."""
    file, content = shape.file or "", shape.content()
    if is_stl(content) or (file.lower().endswith(".stl") and b"\0" in content):
        return to_hull(read_mesh(content, shape), shape, length)
    if content.startswith(WORKBOOK_SIGNATURES):
        content = sheet_as_text(file, content)
    lines = list(islice(filled_lines(unpacked(content, file), file), 2 * MAX_OFFSETS))
    if is_geomet(lines):
        return to_hull(read_geomet(lines, shape), shape, length)
    rows = split_rows(lines)
    headers = [set(map(plain_name, cells)) for _, cells, _ in rows[:100] if not any(map(looks_numeric, cells))]
    if any(names & set(HALF_BREADTH) and names & set(HEIGHT) and len(names) > 2 for names in headers):
        offsets = read_long_form(read_table(file, content))
    elif any(names & {"beam", "breadth"} and names & {"draft", "draught", "area"} for names in headers):
        return read_stations(shape, length)
    elif not (offsets := read_grid(rows, shape)):
        raise InputError(
            f"{file}: not a hull; give columns x, z and y, or x, beam, draft and area, or a grid of stations by "
            "waterlines, PDSTRIP's geomet.out or an STL mesh"
        )
    return to_hull(offset_lines(offsets, shape, length), shape, length)
