"""The intervals to expect: the analysis's own fit, tried on theory's spectra with the sensors' noise."""

import numpy as np

from ...analysis.oscillation.impedance import LOADS, TERMS
from ...analysis.signals.resonances import find_poles
from ...analysis.signals.smoothing import MIN_BINS, TransferFit
from ...analysis.uncertain import Array, Complex, Uncertain
from ..signals import SWEEP_ABOVE, SWEEP_BELOW, Sweep, resolving_rate
from ..simulation.equations import VIBRATION_DAMPING
from ..simulation.sensors import sample_noise
from .forecast import DERIVATIVE, Forecast, Setup
from .timing import Phases

_DRAWS = 3
_DRIFT_POWERS = (0, -1, -2)


class Precision:
    """One run's ratios to its drive, each with the noise and the doubt of calibration that it will carry."""

    def __init__(self, forecast: Forecast, setup: Setup, sweep: Sweep, phases: Phases, omega: Array) -> None:
        self._forecast, self._setup, self._omega = forecast, setup, omega
        self._seconds = phases["baseline"] + sweep.duration + phases["ring_down"]
        count = int(self._seconds * resolving_rate(sweep))
        step = self._seconds / count
        bins = 2 * np.pi * np.fft.rfftfreq(count, step)
        first = max(int(np.searchsorted(bins, 0.7 * SWEEP_BELOW * sweep.low)), 1)
        used = slice(first, max(int(np.searchsorted(bins, 1.25 * SWEEP_ABOVE * sweep.high)), first + MIN_BINS))
        self._bins = bins[used]
        self._drive = (
            step * np.fft.rfft(sweep(np.arange(count, dtype=np.float64) * float(step) - phases["baseline"]))[used]
        )
        self._at_bins, self._response = forecast.response(setup, self._bins), forecast.response(setup, omega)
        self._readings = forecast.readings(self._response, omega, setup.lever)
        poles = () if setup.lever is None else find_poles(self._bins, self._drive, self._spectra("pitch")[0], 1)
        self._fit = TransferFit(self._bins, self._drive, _DRIFT_POWERS, poles)

    def impedances(self, known: dict[str, Uncertain]) -> dict[str, Uncertain]:
        """The terms that the run gives. A coupled run needs the main terms to be `known`."""
        setup, rig = self._setup, self._forecast.rig
        fittings = self._forecast.fittings(self._omega, setup.lever)
        if setup.lever is None:
            column = int(setup.driven == "pitch")
            return {
                term: self._ratio(LOADS[row]) - fittings[:, row, column]
                for term, (row, of_motion) in TERMS.items()
                if of_motion == column and LOADS[row] in (*rig.channels, *rig.derived())
            }
        pitch, force = self._ratio("pitch"), self._ratio("heave_force")
        heave = 1 - setup.lever * pitch
        force, moment = (
            load - heave * fittings[:, row, 0] - pitch * fittings[:, row, 1]
            for row, load in enumerate((force, force * setup.lever))
        )
        found = {}
        if "33" in known and np.abs(pitch.value).min() > 1e-9:
            found["35"] = (force - known["33"] * heave) / pitch
        if "55" in known:
            found["53"] = (moment - known["55"] * pitch) / heave
        return found

    def _spectra(self, name: str) -> Complex:
        """A few transforms of a channel as it might be recorded, one a row."""
        gain = self._at_bins[name]
        noise = np.hypot(self._noise(name), np.abs(gain) * self._noise(self._setup.driven))
        draws = np.random.default_rng(0).standard_normal((_DRAWS, len(noise), 2)) @ np.array([1, 1j]) / np.sqrt(2)
        return gain * self._drive + noise * draws

    def _ratio(self, name: str) -> Uncertain:
        widths = [self._fit.solve(spectrum, self._omega)[1] for spectrum in self._spectra(name)]
        measured = Uncertain.noisy(self._response[name], np.mean(widths, axis=0), (self._setup, name))
        return (measured + self._miscalibration(name)) / (1 + self._miscalibration(self._setup.driven))

    def _sensors(self, name: str) -> dict[str, float]:
        derived = self._forecast.rig.derived()
        return derived[name].weights if name in derived else {name: 1.0}

    def _noise(self, name: str) -> Array:
        """The RMS of the noise's Fourier transform at each bin, as a position or a load."""
        rig, power = self._forecast.rig, np.zeros(len(self._bins))
        for part, weight in self._sensors(name).items():
            channel = rig.channels[part].channel(part)
            power += (
                weight * sample_noise(channel, rig.simulation) / self._bins ** DERIVATIVE.get(channel.unit, 0)
            ) ** 2
        if name == "heave_force":
            power += self._shaking() ** 2
        return np.sqrt(power * self._seconds / rig.daq.rate)

    def _shaking(self) -> float:
        """The force in each sample from the carriage's vibration, whose spectrum is flat below its own frequency."""
        forecast, rig, ship = self._forecast, self._forecast.rig, self._forecast.ship
        share = 4 * VIBRATION_DAMPING * rig.daq.rate / (2 * np.pi * rig.simulation.vibration_frequency)
        mass = ship.mass + rig.fittings.mass + forecast.added_mass
        mass /= 1 + (self._setup.lever or 0.0) ** 2 * ship.mass / ship.pitch_inertia
        return mass * rig.simulation.vibration * forecast.speed * np.sqrt(share)

    def _miscalibration(self, name: str) -> Uncertain:
        errors = {}
        for part, weight in self._sensors(name).items():
            channel = self._forecast.rig.channels[part].channel(part)
            reading = self._readings[part] / (1j * self._omega) ** DERIVATIVE.get(channel.unit, 0)
            errors["gain", part] = weight * reading * channel.uncertainty
        return Uncertain(np.zeros(len(self._omega), dtype=complex), errors)
