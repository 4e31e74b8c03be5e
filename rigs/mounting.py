"""How the model is joined to the rig during a run."""

from dataclasses import dataclass
from typing import Literal

Joint = Literal["driven", "held", "free"]


@dataclass(frozen=True)
class Mounting:
    """A driven motion follows its actuator, which holds it at zero volts; a held one is locked.

    With a `lever`, the heave joint is that far aft of G, in metres.
    """

    heave: Joint = "driven"
    pitch: Joint = "driven"
    lever: float | None = None
