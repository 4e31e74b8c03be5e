"""The rig's wavemaker in its tank: the wave that a command makes, and the waves that cannot be made."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.predictions.paddles import paddle_transfer
from ...analysis.theory.water import breaking_amplitude, group_velocity, wavenumber
from ...sessions import InputError, Model
from ..machines.limits import shown
from ..machines.parts import Wavemaker
from ..machines.rig import Rig

_SERVO_STAGES = 3
_STEEP = 0.5  # of breaking; the second harmonic is then over a tenth of the wave
_LEAST_RATIO = 1e-4  # of wave to command, below which the paddle is taken to make nothing


@dataclass(frozen=True)
class WaveTank:
    """A wavemaker and the water that it works in.

    Attributes
    ----------
    wavemaker
        Its paddle, servo and limits.
    length, depth
        The tank's, in m.
    gravity
        In m/s^2.
    """

    wavemaker: Wavemaker
    length: float
    depth: float
    gravity: float

    @staticmethod
    def of(rig: Rig, model: Model) -> "WaveTank":
        """The wave tank of a plan.

        Parameters
        ----------
        rig
            InputError is raised if it lacks the wavemaker, or the tank's length or depth.
        model
            It gives the gravity.
        """
        wavemaker = rig.actuators.get("wavemaker")
        if not isinstance(wavemaker, Wavemaker):
            raise InputError("this test needs [actuators.wavemaker]; add it to the rig's file")
        if rig.tank.length is None or rig.tank.depth is None:
            raise InputError("waves need tank.length and tank.depth; add them to the rig's file")
        return WaveTank(wavemaker, rig.tank.length, rig.tank.depth, model.gravity)

    def wavenumber(self, omega: ArrayLike) -> np.ndarray:
        """The wavenumbers at this depth, in rad/m.

        Parameters
        ----------
        omega
            Frequencies in rad/s.
        """
        return wavenumber(omega, self.depth, self.gravity)

    def group_velocity(self, omega: ArrayLike) -> np.ndarray:
        """The group velocities at this depth, in m/s.

        Parameters
        ----------
        omega
            Frequencies in rad/s.
        """
        return group_velocity(omega, self.depth, self.gravity)

    def omega_of(self, wavelength: float) -> float:
        """A wave's frequency in rad/s, from ``w^2 = g k tanh(k h)``.

        Parameters
        ----------
        wavelength
            In m.
        """
        k = 2 * math.pi / wavelength
        return math.sqrt(self.gravity * k * math.tanh(k * self.depth))

    def transfer(self, omega: np.ndarray) -> np.ndarray:
        """The complex wave at the wavemaker's place for a unit command.

        The servo is taken as three equal lags that add up to ``lag``. A measured gain and phase replace that model,
        and are interpolated linearly. Beyond their band, the machine is taken to differ from the model as it does at
        the band's end.

        Parameters
        ----------
        omega
            Frequencies in rad/s. InputError is raised if the paddle makes no wave at one of them.
        """
        transfer = paddle_transfer(self.wavemaker.paddle, omega, self.depth, self.gravity) * self._servo(omega)
        if measured := self.wavemaker.measured:
            inside = np.clip(omega, measured.omega[0], measured.omega[-1])
            gain = np.interp(inside, measured.omega, measured.gain)
            phase = np.interp(inside, measured.omega, np.unwrap(np.radians(measured.phase_deg)))
            transfer *= gain * np.exp(1j * phase) / self._servo(inside)
        no_wave = ~(np.abs(transfer) > _LEAST_RATIO)
        if no_wave.any():
            raise InputError(f"this paddle makes no wave at {omega[no_wave][0]:.3g} rad/s; choose other frequencies")
        return transfer

    def check_measured(self, low: float, high: float) -> str:
        """A caution if a band reaches beyond the wavemaker's measured gain, and else an empty one.

        Parameters
        ----------
        low, high
            The band in rad/s.
        """
        measured = self.wavemaker.measured
        if measured is None or 0.995 * measured.omega[0] <= low <= high <= 1.005 * measured.omega[-1]:
            return ""
        band = f"{measured.omega[0]:.3g} to {measured.omega[-1]:.3g} rad/s"
        return f"the wavemaker was measured from {band} only, so its gain beyond is extrapolated"

    def check_breaking(self, omega: ArrayLike, amplitudes: ArrayLike, key: str, size: float) -> str:
        """Raise InputError if components would break with their crests together, by Miche's limit.

        Parameters
        ----------
        omega, amplitudes
            The components, in rad/s and m. Their fractions of the limit are added.
        key, size
            The plan's key for the wave's size and its value in m, for the message.

        Returns
        -------
        str
            A caution if they come to over half of the limit, and else an empty one.
        """
        fraction = float(np.sum(np.asarray(amplitudes) / breaking_amplitude(omega, self.depth, self.gravity)))
        if fraction > 1:
            cure = f"lower {key} from {shown(size, 'm')} to under {shown(size / fraction, 'm')}, or make longer waves"
            raise InputError(f"the wave would break, at {100 * fraction:.0f} % of Miche's limit of steepness; {cure}")
        if fraction > _STEEP:
            return f"the wave is at {100 * fraction:.0f} % of breaking, so it will differ from linear theory's"
        return ""

    def _servo(self, omega: np.ndarray) -> np.ndarray:
        return (1 + 1j * omega * self.wavemaker.lag / _SERVO_STAGES) ** -_SERVO_STAGES
