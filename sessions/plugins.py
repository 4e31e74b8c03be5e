"""Finds the kinds of test, theories and drivers that installed packages declare, towtank's own among them."""

import pkgutil
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Protocol, TypeVar

from .errors import InputError, suggestion


class Named(Protocol):
    """A declaration, which users ask for by its name."""

    @property
    def name(self) -> str:
        """The name that users write."""
        ...


Declaration = TypeVar("Declaration", bound=Named)


class Registry(Mapping[str, Declaration]):
    """The declarations under one group of entry points, by name, with towtank's own first.

    An entry point names one declaration, or a sequence of them. They are loaded at the first look, so no module may
    look while it is being imported. Another package's that cannot be loaded, or whose name is taken, is left out
    with a warning.

    Parameters
    ----------
    group
        The group of entry points, such as ``"towtank.kinds"``.
    declaration
        The class that each must be an instance of.
    noun
        What a message calls one of them.
    """

    def __init__(self, group: str, declaration: type[Declaration], noun: str) -> None:
        self._group = group
        self._declaration = declaration
        self._noun = noun

    def __getitem__(self, name: str) -> Declaration:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def named(self, name: str) -> Declaration:
        """The declaration that a user has asked for.

        Parameters
        ----------
        name
            Its name.

        Raises
        ------
        InputError
            If no installed package declares it.
        """
        if name not in self:
            raise InputError(f"unknown {self._noun} '{name}'; {suggestion(name, self)}")
        return self[name]

    @cached_property
    def _by_name(self) -> dict[str, Declaration]:
        found: dict[str, Declaration] = {}
        for point in sorted(entry_points(group=self._group), key=lambda point: (not _is_own(point), point.name)):
            try:
                found |= self._load(point, found)
            except Exception as error:
                if _is_own(point):
                    raise
                warnings.warn(f"{self._group}: {point.value} is left out ({error}); mend or uninstall it", stacklevel=2)
        if not found:
            raise InputError(f"no {self._noun} is installed; in towtank's folder, run: pip install .")
        return found

    def _load(self, point: EntryPoint, taken: Mapping[str, Declaration]) -> dict[str, Declaration]:
        loaded = point.load()
        declarations = loaded if isinstance(loaded, Sequence) else [loaded]
        for each in declarations:
            if not isinstance(each, self._declaration):
                raise TypeError(f"it holds a {type(each).__name__}, not a {self._declaration.__name__}")
            if each.name in taken:
                raise ValueError(f"there is already a {self._noun} '{each.name}'")
        return {each.name: each for each in declarations}


def _is_own(point: EntryPoint) -> bool:
    return point.module.startswith("towtank.")


def resolve(part: Any) -> Any:
    """A part of a declaration, imported if it was given by name.

    Parameters
    ----------
    part
        The object itself, or ``"package.module:name"``, which spares those who never use it the import.
    """
    return pkgutil.resolve_name(part) if isinstance(part, str) else part
