"""Impedances, and the added mass and damping that they hold.

Z_ij = C_ij - w^2 (M_ij + A_ij) + i w B_ij"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...sessions.info import Fittings
from ..core.notes import Flags, flag_text
from ..core.ship import Ship
from ..core.tables import stacked
from ..core.uncertain import Array, Uncertain

TERMS = {"33": (0, 0), "35": (0, 1), "53": (1, 0), "55": (1, 1)}
COEFFICIENTS = tuple(kind + term for term in TERMS for kind in "AB")
MOTIONS = ("heave", "pitch")
LOADS = ("heave_force", "pitch_moment")


@dataclass(frozen=True, eq=False)
class Impedance:
    """One term, such as "35", of the model's impedance, without the fittings."""

    term: str
    omega: Array
    value: Uncertain
    flags: Flags
    basis: str = ""  # the other terms that it rests on, if any

    def where(self, kept: NDArray[np.bool_]) -> "Impedance":
        flags = {name: raised[kept] for name, raised in self.flags.items()}
        return Impedance(self.term, self.omega[kept], self.value[kept], flags, self.basis)


def fittings_impedance(fittings: Fittings, term: str, omega: Array) -> Array:
    """What the fittings' inertia adds to a measured impedance. A point at x rises by z - x theta."""
    mass, x = fittings.mass, fittings.x
    inertia = np.array([[mass, -mass * x], [-mass * x, fittings.pitch_inertia + mass * x**2]])
    return -(omega**2) * inertia[TERMS[term]]


def rigid_inertia(ship: Ship, term: str) -> float:
    return {"33": ship.mass, "55": ship.pitch_inertia}.get(term, 0.0)


def total_inertia(impedance: Impedance, ship: Ship) -> Uncertain:
    """M + A as the real part and -B / w as the imaginary. The real part is NaN if the restoring is unknown."""
    restoring = np.full(len(impedance.omega), ship.restoring[TERMS[impedance.term]], dtype=complex)
    known = Uncertain(restoring, {("restoring", impedance.term): restoring * ship.model.restoring.uncertainty})
    return (known - impedance.value) / impedance.omega**2


def coefficient_table(impedances: Iterable[Impedance], ship: Ship, speed: float) -> pd.DataFrame:
    """Each added mass and damping that can be known, beside both theories where the hull is known."""
    parts = []
    for impedance in impedances:
        omega, term, z = impedance.omega, impedance.term, impedance.value
        inertia = total_inertia(impedance, ship)
        flags = flag_text(impedance.flags, len(omega))
        theories = {method: ship.coefficients(speed, omega, method) for method in ("osm", "stf") if ship.hull}
        for name, value, uncertainty in (
            ("A" + term, inertia.value.real - rigid_inertia(ship, term), inertia.real_uncertainty),
            ("B" + term, z.value.imag / omega, z.imag_uncertainty / omega),
        ):
            if np.isfinite(value).all():
                part = {"omega_e": omega, "coefficient": np.full(len(omega), name)}
                part |= {"value": value, "uncertainty": uncertainty}
                part |= {key: theories[key][name] if theories else omega * np.nan for key in ("osm", "stf")}
                parts.append(part | {"flags": flags, "basis": np.full(len(omega), impedance.basis)})
    return stacked(parts)


def impedance_table(impedances: Iterable[Impedance], ship: Ship) -> pd.DataFrame:
    """What is measured with nothing assumed, the stiffness C - w^2 (M + A) and the damping; and M + A given C."""
    return stacked(
        [
            {
                "omega_e": each.omega,
                "term": np.full(len(each.omega), "Z" + each.term),
                "stiffness": each.value.value.real,
                "stiffness_uncertainty": each.value.real_uncertainty,
                "damping": each.value.value.imag / each.omega,
                "damping_uncertainty": each.value.imag_uncertainty / each.omega,
                "inertia": total_inertia(each, ship).value.real,
                "flags": flag_text(each.flags, len(each.omega)),
            }
            for each in impedances
        ]
    )
