"""The wait for calm water before a run: a fixed time, or until a probe is quiet."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ...sessions import InputError
from ...sessions.errors import suggestion
from ...sessions.files.settings import Duration, Settings
from ...sessions.units import quantity
from ..machines.limits import MAX_RUN_SECONDS
from ..machines.rig import Rig

Wait = Annotated[Duration, Field(le=MAX_RUN_SECONDS)]


class Calm(Settings):
    """``calm``: the wait for calm water before each run. A bare time, such as ``calm = "3 min"``, will do.

    Attributes
    ----------
    time
        A fixed wait in s. A resumed plan counts it from the session's last run.
    channel
        A probe that must then be quiet too.
    threshold
        The RMS about its mean that counts as calm, such as ``"0.5 mm"``.
    window
        The time over which that is taken, 1 to 300 s.
    longest
        The longest wait for the probe, in s.
    otherwise
        If it is not calm by then: ``"stop"`` the plan, or ``"run"`` with a note.
    """

    time: Wait = 0.0
    channel: str | None = None
    threshold: Annotated[float, Field(strict=True)] | str | None = None
    window: Annotated[Duration, Field(ge=1, le=300)] = 10.0
    longest: Wait = 600.0
    otherwise: Literal["stop", "run"] = "stop"

    @model_validator(mode="after")
    def _probe_is_whole(self) -> Self:
        if self.channel is None:
            if stray := sorted(self.model_fields_set - {"time"}):
                raise InputError(f"{stray[0]} belongs to a probe; name its channel too")
        elif self.threshold is None:
            raise InputError("'threshold' is missing; give the RMS that counts as calm, such as \"0.5 mm\"")
        elif self.longest < self.window:
            raise InputError("longest is shorter than window; raise it")
        return self

    def level(self, rig: Rig) -> float:
        """The threshold in SI, or infinity with no probe. Raises InputError if it does not suit the rig's channel."""
        if self.channel is None or self.threshold is None:
            return math.inf
        if self.channel not in rig.channels:
            raise InputError(f"calm.channel: the rig has no '{self.channel}'; {suggestion(self.channel, rig.channels)}")
        unit = rig.channels[self.channel].channel(self.channel).unit
        try:
            level = quantity(self.threshold, unit) if isinstance(self.threshold, str) else self.threshold
        except InputError as error:
            raise InputError(f"calm.threshold: {error}") from None
        if not 0 < level < math.inf:
            raise InputError("calm.threshold: give a value above zero")
        return level

    def seconds(self, first: bool) -> tuple[float, float]:
        """The shortest and the longest wait. A campaign's first run has no fixed one."""
        fixed = 0.0 if first else self.time
        return (fixed + self.window, fixed + self.longest) if self.channel else (fixed, fixed)


def _calm_table(given: object) -> object:
    return given if isinstance(given, dict | Calm) else {"time": given}


CalmOrTime = Annotated[Calm, BeforeValidator(_calm_table)]
