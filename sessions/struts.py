"""Heave, pitch, force and moment from the positions and load cells of two struts."""

from collections.abc import Mapping
from typing import Self

from pydantic import model_validator

from .errors import InputError
from .files.settings import Position, Settings
from .info import CHANNEL_UNITS, Derived

STRUTS = ("fore", "aft")
STRUT_FORCES = ("fore_force", "aft_force")
_LEAST_SPAN = 0.01  # m


class Struts(Settings):
    """Where each strut is pinned to the model, forward of its centre of gravity."""

    fore: Position
    aft: Position

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if self.fore - self.aft < _LEAST_SPAN:
            raise InputError("the fore strut must stand forward of the aft one; x counts forward of G")
        return self

    def derived(self, units: Mapping[str, str]) -> dict[str, Derived]:
        """The channels that follow from those in `units`, which are in SI. A point at x rises by z - x theta."""
        span, derived = self.fore - self.aft, {}
        if unit := _unit_of_both(STRUTS, units, CHANNEL_UNITS["heave"]):
            derived["heave"] = Derived(unit=unit, weights={"fore": -self.aft / span, "aft": self.fore / span})
            derived["pitch"] = Derived(unit=unit.replace("m", "rad"), weights={"fore": -1 / span, "aft": 1 / span})
        if _unit_of_both(STRUT_FORCES, units, CHANNEL_UNITS["heave_force"]):
            derived["heave_force"] = Derived(unit="N", weights={"fore_force": 1.0, "aft_force": 1.0})
            derived["pitch_moment"] = Derived(unit="N*m", weights={"fore_force": -self.fore, "aft_force": -self.aft})
        if twice := [name for name in derived if name in units]:
            raise InputError(f"channels.{twice[0]}: with two struts it is worked out from theirs; rename or remove it")
        return derived


def _unit_of_both(names: tuple[str, str], units: Mapping[str, str], allowed: tuple[str, ...]) -> str | None:
    found = [units.get(name) for name in names]
    if found == [None, None]:
        return None
    if None in found:
        raise InputError(f"'channels.{names[found.index(None)]}' is missing; two struts need both")
    if found[0] != found[1] or found[0] not in allowed:
        raise InputError(f"channels.{names[0]} and {names[1]} must both be of one kind: {' or '.join(allowed)}")
    return found[0]
