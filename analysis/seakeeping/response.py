"""Wave loads and motions at one speed and heading, from any mix of measured and predicted terms."""

import math
from dataclasses import dataclass

import numpy as np

from ...sessions.info import Tank
from ..core.notes import frequency_flags, merged
from ..core.ship import Ship
from ..measured.waves import WAVE_LOADS
from ..theory import COEFFICIENTS
from ..theory.motions import impedance_matrix, solve_motions
from ..theory.strip import encounter_frequency
from .measured import MOTION_TERMS, Measured, MeasuredTerm

# Below this fraction of the wave's frequency the model keeps pace with the wave, and added mass has no finite value.
ZERO_ENCOUNTER = 1e-3


@dataclass(frozen=True, eq=False)
class WaveResponse:
    """Everything along one array of wave frequencies, at model scale.

    `values` is complex X3, X5, heave and pitch, of shape (4, n). `errors`, of shape (k, 4, n), is the change in them
    that each of k independent uncertainties makes, NaN where it does not apply. `measured` says where a term is.
    """

    omega_e: np.ndarray
    terms: dict[str, np.ndarray]
    measured: dict[str, np.ndarray]
    term_flags: dict[str, dict[str, np.ndarray]]
    motion_flags: dict[str, np.ndarray]
    values: np.ndarray
    errors: np.ndarray

    def uncertainties(self) -> tuple[np.ndarray, np.ndarray]:
        """Of amplitude, and of phase in degrees, to first order. NaN where no measured term states one."""
        with np.errstate(divide="ignore", invalid="ignore"):
            turned = self.errors * np.exp(-1j * np.angle(self.values))
            phase = np.degrees(root_sum_square(np.imag(turned)) / np.abs(self.values))
        return root_sum_square(np.real(turned)), np.minimum(phase, 180)


def root_sum_square(parts: np.ndarray) -> np.ndarray:
    """Along the first axis, of those that are known."""
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.sqrt(np.nansum(parts**2, axis=0)))


def respond(
    ship: Ship, speed: float, heading: float, omega: np.ndarray, method: str, measured: Measured | None = None
) -> WaveResponse:
    """`heading` is in degrees. Outside a term's measured band theory stands in, and the value is flagged."""
    omega_e = encounter_frequency(omega, speed, math.radians(heading), ship.water)
    still = np.abs(omega_e) < ZERO_ENCOUNTER * omega
    # Theory is asked for another wave in place of one that it cannot answer for.
    terms = _predicted(ship, speed, math.radians(heading % 360), np.where(still, omega / 2, omega), method)
    terms = {name: np.where(still, np.nan, value) for name, value in terms.items()}
    found: dict[str, MeasuredTerm] = {}
    for name in measured.rows if measured else ():
        assert measured is not None
        found[name] = measured.at(name, speed, heading, omega if name in WAVE_LOADS else np.abs(omega_e))
    known = {name: ~np.isnan(term.value) for name, term in found.items()}
    terms |= {name: np.where(known[name], term.value, terms[name]) for name, term in found.items()}

    term_flags = {name: {"zero_encounter": still} for name in MOTION_TERMS}
    for name, term in found.items():
        term_flags[name] |= term.flags | {"outside_measured_band": ~known[name]}
    critical = frequency_flags(np.abs(omega_e), speed, ship, Tank())

    impedance = impedance_matrix(terms, omega_e, ship.mass, ship.pitch_inertia, ship.restoring)
    loads = np.array([terms[name] for name in WAVE_LOADS], dtype=complex)
    motions = solve_motions(impedance, loads)
    motion_flags, errors = merged(critical, *term_flags.values()), _errors(found, omega_e, impedance, motions)
    return WaveResponse(omega_e, terms, known, term_flags, motion_flags, np.concatenate([loads, motions]), errors)


def _predicted(ship: Ship, speed: float, heading: float, omega: np.ndarray, method: str) -> dict[str, np.ndarray]:
    if ship.hull is None:
        return {name: np.full(len(omega), np.nan) for name in MOTION_TERMS}
    loads = ship.wave_loads(speed, omega, heading, method)
    encounter = np.abs(encounter_frequency(omega, speed, heading, ship.water))
    return ship.coefficients(speed, encounter, method) | dict(zip(WAVE_LOADS, loads, strict=True))


def _errors(
    found: dict[str, MeasuredTerm], omega_e: np.ndarray, impedance: np.ndarray, motions: np.ndarray
) -> np.ndarray:
    """From `Z x = X`, a small error moves the motions by `Z^-1 (dX - dZ x)`."""
    errors = []
    for name, term in found.items():
        row = "35".index(name[1])
        if name in COEFFICIENTS:
            rate = -(omega_e**2) if name[0] == "A" else 1j * omega_e
            pushes = [-rate * term.uncertainty * motions["35".index(name[2])]]
        else:
            along = np.exp(1j * np.angle(term.value))
            pushes = [along * term.uncertainty, 1j * term.value * np.radians(term.phase_uncertainty)]
        for push in pushes:
            loads = np.zeros(motions.shape, dtype=complex)
            loads[row] = push
            error = np.full((4, len(omega_e)), complex(np.nan, np.nan))
            error[2:] = solve_motions(impedance, loads)
            if name in WAVE_LOADS:
                error[row] = push
            errors.append(error)
    return np.array(errors, dtype=complex).reshape(-1, 4, len(omega_e))
