"""A hull as strip theory sees it: sections at the points of a quadrature rule along the length."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from .errors import TheoryError
from .lewis import LewisSection, nearest_area_coefficient
from .water import FRESH_WATER, Water

MAX_STATIONS = 2000
_LEAST_TRANSOM = 0.02  # of the beam; its terms go as the square of this


class Section(Protocol):
    """A cross-section whose radiation problem can be solved. Equal sections are solved once, so it is hashable."""

    def heave_mass(self, wavenumber: ArrayLike) -> np.ndarray: ...


@dataclass(frozen=True)
class Transom:
    """The section at which the flow leaves a hull that is open at the stern, `x` forward of the centre of gravity."""

    x: float
    section: Section


@dataclass(frozen=True, eq=False)
class Hull:
    """A hull at rest, in metres.

    `sections[i]`, of waterline beam `beams[i]` and area `areas[i]`, stands `x[i]` forward of the centre of gravity, and
    `weights @ f(x)` integrates f along the hull. `notes` says where the sections depart from what was given.
    """

    x: np.ndarray = field(repr=False)
    weights: np.ndarray = field(repr=False)
    beams: np.ndarray = field(repr=False)
    areas: np.ndarray = field(repr=False)
    sections: tuple[Section, ...] = field(repr=False)
    length: float
    beam: float
    draft: float
    notes: tuple[str, ...] = ()
    transom: Transom | None = None

    def __post_init__(self) -> None:
        for array in (self.x, self.weights, self.beams, self.areas):
            array.setflags(write=False)

    @property
    def volume(self) -> float:
        return float(self.weights @ self.areas)

    @property
    def waterplane_area(self) -> float:
        return float(self.weights @ self.beams)

    @property
    def centre_of_buoyancy(self) -> float:
        """Its distance forward of the centre of gravity."""
        return float(self.moments(self.areas)[1] / self.volume)

    def moments(self, values: np.ndarray) -> np.ndarray:
        """`integral x^p values dx` for p = 0, 1, 2, of values that have one row for each section."""
        arms = self.weights * self.x ** np.arange(3)[:, None]
        moments = np.tensordot(arms, values, axes=1)
        # The first moment of a symmetric hull is zero, and should not print as 1e-15.
        return np.where(np.abs(moments) < 1e-12 * np.tensordot(np.abs(arms), np.abs(values), axes=1), 0, moments)

    def restoring(self, water: Water = FRESH_WATER) -> np.ndarray:
        """`[[C33, C35], [C53, C55]]` at rest, from the waterplane alone."""
        area, moment, inertia = self.moments(self.beams)
        return water.density * water.gravity * np.array([[area, 0 - moment], [0 - moment, inertia]])

    @classmethod
    def from_stations(
        cls,
        x: ArrayLike,
        beam: ArrayLike,
        draft: ArrayLike,
        area: ArrayLike,
        centre_of_gravity: float | None = None,
        names: Sequence[str] | None = None,
    ) -> Self:
        """A hull of Lewis forms, from the whole waterline beam, the draft and the whole area at each station.

        `x` counts forward from any origin, in any order and spacing. `centre_of_gravity` counts from the same origin,
        and defaults to the centre of buoyancy. `names` are what messages call the stations.
        """
        x, beam, draft, area, labels = _checked_stations((x, beam, draft, area), names)
        wet = (beam > 0) & (area > 0)
        fullness = area[wet] / (beam[wet] * draft[wet])
        first, last = np.flatnonzero(area > 0)[[0, -1]]
        stern, bow = x[max(first - 1, 0)], x[min(last + 1, x.size - 1)]

        points, weights = leggauss(2 if x.size > 15 else 3)
        half_steps = np.diff(x)[:, None] / 2
        at = (x[:-1, None] + half_steps * (points + 1)).ravel()
        weights = (half_steps * weights).ravel()
        beams, areas = _fair(x, beam, at), _fair(x, area, at)
        # Tables write the draft of a closed end as zero or as the stem's depth; neither describes a section.
        drafts, fullnesses = _fair(x[wet], draft[wet], at), _fair(x[wet], fullness, at)

        if centre_of_gravity is None:
            centre_of_gravity = float(weights @ (at * areas) / (weights @ areas))
        if not stern < centre_of_gravity < bow:
            raise TheoryError(
                f"the centre of gravity, at {centre_of_gravity:g} m, is outside the hull ({stern:g} to {bow:g} m); "
                "count it from the stations' origin"
            )
        inside = (beams > 0) | (areas > 0)
        beams = np.maximum(beams, 1e-9 * beam.max())
        shapes = zip(beams[inside], drafts[inside], fullnesses[inside], strict=True)
        transom = None
        if wet[0] and beam[0] > _LEAST_TRANSOM * beam.max():
            form = LewisSection.fit(beam[0], draft[0], nearest_area_coefficient(beam[0], draft[0], fullness[0]))
            transom = Transom(float(x[0] - centre_of_gravity), form)
        return cls(
            x=at[inside] - centre_of_gravity,
            weights=weights[inside],
            beams=beams[inside],
            areas=areas[inside],
            sections=tuple(LewisSection.fit(b, t, nearest_area_coefficient(b, t, s)) for b, t, s in shapes),
            length=float(bow - stern),
            beam=float(beam.max()),
            draft=float(draft.max()),
            notes=_departures(labels, beam, draft, area),
            transom=transom,
        )


def _checked_stations(
    given: Sequence[ArrayLike], names: Sequence[str] | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, list[str]]:
    """The stations from stern to bow, and their names."""
    columns = [np.asarray(column, dtype=float) for column in given]
    count = columns[0].size
    if any(column.shape != (count,) for column in columns) or (names is not None and len(names) != count):
        raise TheoryError("give one position, beam, draft and area for each station")
    if not 3 <= count <= MAX_STATIONS:
        raise TheoryError(f"a hull takes 3 to {MAX_STATIONS} stations, not {count}")
    order = np.argsort(columns[0], kind="stable")
    x, beam, draft, area = table = np.array(columns)[:, order]
    labels = [f"x = {columns[0][index]:g} m" if names is None else names[int(index)] for index in order]
    for faults, cure in (
        (~np.isfinite(table).all(axis=0), "a value is missing; give all four"),
        ((table[1:] < 0).any(axis=0), "beam, draft and area cannot be negative"),
        (np.append(np.diff(x) == 0, False), "it is given twice; keep one row"),
        ((area > 0) & (draft == 0), "it has an area but no draft; give its draft"),
        ((area == 0) & (beam * draft > 0), "it has a beam and a draft but no area; give its area"),
    ):
        if faults.any():
            raise TheoryError(f"station {labels[int(np.argmax(faults))]}: {cure}")
    wet = (beam > 0) & (area > 0)
    if not wet.any():
        raise TheoryError("no station has both a beam and an area; give the sections below the waterline")
    if (fullness := area.sum() / (beam @ draft)) > 1.5 or fullness < 0.2:
        raise TheoryError(
            f"the areas are {fullness:.3g} times beam x draft; give the whole beam and the whole area, in one unit"
        )
    return x, beam, draft, area, labels


def _fair(x: np.ndarray, values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """A cubic spline through non-negative values, with slopes limited so that it cannot ring at a shoulder."""
    if x.size == 1:
        return np.full(at.shape, values[0])
    chords = np.diff(values) / np.diff(x)
    before, after = np.append(chords[0], chords), np.append(chords, chords[-1])
    slopes = CubicSpline(x, values)(x, 1)
    lowest = 3 * np.where((before < 0) | (after < 0), -np.minimum(abs(before), abs(after)), 0)
    highest = 3 * np.where((before > 0) | (after > 0), np.minimum(abs(before), abs(after)), 0)
    curve = CubicHermiteSpline(x, values, np.clip(slopes, lowest, highest))
    return np.maximum(curve(np.clip(at, x[0], x[-1])), values.min() / 2)


def _departures(labels: list[str], beam: np.ndarray, draft: np.ndarray, area: np.ndarray) -> tuple[str, ...]:
    """Sentences on what the theories and their Lewis forms cannot represent."""
    adjusted, submerged = [], []
    for label, b, t, a in zip(labels, beam, draft, area, strict=True):
        if a > 0 and b == 0:
            submerged.append(label)
        elif a > 0 and abs((used := nearest_area_coefficient(b, t, a / (b * t))) - a / (b * t)) > 5e-4:
            adjusted.append(f"{label} ({a / (b * t):.3f} to {used:.3f})")
    notes = []
    if adjusted:
        notes.append(f"No Lewis form fits, so the area coefficient was adjusted at station {_some(adjusted)}.")
    if submerged:
        notes.append(
            f"No Lewis form has an area without a waterline beam: station {_some(submerged)} counts in the volume, "
            "but has no added mass or damping."
        )
    if area[0] > 0 and beam[0] > 0.1 * beam.max():
        notes.append(f"The hull ends in a transom (station {labels[0]}). STF has terms for that; OSM has none.")
    if area[-1] > 0 and beam[-1] > 0.1 * beam.max():
        notes.append(f"The hull is open at the bow (station {labels[-1]}); check that the stations count forward.")
    return tuple(notes)


def _some(items: list[str], most: int = 25) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
