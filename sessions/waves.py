"""What is known of a run's waves: the machine that made them, and where the probes and the model stood."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .errors import InputError
from .files.settings import Length, Position, Settings, measured_in

PADDLE = "wavemaker"  # the channel that holds the stroke

# The sizes that each type of wavemaker needs.
PADDLE_SIZES = {
    "flap": ("hinge_depth",),
    "piston": (),
    "wedge": ("draft", "half_angle"),
    "exponential": ("breadth", "decay"),
    "upright": ("breadth", "draft"),
    "air-chamber": ("length",),
}


class Paddle(Settings):
    """A wavemaker (Bessho, 1961). Its stroke counts towards the tank at the waterline, and a plunger's upwards."""

    type: Literal["flap", "piston", "wedge", "exponential", "upright", "air-chamber"]
    hinge_depth: Length | None = None
    draft: Length | None = None
    half_angle: Annotated[float, measured_in("rad"), Field(gt=0, lt=math.pi / 2)] | None = None
    breadth: Length | None = None
    decay: Annotated[float, measured_in("1/m"), Field(gt=0)] | None = None
    length: Length | None = None

    @model_validator(mode="after")
    def _has_its_sizes(self) -> Self:
        needed = PADDLE_SIZES[self.type]
        for key in dict.fromkeys(key for keys in PADDLE_SIZES.values() for key in keys):
            if key in needed and getattr(self, key) is None:
                raise InputError(f"'{key}' is missing; the type '{self.type}' needs {' and '.join(needed)}")
            if key not in needed and getattr(self, key) is not None:
                raise InputError(f"the type '{self.type}' has no {key}; remove it")
        return self


class Placed(Settings):
    """Where a wave probe stands: fixed at a `distance` from the wavemaker, or riding `ahead` of the model's G."""

    distance: Length | None = None
    ahead: Position | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.distance is not None and self.ahead is not None:
            raise InputError("a probe is either fixed (distance) or towed (ahead); keep one")
        return self


def is_probe(name: str, unit: str, place: Placed) -> bool:
    """Whether a channel measures the water's elevation: it is in metres, and has a place or a name in `wave`."""
    placed = place.distance is not None or place.ahead is not None
    return unit == "m" and not name.lower().startswith(PADDLE) and (placed or name.lower().startswith("wave"))


class WaveSetup(Settings):
    """`distance` is from the wavemaker to the model's G at the first sample. A heading of pi is head seas."""

    wavemaker: Paddle | None = None
    distance: Length | None = None
    heading: Annotated[float, measured_in("rad")] = math.pi
    free: tuple[Literal["heave", "pitch", "sway", "roll"], ...] = ()
