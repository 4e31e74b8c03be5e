"""What the tests that are made with the carriage standing have in common."""

from typing import Any, Self

from pydantic import model_validator

from ...sessions import InputError
from ..mounting import Joint
from ..plans.entry import Entry, require
from ..rig import Rig

_LOADS = {"heave": "heave_force", "pitch": "pitch_moment"}


class AtRest(Entry):
    """An entry that needs no speed, and takes none but zero."""

    @model_validator(mode="before")
    @classmethod
    def _standing(cls, given: Any) -> Any:
        return {"speed": 0, **given} if isinstance(given, dict) and "froude" not in given else given

    @model_validator(mode="after")
    def _no_speed(self) -> Self:
        if any(self.speed or self.froude or ()):
            raise InputError(f"{self.test} is made at rest; remove speed and froude")
        return self


def joints(rig: Rig, motion: str) -> tuple[Joint, Joint]:
    """The heave and pitch joints for driving one motion alone. Raises InputError if the rig cannot."""
    require(rig, actuators=(motion,), channels=(motion, _LOADS[motion]))
    return ("driven" if "heave" in rig.motions else "held", "driven" if "pitch" in rig.motions else "held")
