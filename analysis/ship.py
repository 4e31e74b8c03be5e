"""What is known of a model: what its file gives, completed from its hull."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..sessions import InputError, Model
from .hulls import load_hull
from .theory import Hull, Water, coefficients_from_moments, mass_moments

_RESTORING_NAMES = np.array([["C33", "C35"], ["C53", "C55"]])
_DISAGREEMENT = 0.05


@dataclass(frozen=True, eq=False)
class Ship:
    """A model's particulars in SI, NaN where unknown, and its strip theory. Make one with `Ship.of(model)`.

    `restoring` is `[[C33, C35], [C53, C55]]` at rest. `notes` says what was assumed or looks wrong.
    """

    model: Model
    hull: Hull | None
    water: Water
    length: float
    volume: float
    mass: float
    pitch_inertia: float
    restoring: np.ndarray = field(repr=False)
    restoring_source: str
    notes: tuple[str, ...]

    @staticmethod
    def of(model: Model) -> "Ship":
        return _ship_of(model)  # pyright: ignore[reportArgumentType]  (a frozen pydantic model is hashable)

    @property
    def shape_notes(self) -> tuple[str, ...]:
        """Those of the notes that bear on strip theory."""
        return () if self.hull is None else (*self.hull.notes, *_disagreements(self.model, self.hull, self.water))

    def speed(self, froude: float) -> float:
        """The speed in m/s at a Froude number."""
        if math.isnan(self.length) and froude != 0:
            raise InputError(f"model '{self.model.name}': a Froude number needs a length; give length, or a speed")
        return froude * math.sqrt(self.water.gravity * self.length) if froude else 0.0

    def moments(self, omega: ArrayLike) -> np.ndarray:
        """The hull's `mass_moments` (read-only); asking again for the same frequencies costs nothing."""
        if self.hull is None:
            raise InputError(
                f"model '{self.model.name}' has no shape to predict from; "
                'add [hull] with wigley = "III" or file = "..."'
            )
        omega = np.asarray(omega, dtype=float)
        return _moments(self.hull, self.water, omega.tobytes()).reshape(-1, *omega.shape)

    def coefficients(self, speed: ArrayLike, omega: ArrayLike, method: str = "stf") -> dict[str, np.ndarray]:
        """`A33` ... `B55` by strip theory, `osm` or `stf`."""
        return coefficients_from_moments(self.moments(omega), speed, omega, method)


@lru_cache(maxsize=32)
def _moments(hull: Hull, water: Water, omega: bytes) -> np.ndarray:
    moments = mass_moments(hull, np.frombuffer(omega), water)
    moments.setflags(write=False)
    return moments


@lru_cache(maxsize=16)
def _ship_of(model: Model) -> Ship:
    hull = load_hull(model)
    water = Water(model.water_density, model.gravity)
    notes = list(hull.notes if hull else ())
    mass = model.mass or math.nan
    if hull is not None:
        notes += _disagreements(model, hull, water)
        if model.mass is None:
            mass = water.density * hull.volume
            notes.append(f"The model gives no mass, so the hull's displacement, {mass:.5g} kg, is used.")
    restoring, source = _restoring(model, hull, water)
    restoring.setflags(write=False)
    return Ship(
        model=model,
        hull=hull,
        water=water,
        length=model.length or (hull.length if hull else math.nan),
        volume=model.volume or (hull.volume if hull else mass / water.density),
        mass=mass,
        pitch_inertia=mass * (model.pitch_gyradius or math.nan) ** 2,
        restoring=restoring,
        restoring_source=source,
        notes=tuple(notes),
    )


def _restoring(model: Model, hull: Hull | None, water: Water) -> tuple[np.ndarray, str]:
    """The restoring at rest, and a sentence that says where each term came from."""
    c = model.restoring
    given = np.array([[c.C33, c.C53 if c.C35 is None else c.C35], [c.C35 if c.C53 is None else c.C53, c.C55]], float)
    restoring = given if hull is None else np.where(np.isnan(given), hull.restoring(water), given)
    parts = []
    for chosen, origin in (
        (~np.isnan(given), "as given for the model"),
        (np.isnan(given) & ~np.isnan(restoring), "from the hull's waterplane alone"),
    ):
        terms = zip(_RESTORING_NAMES[chosen], restoring[chosen], strict=True)
        if chosen.any():
            parts.append(", ".join(f"{name} = {value:.6g}" for name, value in terms) + f" {origin}")
    if np.isnan(restoring).any():
        parts.append(", ".join(_RESTORING_NAMES[np.isnan(restoring)]) + " unknown")
    return restoring, f"Restoring at rest, in SI: {'; '.join(parts)}."


def _disagreements(model: Model, hull: Hull, water: Water) -> list[str]:
    """Sentences on given values that the hull does not bear out."""
    restoring = hull.restoring(water)
    notes = [
        f"The model's {name}, {given:.5g} {unit}, is {given / expected - 1:+.0%} from the hull's {expected:.5g}."
        for name, given, expected, unit in (
            ("mass", model.mass, water.density * hull.volume, "kg"),
            ("volume", model.volume, hull.volume, "m^3"),
            ("C33", model.restoring.C33, restoring[0, 0], "N/m"),
            ("C55", model.restoring.C55, restoring[1, 1], "N m/rad"),
        )
        if given is not None and abs(given / expected - 1) > _DISAGREEMENT
    ]
    if abs(hull.centre_of_buoyancy) > 0.01 * hull.length:
        notes.append(
            f"The centre of gravity is {abs(hull.centre_of_buoyancy):.3g} m from the centre of buoyancy, so the hull "
            "would not float at these drafts; check hull.centre_of_gravity."
        )
    return notes
