"""Keeps runs and results out of memory between the steps of an analysis, in the form in which workers get them."""

import io
import pickle
from functools import lru_cache
from tempfile import SpooledTemporaryFile
from typing import Any

from ...sessions import Model, Stream
from ..ship import Ship

_IN_MEMORY = 8 * 2**20


class Shelf:
    """Bytes by name. Beyond a few megabytes they go to a temporary file, which the system removes whatever happens."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._places: dict[str, tuple[int, int]] = {}

    def __setitem__(self, name: str, content: bytes) -> None:
        self._places[name] = self._file.seek(0, io.SEEK_END), len(content)
        self._file.write(content)

    def __getitem__(self, name: str) -> bytes:
        start, size = self._places[name]
        self._file.seek(start)
        return self._file.read(size)

    def close(self) -> None:
        self._file.close()


def frozen(value: object) -> bytes:
    buffer = io.BytesIO()
    _Sharing(buffer, pickle.HIGHEST_PROTOCOL).dump(value)
    return buffer.getvalue()


def thawed(content: bytes) -> Any:
    """Only for what `frozen` made in this analysis, never for a user's file."""
    return pickle.loads(content)


class _Sharing(pickle.Pickler):
    """Runs of one model come back with one `Ship`, and so with its cached theory, and one copy of the hull's file."""

    def reducer_override(self, obj: Any) -> Any:
        if type(obj) is Ship and obj is Ship.of(obj.model, obj.sections):
            return Ship.of, (obj.model, obj.sections)
        if type(obj) in (Model, Stream):
            return _shared, (pickle.dumps(obj),)
        return NotImplemented


@lru_cache(maxsize=16)
def _shared(content: bytes) -> Any:
    return pickle.loads(content)
