"""The ship model, as `model.toml` describes it."""

import base64
import zlib
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .errors import InputError
from .settings import Length, Mass, Position, Settings, Share, load, measured_in

MAX_HULL_BYTES = 200_000_000


class Restoring(Settings):
    """Restoring coefficients at rest. C53 equals C35 unless it is given."""

    C33: Annotated[float, measured_in("N/m")] | None = None
    C35: Annotated[float, measured_in("N/rad")] | None = None
    C53: Annotated[float, measured_in("N")] | None = None
    C55: Annotated[float, measured_in("N*m/rad")] | None = None
    uncertainty: Share = 0.0


class HullShape(Settings):
    """Where the hull's shape comes from. `packed` holds the file itself, so that a run needs no other file."""

    wigley: Literal["I", "II", "III", "IV"] | None = None
    file: str | None = None
    packed: str | None = Field(default=None, repr=False)
    unit: str = "m"
    centre_of_gravity: Position | None = None
    sections: Literal["lewis", "close-fit"] | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if (self.wigley is None) == (self.file is None):
            raise InputError('give either wigley = "III" or file = "..."')
        return self

    def content(self) -> bytes:
        """The bytes of the hull file."""
        if self.packed is not None:
            return zlib.decompress(base64.b64decode(self.packed))
        return Path(self.file or "").read_bytes()


class Model(Settings):
    """A model and the water it floats in. Whatever is left out is unknown, or is taken from the hull."""

    name: str = "model"
    length: Length | None = None
    volume: Annotated[float, measured_in("m^3"), Field(gt=0)] | None = None
    mass: Mass | None = None
    pitch_gyradius: Length | None = None
    water_density: Annotated[float, measured_in("kg/m^3"), Field(gt=0)] = 1000.0
    gravity: Annotated[float, measured_in("m/s^2"), Field(gt=0)] = 9.81
    restoring: Restoring = Restoring()
    hull: HullShape | None = None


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
