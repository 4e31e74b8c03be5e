"""What is known of a model: what its file gives, completed from its hull."""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ...sessions import InputError, Model
from ...sessions.plugins import Registry
from ..hulls import load_hull
from ..theory import DEFAULT_THEORY, Hull, Theory, TheoryError, Water
from ..theory.hydrostatics import Hydrostatics, sinkage
from ..theory.strip import kept_moments

THEORIES = Registry("towtank.theories", Theory, "theory")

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
    def of(model: Model, sections: str | None = None) -> "Ship":
        """`sections` is `lewis` or `close-fit`; by default the model's `hull.sections`, or else Lewis forms."""
        kind = sections or (model.hull and model.hull.sections) or "lewis"
        return _ship_of(model, kind.lower())  # pyright: ignore[reportArgumentType]  (a frozen pydantic model is hashable)

    @property
    def sections(self) -> str:
        """`lewis` or `close-fit`."""
        return "lewis" if self.hull is None else self.hull.section_kind

    @property
    def sections_text(self) -> str:
        """The kind of sections, as a sentence names it."""
        return "Lewis sections" if self.sections == "lewis" else "close-fit sections"

    @cached_property
    def hydrostatics(self) -> Hydrostatics:
        return Hydrostatics.of(self._shape())

    @property
    def hull_restoring(self) -> np.ndarray:
        """The restoring that the hull gives, whatever the model's file says of it."""
        return _hull_restoring(self.model, self._shape(), self.water)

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
        return kept_moments(self._shape(), omega, self.water)

    def _shape(self) -> Hull:
        if self.hull is None:
            raise InputError(
                f"model '{self.model.name}' has no shape to predict from; "
                'add [hull] with wigley = "III" or file = "..."'
            )
        return self.hull

    def coefficients(
        self, speed: ArrayLike, omega: ArrayLike, method: str = DEFAULT_THEORY.name
    ) -> dict[str, np.ndarray]:
        """Added mass and damping by a theory.

        Parameters
        ----------
        speed
            Speeds in m/s, which broadcast against `omega`.
        omega
            Encounter frequencies in rad/s.
        method
            The theory's name.

        Returns
        -------
        dict
            ``A33`` to ``B55`` in SI, about the centre of gravity.
        """
        speed, omega = np.asarray(speed, dtype=float), np.asarray(omega, dtype=float)
        return _theory(method).coefficients(self._shape(), speed, omega, self.water)

    def wave_loads(
        self, speed: float, omega: ArrayLike, heading: float, method: str = DEFAULT_THEORY.name
    ) -> np.ndarray:
        """The loads of regular waves by a theory.

        Parameters
        ----------
        speed
            The speed in m/s.
        omega
            The waves' own n frequencies in rad/s.
        heading
            Where the waves travel, in radians from the bow: pi in head seas.
        method
            The theory's name.

        Returns
        -------
        numpy.ndarray
            Complex X3 and X5 for one metre of wave amplitude, of shape (2, n).
        """
        omega = np.asarray(omega, dtype=float).ravel()
        return _theory(method).wave_loads(self._shape(), speed, omega, heading, self.water)


def _theory(name: str) -> Theory:
    if name not in THEORIES:
        raise TheoryError(f"there is no theory '{name}'; choose from {', '.join(THEORIES)}")
    return THEORIES[name]


@lru_cache(maxsize=16)
def _ship_of(model: Model, sections: str) -> Ship:
    hull = load_hull(model)
    hull = hull and hull.with_sections(sections)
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


def _hull_restoring(model: Model, hull: Hull, water: Water) -> np.ndarray:
    """From the waterplane, with `rho g Vol (zB - zG)` in C55 if the model gives the height of G."""
    restoring = hull.restoring(water)
    if model.kg is not None:
        restoring[1, 1] += water.density * water.gravity * hull.volume * (Hydrostatics.of(hull).kb - model.kg)
        if restoring[1, 1] <= 0:
            raise InputError(
                f"model '{model.name}': kg = {model.kg:g} m leaves the hull no restoring in pitch; give the height of "
                "the centre of gravity above the keel, in metres at the model's size"
            )
    return restoring


def _restoring(model: Model, hull: Hull | None, water: Water) -> tuple[np.ndarray, str]:
    """The restoring at rest, and a sentence that says where each term came from."""
    c = model.restoring
    given = np.array([[c.C33, c.C53 if c.C35 is None else c.C35], [c.C35 if c.C53 is None else c.C53, c.C55]], float)
    restoring = given if hull is None else np.where(np.isnan(given), _hull_restoring(model, hull, water), given)
    with_height = model.kg is not None and c.C55 is None
    from_hull = f"waterplane and, in C55, the height of G, kg = {model.kg:g} m" if with_height else "waterplane alone"
    parts = []
    for chosen, origin in (
        (~np.isnan(given), "as given for the model"),
        (np.isnan(given) & ~np.isnan(restoring), f"from the hull's {from_hull}"),
    ):
        terms = zip(_RESTORING_NAMES[chosen], restoring[chosen], strict=True)
        if chosen.any():
            parts.append(", ".join(f"{name} = {value:.6g}" for name, value in terms) + f" {origin}")
    if np.isnan(restoring).any():
        parts.append(", ".join(_RESTORING_NAMES[np.isnan(restoring)]) + " unknown")
    return restoring, f"Restoring at rest, in SI: {'; '.join(parts)}."


def _disagreements(model: Model, hull: Hull, water: Water) -> list[str]:
    """Sentences on given values that the hull does not bear out."""
    restoring = _hull_restoring(model, hull, water)
    notes = [
        f"The model's {name}, {given:.5g} {unit}, is {given / expected - 1:+.0%} from the hull's {expected:.5g}."
        for name, given, expected, unit in (
            ("volume", model.volume, hull.volume, "m^3"),
            ("C33", model.restoring.C33, restoring[0, 0], "N/m"),
            ("C55", model.restoring.C55, restoring[1, 1], "N m/rad"),
        )
        if given is not None and abs(given / expected - 1) > _DISAGREEMENT
    ]
    if model.mass is not None and abs(model.mass / (water.density * hull.volume) - 1) > _DISAGREEMENT:
        notes.insert(0, _wrong_mass(model.mass, model, hull, water))
    if model.kg is not None and model.kg > (metacentre := (h := Hydrostatics.of(hull)).kb + h.bm_transverse):
        notes.append(
            f"The model's kg, {model.kg:.4g} m, is above the metacentre at {metacentre:.4g} m, so the model would not "
            "float upright unless it is held."
        )
    if model.kg is not None and model.gm is not None:
        h = Hydrostatics.of(hull)
        if abs((from_kg := h.kb + h.bm_transverse - model.kg) / model.gm - 1) > _DISAGREEMENT:
            notes.append(
                f"The model's gm is {model.gm:.4g} m, but its kg gives {from_kg:.4g} m. Roll uses gm, and pitch kg."
            )
    if abs(hull.centre_of_buoyancy) > 0.01 * hull.length:
        notes.append(
            f"The centre of gravity is {abs(hull.centre_of_buoyancy):.3g} m from the centre of buoyancy, so the hull "
            "would not float at these drafts; check hull.centre_of_gravity."
        )
    return notes


def _wrong_mass(mass: float, model: Model, hull: Hull, water: Water) -> str:
    displacement, draft = water.density * hull.volume, Hydrostatics.of(hull).draft
    deeper = sinkage(hull, mass / water.density)
    keys = "length" if model.hull and model.hull.wigley else "the draft, unit and scale under [hull]"
    return (
        f"The model's mass, {mass:.5g} kg, is {mass / displacement - 1:+.0%} from the hull's displacement, "
        f"{displacement:.5g} kg. It would float at a draft of {draft + deeper:.4g} m"
        f"{' if wall-sided' if deeper > 0 else ''}, not {draft:.4g} m; check the key mass, and {keys}."
    )
