"""The ship model, as `model.toml` describes it."""

import base64
import re
import zlib
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from .errors import InputError
from .files.settings import Fraction, Length, Mass, Position, Settings, load, measured_in, one_or_more

MAX_HULL_BYTES = 200_000_000


class Restoring(Settings):
    """Restoring coefficients at rest. C53 equals C35 unless it is given."""

    C33: Annotated[float, measured_in("N/m")] | None = None
    C35: Annotated[float, measured_in("N/rad")] | None = None
    C53: Annotated[float, measured_in("N")] | None = None
    C55: Annotated[float, measured_in("N*m/rad")] | None = None
    uncertainty: Fraction = 0.0


class HullShape(Settings):
    """Where the hull's shape comes from. `packed` holds the file itself, so that a run needs no other file.

    Lengths are those of the hull in the file, before `scale`; only `centre_of_gravity` is measured on the model.
    """

    wigley: Literal["I", "II", "III", "IV"] | None = None
    file: str | None = None
    packed: str | None = Field(default=None, repr=False)
    unit: str = "m"
    centre_of_gravity: Position | None = None
    sections: Literal["lewis", "close-fit"] | None = None
    scale: str | None = None
    draft: Length | None = None
    waterline: Position | None = None
    length: Length | None = None
    beam: Length | None = None
    station_spacing: Length | None = None
    waterline_spacing: Length | None = None
    stations_from: Literal["bow", "stern"] | None = None
    rows: Literal["stations", "waterlines"] | None = None
    bow: Literal["+x", "-x", "+y", "-y", "+z", "-z"] | None = None
    up: Literal["+x", "-x", "+y", "-y", "+z", "-z"] | None = None
    check_offsets: bool = True

    @field_validator("scale", mode="before")
    @classmethod
    def _scale_as_ratio(cls, given: object) -> str | None:
        if given is None or given == "length":
            return "length" if given else None
        if isinstance(given, int | float) and not isinstance(given, bool):
            given = f"1:{given}" if given > 1 else f"{given:.12f}:1"
        ratio = re.fullmatch(r"\s*(\d{1,9}(?:\.\d*)?)\s*[:/]\s*(\d{1,9}(?:\.\d*)?)\s*", str(given))
        if not ratio or not float(ratio[1]) or not float(ratio[2]):
            raise InputError('give model to ship, such as "1:25", or "length" to fit the model\'s length')
        return f"{ratio[1]}:{ratio[2]}"

    @property
    def scale_factor(self) -> float | None:
        """Model over file, or None where the model's length decides."""
        if self.scale == "length":
            return None
        model, ship = (self.scale or "1:1").split(":")
        return float(model) / float(ship)

    def given(self, *keys: str) -> list[str]:
        """Those of `keys` that have a value."""
        return [key for key in keys if getattr(self, key) is not None]

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if (self.wigley is None) == (self.file is None):
            raise InputError('give either wigley = "III" or file = "..."')
        if self.wigley and (keys := self.given("scale", "draft", "waterline", "length", "beam")):
            raise InputError(f"'{keys[0]}' is for a hull file; a Wigley hull is sized by the model's length")
        if self.length and self.station_spacing:
            raise InputError("give length or station_spacing, not both")
        return self

    def content(self) -> bytes:
        """The bytes of the hull file."""
        if self.packed is not None:
            return zlib.decompress(base64.b64decode(self.packed))
        return Path(self.file or "").read_bytes()


class SectionShape(Settings):
    """A prism that spans a flume: a box with sharp or round bilges, or the Lewis form of an `area_coefficient`."""

    beam: Length
    draft: Length
    length: Length
    bilge_radius: Position | None = None
    area_coefficient: Annotated[float, measured_in("1"), Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if (self.bilge_radius is None) == (self.area_coefficient is None):
            raise InputError("give either bilge_radius (0 for sharp corners) or area_coefficient")
        if not 0 <= (self.bilge_radius or 0) <= (largest := min(self.beam / 2, self.draft)):
            raise InputError(f"that bilge_radius does not fit; give one from 0 to {largest:g} m")
        return self


class BottomShape(Settings):
    """A flat-sided hull of shallow draft: a named `shape` with its greatest `draft`, or lists of `x` and `draft`.

    x grows towards the bow, and spans the model's length.
    """

    beam: Length
    shape: Literal["flat", "wedge", "parabolic", "spoon"] | None = None
    x: tuple[Position, ...] | None = None
    draft: Annotated[tuple[Annotated[Position, Field(ge=0)], ...], one_or_more]

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if len(self.draft) != (1 if self.x is None else len(self.x)) or (self.x is not None and self.shape):
            raise InputError("give either a shape and one draft, or lists x and draft of equal length")
        if not any(self.draft):
            raise InputError("give a draft above zero")
        if self.x is not None and (len(self.x) < 2 or sorted(set(self.x)) not in (list(self.x), list(self.x[::-1]))):
            raise InputError("give two or more x, in order and each once")
        return self


class Model(Settings):
    """A model and the water it floats in. Whatever is left out is unknown, or is taken from the hull."""

    name: str = "model"
    length: Length | None = None
    volume: Annotated[float, measured_in("m^3"), Field(gt=0)] | None = None
    mass: Mass | None = None
    pitch_gyradius: Length | None = None
    kg: Length | None = None  # the height of the centre of gravity above the keel
    gm: Length | None = None  # the metacentric height, as inclining gives it; in roll it takes the place of kg
    roll_gyradius: Length | None = None  # about the centre of gravity, without added inertia
    water_density: Annotated[float, measured_in("kg/m^3"), Field(gt=0)] = 1000.0
    gravity: Annotated[float, measured_in("m/s^2"), Field(gt=0)] = 9.81
    restoring: Restoring = Restoring()
    hull: HullShape | None = None
    section: SectionShape | None = None
    bottom: BottomShape | None = None

    @model_validator(mode="after")
    def _one_body(self) -> Self:
        if self.hull and self.section:
            raise InputError("a model is either a [hull] or a [section] across a flume; keep one")
        if self.bottom and self.length is None:
            raise InputError("a [bottom] needs the model's length; add it")
        if self.bottom and self.bottom.x and self.length:
            span = abs(self.bottom.x[-1] - self.bottom.x[0])
            if abs(span / self.length - 1) > 0.01:
                raise InputError(f"bottom.x spans {span:g} m of a length of {self.length:g} m; go from stern to bow")
        return self


def load_model(path: str | Path) -> Model:
    """Read a `model.toml`, together with the hull file that it names."""
    model = load(Model, path)
    if model.hull is None or model.hull.file is None or model.hull.packed is not None:
        return model
    file = Path(path).parent / model.hull.file
    if not file.is_file():
        raise InputError(f"{path}: hull.file: there is no file {file}; the name counts from the model file's folder")
    if file.stat().st_size > MAX_HULL_BYTES:
        raise InputError(f"{file}: over {MAX_HULL_BYTES // 10**6} MB; save the hull with fewer points")
    packed = base64.b64encode(zlib.compress(file.read_bytes())).decode("ascii")
    return model.model_copy(update={"hull": model.hull.model_copy(update={"packed": packed})})
