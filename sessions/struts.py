"""Heave, pitch, force and moment from the positions and load cells of two struts."""

from collections.abc import Mapping
from typing import Self

from pydantic import model_validator

from .dofs import HEAVE, PITCH
from .errors import InputError
from .files.settings import Position, Settings
from .info import Derived

STRUTS = ("fore", "aft")
STRUT_FORCES = ("fore_force", "aft_force")
_LEAST_SPAN = 0.01  # m


class Struts(Settings):
    """``[struts]``: where two struts are pinned to the model.

    The channels ``fore`` and ``aft`` are their positions, and ``fore_force`` and ``aft_force`` the forces that they
    exert on the model. All four count upwards.

    Attributes
    ----------
    fore, aft
        In m forward of the centre of gravity. The fore one must stand at least 0.01 m forward of the other.
    """

    fore: Position
    aft: Position

    def derived(self, units: Mapping[str, str]) -> dict[str, Derived]:
        """The channels that follow from the struts' own. For small angles a point at x rises by z - x theta.

        Parameters
        ----------
        units
            The SI unit of each stored channel, by name.
        """
        span = self.fore - self.aft
        derived = {}
        if unit := _unit_of_both(STRUTS, units, HEAVE.motion_units):
            derived[HEAVE.name] = Derived(unit=unit, weights={"fore": -self.aft / span, "aft": self.fore / span})
            derived[PITCH.name] = Derived(unit=unit.replace("m", "rad"), weights={"fore": -1 / span, "aft": 1 / span})
        if _unit_of_both(STRUT_FORCES, units, (HEAVE.load_unit,)):
            derived[HEAVE.load] = Derived(unit="N", weights={"fore_force": 1.0, "aft_force": 1.0})
            derived[PITCH.load] = Derived(unit="N*m", weights={"fore_force": -self.fore, "aft_force": -self.aft})
        if twice := [name for name in derived if name in units]:
            raise InputError(f"channels.{twice[0]}: with two struts it is worked out from theirs; rename or remove it")
        return derived

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if self.fore - self.aft < _LEAST_SPAN:
            raise InputError("the fore strut must stand forward of the aft one; x counts forward of G")
        return self


def _unit_of_both(names: tuple[str, str], units: Mapping[str, str], allowed: tuple[str, ...]) -> str | None:
    found = [units.get(name) for name in names]
    if found == [None, None]:
        return None
    if None in found:
        raise InputError(f"'channels.{names[found.index(None)]}' is missing; two struts need both")
    if found[0] != found[1] or found[0] not in allowed:
        raise InputError(f"channels.{names[0]} and {names[1]} must both be of one kind: {' or '.join(allowed)}")
    return found[0]
