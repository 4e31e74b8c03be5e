"""What strip theory expects each sensor to read in a run."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len
from scipy.interpolate import CubicSpline

from ...analysis.oscillation.impedance import LOADS, MOTIONS, TERMS, fittings_impedance
from ...analysis.oscillation.lever_ratios import free_motions
from ...analysis.ship import Ship
from ...analysis.theory import coefficients_from_moments
from ...analysis.uncertain import Array, Complex
from ...sessions import InputError
from ..rig import Rig
from ..signals import Signal, resolving_rate
from ..simulation.equations import OUTPUTS
from ..simulation.readout import readout

QUANTITIES = (*MOTIONS, *LOADS)
DERIVATIVE = {"m/s": 1, "rad/s": 1, "m/s^2": 2, "rad/s^2": 2}
_THEORY_POINTS = 48
_PADDING_SECONDS = 30.0


@dataclass(frozen=True)
class Setup:
    """A kind of run: `pure_heave`, `pure_pitch`, or `coupled` at a lever."""

    test: str
    lever: float | None = None

    @property
    def driven(self) -> str:
        return "pitch" if self.test == "pure_pitch" else "heave"

    @property
    def name(self) -> str:
        return self.test.removeprefix("pure_") if self.lever is None else f"coupled-lever{self.lever:g}"


class Forecast:
    """STF theory for one model on one rig at one speed, over a band and somewhat beyond."""

    def __init__(self, ship: Ship, rig: Rig, speed: float, band: tuple[float, float]) -> None:
        self.ship, self.rig, self.speed = ship, rig, speed
        self._reach = 0.4 * band[0], 2 * band[1]
        grid = np.geomspace(*self._reach, _THEORY_POINTS)
        self._moments = CubicSpline(np.log(grid), ship.moments(grid), axis=1)
        self.added_mass = float(np.median(self.coefficients(grid)["A33"]))  # typical of the band

    def coefficients(self, omega: Array) -> dict[str, Array]:
        omega = np.clip(omega, *self._reach)
        return coefficients_from_moments(self._moments(np.log(omega)), self.speed, omega, "stf")

    def impedance(self, omega: Array) -> Complex:
        """The model's own, a 2 x 2 matrix for each frequency."""
        c = self.coefficients(omega)
        water = np.stack([1j * omega * c["B" + term] - omega**2 * c["A" + term] for term in TERMS], axis=-1)
        rigid = np.diag([self.ship.mass, self.ship.pitch_inertia])
        return self.ship.restoring + water.reshape(-1, 2, 2) - omega[:, None, None] ** 2 * rigid

    def fittings(self, omega: Array, lever: float | None) -> Complex:
        """The fittings' impedance. In a coupled run they ride on the pin."""
        moved = self.rig.fittings.model_copy(update={"x": self.rig.fittings.x - (lever or 0.0)})
        return np.stack([fittings_impedance(moved, term, omega) for term in TERMS], axis=-1).reshape(-1, 2, 2)

    def response(self, setup: Setup, omega: Array) -> dict[str, Complex]:
        """Both motions and both loads, with the fittings, for a unit drive."""
        total = self.impedance(omega) + self.fittings(omega, setup.lever)
        if setup.lever is None:
            motions = np.tile(np.eye(2, dtype=complex)[MOTIONS.index(setup.driven)], (len(omega), 1))
        else:
            motions = free_motions(total, setup.lever)
        return dict(zip(QUANTITIES, [*motions.T, *np.einsum("wij,wj->iw", total, motions)], strict=True))

    def steady(self, setup: Setup) -> dict[str, float]:
        """The same at speed with no drive, from the sinkage force and trim moment of the rig's [simulation] table."""
        ship, usual = self.ship, self.rig.simulation
        water = ship.mass * self.speed**2 * np.array([-usual.sinkage_force / ship.length, usual.trim_moment])
        # The Munk moment, -V^2 A33, softens pitch at speed.
        stiffness = ship.restoring - np.diag([0.0, self.speed**2 * self.added_mass])
        motions = np.zeros(2)
        if setup.lever is not None:
            mode = np.array([-setup.lever, 1.0])
            if mode @ stiffness @ mode <= 0:
                raise InputError("free to pitch, the model would not hold its trim at this speed")
            motions = mode * (mode @ water) / (mode @ stiffness @ mode)
        return dict(zip(QUANTITIES, [*motions, *(stiffness @ motions - water)], strict=True))

    def readings(self, quantities: dict, omega: Array, lever: float | None) -> dict[str, Complex]:
        """What each sensor makes of these motions and loads. Sensors of anything else are left out."""
        outputs = [quantities.get(name, 0.0) * (1j * omega) ** DERIVATIVE.get(unit, 0) for name, unit in OUTPUTS]
        rows = readout(self.rig.model_copy(update={"crosstalk": {}}), lever)
        wanted = np.array([name in QUANTITIES for name, _ in OUTPUTS])
        return {
            name: row @ np.array(outputs)
            for name, row in zip(self.rig.channels, rows, strict=True)
            if row[wanted].any()
        }

    def extremes(self, setup: Setup, drive: Signal) -> dict[str, tuple[float, float, float]]:
        """For each sensor: its steady reading, and the lowest and highest that the drive adds."""
        rate = resolving_rate(drive)
        count = next_fast_len(int((drive.duration + _PADDING_SECONDS) * rate), real=True) or 1
        omega = 2 * np.pi * np.fft.rfftfreq(count, 1 / rate)
        spectrum = np.fft.rfft(drive(np.arange(count) / rate))
        steady = self.readings(self.steady(setup), np.zeros(1), setup.lever)
        found = {}
        for name, gain in self.readings(self.response(setup, omega), omega, setup.lever).items():
            history = np.fft.irfft(gain * spectrum, count)
            found[name] = (float(steady[name][0].real), float(history.min()), float(history.max()))
        return found
