"""What a request for motions is about: the model, its measured terms, the speeds, the headings and the scale."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...sessions import InputError, Model, load_model
from ..core.ship import THEORIES, Ship
from ..theory import TheoryWarning
from ..theory.scaling import SEA_WATER_DENSITY, FroudeScale
from ..theory.validity import range_warnings
from .measured import MOTION_TERMS, Measured, read_measured
from .response import WaveResponse, respond

MAX_CASES = 500


@dataclass(frozen=True, eq=False)
class Case:
    """`speeds`, `depth` and the frequencies given to its methods are at the scale of the result."""

    ship: Ship
    measured: Measured
    method: str
    scale: FroudeScale
    speeds: np.ndarray
    headings: np.ndarray
    depth: float | None

    @staticmethod
    def of(
        model: Model | str | Path,
        froude: ArrayLike | None,
        speed: ArrayLike | None,
        heading: ArrayLike,
        method: str,
        sections: str | None,
        coefficients: str | Path | None,
        loads: str | Path | None,
        measured: Iterable[str] | None,
        scale: float | None,
        ship_density: float | None,
        depth: float | None,
    ) -> "Case":
        """The case that the arguments of `motions` describe."""
        ship = Ship.of(model if isinstance(model, Model) else load_model(model), sections)
        if method.lower() not in THEORIES:
            raise InputError(f"there is no theory '{method}'; choose from {', '.join(THEORIES)}")
        if scale is None and ship_density is not None:
            raise InputError("the ship's water density needs a scale; give the ship's length over the model's")
        density = SEA_WATER_DENSITY if ship_density is None else ship_density
        scaling = FroudeScale() if scale is None else FroudeScale(scale, density / ship.water.density)
        if froude is not None and speed is not None:
            raise InputError("give a Froude number or a speed, not both")
        speeds = numbers(next((given for given in (froude, speed) if given is not None), 0.0), "speeds")
        if (speeds < 0).any():
            raise InputError(f"a speed or Froude number of {speeds.min():g} cannot be used; give zero or more")
        if froude is not None and speeds.any():
            speeds = np.asarray(speeds * ship.speed(1.0) * scaling.factor("speed"))
        headings = numbers(heading, "headings")
        if speeds.size * headings.size > MAX_CASES:
            raise InputError(f"more than {MAX_CASES} pairs of speed and heading; ask for fewer")
        terms = read_measured(ship, coefficients, loads, measured)
        _check_known(ship, terms, f"model '{model.name}'" if isinstance(model, Model) else str(model))
        return Case(ship, terms, method.lower(), scaling, speeds, headings, depth)

    @property
    def label(self) -> str:
        """What a sentence calls its theory."""
        return THEORIES[self.method].label

    def responses(self, omega: np.ndarray, theory: str | None = None) -> list[WaveResponse]:
        """One for each speed and heading, with the heading changing fastest. With `theory`, nothing is measured."""
        omega = omega / self.scale.factor("frequency")
        measured = None if theory else self.measured
        return [
            respond(self.ship, float(speed), float(heading), omega, theory or self.method, measured)
            for speed in self.speeds.ravel() / self.scale.factor("speed")
            for heading in self.headings.ravel()
        ]

    def grid(self, values: list) -> np.ndarray:
        """A value for each of `responses`, as an array over speed and heading."""
        array = np.array(values)
        return array.reshape(self.speeds.size, self.headings.size, *array.shape[1:])

    def origin(self, name: str) -> str:
        """Where a term comes from, in words."""
        return f"measured: {self.measured.files[name]}" if name in self.measured.rows else self.label

    def range_notes(self, omega: np.ndarray, omega_e: np.ndarray) -> list[str]:
        """Where theory is out of its range, given the result's wave frequencies and the model's encounter ones."""
        if self.ship.hull is None:
            return []
        speeds, omega = self.speeds / self.scale.factor("speed"), omega / self.scale.factor("frequency")
        depth = None if self.depth is None else self.depth / self.scale.length_ratio
        notes = range_warnings(self.ship.hull, speeds, omega_e, self.ship.water, depth, omega)
        return notes if self.scale.length_ratio == 1 else [f"At model scale: {note}" for note in notes]

    def labelled(self, result: xr.Dataset, notes: Iterable[str]) -> xr.Dataset:
        """The result with its speeds, headings and history. Each note is also raised as a warning."""
        ship, speeds = self.ship, self.speeds.ravel()
        notes = list(dict.fromkeys([*ship.shape_notes, *self.measured.notes, *self._uncertainty_notes(), *notes]))
        for note in notes:
            warnings.warn(note, TheoryWarning, stacklevel=3)
        length = ship.length * self.scale.length_ratio
        result = result.assign_coords(
            speed=("speed", speeds, {"units": "m/s"}),
            froude=("speed", speeds / math.sqrt(ship.water.gravity * length)),
            heading=("heading", self.headings.ravel(), {"units": "deg"}),
        ).assign_attrs(
            model=ship.model.name,
            method=self.method,
            sections=ship.sections,
            restoring=ship.restoring_source,
            origins=self._origins(),
            scale=self.scale.length_ratio,
            water_density=ship.water.density * self.scale.density_ratio,
            notes=notes,
        )
        return result.squeeze([name for name, n in (("speed", self.speeds), ("heading", self.headings)) if n.ndim == 0])

    def _origins(self) -> str:
        terms: dict[str, list[str]] = {}
        for name in MOTION_TERMS:
            terms.setdefault(self.origin(name), []).append(name)
        by = {self.label: "by "}
        said = "; ".join(f"{', '.join(names)} {by.get(origin, '')}{origin}" for origin, names in terms.items())
        if self.ship.hull is not None:
            said += f". Theory is on {self.ship.sections.replace('lewis', 'Lewis')} sections"
        if any(name[0] == "A" for name in self.measured.rows):
            return f"{said}. Measured added masses hold only with the restoring and inertia used to find them."
        return f"{said}."

    def _uncertainty_notes(self) -> list[str]:
        bare = [name for name, rows in self.measured.rows.items() if rows["uncertainty"].isna().to_numpy().any()]
        return [f"Values of {', '.join(bare)} state no uncertainty, so they add none to the result."] if bare else []


def numbers(given: ArrayLike, what: str) -> np.ndarray:
    """One number or a flat list of them, all finite, as an array."""
    values = np.asarray(given, dtype=float)
    if values.ndim > 1 or not values.size or not np.isfinite(values).all():
        raise InputError(f"give the {what} as one finite number or a flat list of them")
    return values


def _check_known(ship: Ship, measured: Measured, source: str) -> None:
    if ship.hull is None and (missing := [name for name in MOTION_TERMS if name not in measured.rows]):
        raise InputError(
            f"{source}: no shape to predict {', '.join(missing)} from; "
            'add [hull] with wigley = "III" or file = "...", or give measured values'
        )
    for name, value in (("mass", ship.mass), ("pitch_gyradius", ship.pitch_inertia), ("[restoring]", ship.restoring)):
        if np.isnan(value).any():
            hint = ", often a quarter of the length" if name == "pitch_gyradius" else ""
            raise InputError(f"{source}: motions need the model's {name}{hint}; add it")
