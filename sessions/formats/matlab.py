"""MATLAB's .mat files: up to v7 through scipy, and v7.3, which is HDF5, through h5py."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError, reading
from .arrays import ArraySource, Column, columns_of, left_out, note_of, text_of
from .hdf5 import is_stored_here

MAX_DEPTH = 16
MAX_CELLS = 1000
_HEADER = 128
_NUMERIC = {"double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_OBJECT = "an object (a table, timeseries or the like), which is not read; save its columns as plain arrays"


@dataclass(frozen=True)
class _Transposed:
    """v7.3 stores its axes in reverse."""

    dataset: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return self.dataset.shape[::-1]

    @property
    def dtype(self) -> np.dtype:
        return self.dataset.dtype

    def __getitem__(self, index: tuple) -> Any:
        return self.dataset[index[::-1]]


# A name as MATLAB would write it, with an array, a text, or None for what cannot be read.
_Leaf = tuple[str, Any]


def open_source(path: Path) -> ArraySource:
    """Every vector and matrix, within structs and cells too."""
    with ExitStack() as opened, reading(path, "MATLAB"):
        if h5py.is_hdf5(path):
            file: Any = opened.enter_context(h5py.File(path, "r"))
            leaves = [leaf for name in file if not name.startswith("#") for leaf in _leaves_v73(name, file, name, 0)]
        else:
            leaves = [leaf for name, value in _load_v5(path).items() for leaf in _leaves_v5(name, value, 0)]
        columns, notes = _sorted_out(leaves)
        return ArraySource(path, "MATLAB", columns, notes, opened)


def _load_v5(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    with path.open("rb") as file:
        header = file.read(_HEADER)
        if header.startswith(b"MATLAB 5"):
            order, size, position = "<" if header.endswith(b"IM") else ">", path.stat().st_size, _HEADER
            while position < size:  # scipy overlooks a cut in the last bytes of a variable
                file.seek(position)
                position += 8 + struct.unpack(f"{order}II", file.read(8).ljust(8, b"\0"))[1]
            if position > size:
                raise InputError(f"{path}: cut short: it has {size} bytes of at least {position}; copy it again")
        elif header and b"\0" not in header and not header.startswith(b"MATLAB"):
            raise InputError(f"{path}: text, not a MATLAB file; save it with -v7, or give it the suffix .txt")
        file.seek(0)
        return {name: value for name, value in loadmat(file).items() if not name.startswith("__")}


def _leaves_v5(name: str, value: Any, depth: int) -> Iterator[_Leaf]:
    if type(value) is not np.ndarray or depth > MAX_DEPTH:
        yield name, None
    elif value.dtype.kind == "U":
        yield name, text_of(value)
    elif not value.dtype.hasobject or value.size > MAX_CELLS:
        yield name, value
    else:
        for number, item in enumerate(value.ravel(order="F"), start=1):
            if value.dtype.names is None:
                yield from _leaves_v5(f"{name}{{{number}}}", item, depth + 1)
            for field in value.dtype.names or ():
                owner = name if value.size == 1 else f"{name}({number})"
                yield from _leaves_v5(f"{owner}.{field}", item[field], depth + 1)


def _leaves_v73(name: str, parent: Any, key: Any, depth: int) -> Iterator[_Leaf]:
    elsewhere = isinstance(key, str) and isinstance(parent.get(key, getlink=True), h5py.ExternalLink)
    if elsewhere or depth > MAX_DEPTH:
        yield name, None
        return
    item = parent[key]
    kind = text_of(item.attrs.get("MATLAB_class", ""))
    if item.attrs.get("MATLAB_empty"):
        return
    if isinstance(item, h5py.Group):
        if kind not in ("struct", "") or "MATLAB_sparse" in item.attrs:
            yield name, None
            return
        for field in item:
            member: Any = item.get(field)
            # In an array of structs each field is a list of references, with no class.
            if _holds_references(member) and "MATLAB_class" not in member.attrs:
                for number, reference in enumerate(member[()].ravel(), start=1):
                    yield from _leaves_v73(f"{name}({number}).{field}", item.file, reference, depth + 1)
            else:
                yield from _leaves_v73(f"{name}.{field}", item, field, depth + 1)
    elif _holds_references(item):
        for number, reference in enumerate(item[()].ravel(), start=1):
            yield from _leaves_v73(f"{name}{{{number}}}", item.file, reference, depth + 1)
    elif kind == "char":
        yield name, text_of(item[()].T.astype("<u2").tobytes().decode("utf-16-le", errors="replace"))
    else:
        yield name, _Transposed(item) if kind in {*_NUMERIC, "", "cell"} and is_stored_here(item) else None


def _holds_references(item: Any) -> bool:
    is_list = isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is not None
    return is_list and (item.size or 0) <= MAX_CELLS


def _sorted_out(leaves: list[_Leaf]) -> tuple[list[Column], list[str]]:
    texts = {name: value for name, value in leaves if isinstance(value, str)}
    columns, notes = [], []
    for name, value in leaves:
        if value is None:
            notes.append(f"{name} is {_OBJECT}")
        elif not isinstance(value, str) and 0 not in value.shape:
            real, folder = value.dtype.kind in "biuf", name[: name.rfind(".") + 1]
            if real and np.prod(value.shape) == 1:
                notes.append(note_of(name, value[(0,) * len(value.shape)]))
            elif real and (found := columns_of(name, folder, value.shape, value.__getitem__)):
                columns += found
            else:
                notes.append(left_out(name, value.shape))
    columns = [replace(column, unit=_unit(column, columns, texts)) for column in columns]
    return columns, notes + [note_of(name, text) for name, text in texts.items() if text]


def _unit(column: Column, columns: list[Column], texts: dict[str, str]) -> str | None:
    """From a text `x_unit` or `units.x`, or a field `unit` of a struct that holds no other series."""
    names = [f"{column.name}_unit", f"{column.name}_units", f"{column.folder}units.{column.leaf}"]
    beside = [name for name in (f"{column.folder}unit", f"{column.folder}units") if name in texts]
    if beside and sum(other.folder == column.folder for other in columns) == 1:
        names += beside
    return next((texts[name] for name in names if texts.get(name)), None)
