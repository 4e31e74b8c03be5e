"""The hull that a model names."""

from ...sessions import InputError, Model
from ..theory import Hull, TheoryError, wigley
from .stations import read_stations

_JOURNEE_LENGTH = 3.0


def load_hull(model: Model) -> Hull | None:
    """The model's hull, or None if it names none."""
    shape = model.hull
    if shape is None:
        return None
    try:
        if shape.wigley is not None:
            return wigley(shape.wigley, model.length or _JOURNEE_LENGTH, shape.centre_of_gravity or 0.0)
        return read_stations(shape, model.length)
    except TheoryError as error:
        place = shape.file or f"model '{model.name}': hull"
        raise InputError(f"{place}: {error}") from error
