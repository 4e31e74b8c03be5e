"""How the model is joined to the rig during a run."""

from dataclasses import dataclass
from typing import Literal

Joint = Literal["driven", "held", "free"]


@dataclass(frozen=True)
class Mounting:
    """A driven motion follows its actuator, which holds it at zero volts; a held one is locked.

    With a `lever`, the heave joint is that far aft of G, in metres. `in_air` is clear of the water, where
    the fittings may also be run without the model. `beam_on` is across the tank, with starboard to the wavemaker.
    """

    heave: Joint = "driven"
    pitch: Joint = "driven"
    lever: float | None = None
    in_air: bool = False
    with_model: bool = True
    distance: float | None = None  # from the wavemaker to G, on a rig with no carriage to say so
    sway: Literal["held", "free"] = "held"
    roll: Literal["held", "free"] = "held"
    beam_on: bool = False

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(motion for motion in ("heave", "pitch", "sway", "roll") if getattr(self, motion) == "free")
