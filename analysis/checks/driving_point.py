"""The load at the driven point over its motion: the impedance that must take in power, whatever the hull."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from ..core.notes import frequency_flags
from ..core.uncertain import Array, Complex, Uncertain
from ..forced.impedance import LOADS, TERMS, rigid_inertia

if TYPE_CHECKING:
    from ..forced.result import RunResult


# Side walls are not among these: a tank with walls still takes in power, and at rest they flag most of a sweep.
_UNUSABLE = ("weak_excitation", "clipping", "critical_frequency")
_MIN_POINTS = 8
_MIN_SPAN = 1.5
_BEYOND_RESONANCE = 1.15


@dataclass(frozen=True, eq=False)
class DrivingPoint:
    """`term` is "33" or "55", or None in a coupled run. `doubt` is the 95 % half-width of the imaginary part.

    `theories` holds the impedance by OSM and STF; its real part is NaN if the inertia is unknown.
    """

    load: str
    motion: str
    term: str | None
    omega: Array
    value: Complex
    doubt: Array
    usable: NDArray[np.bool_]
    theories: tuple[Complex, ...]

    @property
    def is_curve(self) -> bool:
        return len(self.omega) >= _MIN_POINTS and self.omega[-1] >= _MIN_SPAN * self.omega[0]

    @property
    def damping_name(self) -> str:
        return f"B{self.term}" if self.term else "The damping at the strut"

    def mended(self, sign: float = 1.0, delay: float = 0.0) -> "DrivingPoint":
        return replace(self, value=sign * self.value * np.exp(1j * self.omega * delay))


def driving_point(result: "RunResult") -> DrivingPoint | str:
    """The run's driving-point impedance at its usable frequencies, or the reason why it has none."""
    response, info = result.response, result.run.info
    value: Uncertain
    if info.test == "coupled":
        if response.input != "strut":
            return "Heave and pitch are not recorded alike, so the strut's motion is not known."
        load, term, omega = LOADS[0], None, response.omega
        value = response.ratio(load)
        flags = frequency_flags(omega, info.speed, result.ship, info.tank) | response.flags_of([load])
    else:
        load, term = (LOADS[0], "33") if response.input == "heave" else (LOADS[1], "55")
        impedance = next((each for each in result.impedances if each.term == term), None)
        if impedance is None:
            return f"The run has no working channel '{load}'."
        omega, value, flags = impedance.omega, impedance.value, impedance.flags
    doubt = value.imag_uncertainty
    usable = np.abs(value.value) > 3 * doubt
    for name in flags.keys() & _UNUSABLE:
        usable &= ~flags[name]
    if not usable.any():
        return "Every value is clipped, weakly driven, lost in noise or near the critical frequency."
    theories = tuple(each[usable] for each in theory_impedances(result, term, omega)) if term else ()
    return DrivingPoint(load, response.input, term, omega[usable], value.value[usable], doubt[usable], usable, theories)


def natural_frequency(point: DrivingPoint) -> float | None:
    """Where the impedance is least, if the band reaches well to both sides of that."""
    natural = float(point.omega[np.argmin(np.abs(point.value) / point.omega)])
    return natural if _BEYOND_RESONANCE * point.omega[0] < natural < point.omega[-1] / _BEYOND_RESONANCE else None


def theory_impedances(result: "RunResult", term: str, omega: Array) -> list[Complex]:
    """One term by OSM and by STF; none with no hull."""
    ship, impedances = result.ship, []
    for method in ("osm", "stf") if ship.hull else ():
        theory = ship.coefficients(result.run.info.speed, omega, method)
        impedance = 1j * omega * theory["B" + term]
        impedance.real = ship.restoring[TERMS[term]] - omega**2 * (rigid_inertia(ship, term) + theory["A" + term])
        impedances.append(impedance)
    return impedances


# MERGED
# What a check says of a run.


TITLES = {
    "sign": "Sign of the driving load",
    "cross_sign": "Sign of the other load",
    "delay": "Timing of load against motion",
    "damping": "Positive damping",
    "harmonics": "Harmonics",
    "kramers_kronig": "Kramers-Kronig",
}


@dataclass(frozen=True)
class Outcome:
    """`value` is the figure that was judged, in SI. `channel` is the one at fault, where that can be told."""

    status: Literal["passed", "failed", "not_made"]
    message: str
    value: float = float("nan")
    channel: str = ""

    @property
    def failed(self) -> bool:
        return self.status == "failed"


@dataclass(frozen=True)
class Check:
    """The outcome of the check `name`, one of `TITLES`, on one run."""

    run: str
    name: str
    outcome: Outcome


def not_made(reason: str) -> Outcome:
    return Outcome("not_made", reason)
