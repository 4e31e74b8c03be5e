"""The record of a model that drifts down the waves, as it would be had the model kept its first place."""

import math

import numpy as np
import scipy  # its `signal` is slow to load, and so loads when first used
from numpy.polynomial.chebyshev import chebfit, chebpts1, chebval
from scipy.fft import next_fast_len
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d

from ...sessions import InputError, Run
from ...sessions.waves import PADDLE
from ..core.options import Options
from ..core.record import Record
from ..core.uncertain import Array
from ..signals.steady import refined_omega
from ..signals.stretches import dominant_omega, without_line
from ..wave_load.encounter import Encounter
from ..wave_load.run import signal_of
from ..wave_load.transient import wave_band

_SLOW = 0.6  # of the lowest wave frequency, at which the filter then takes 0.2 % of the sway
_MOST_TURNS = 8  # wavelengths of drift, at the top of a transient's band


class SteadiedRecord(Record):
    """`sway` is without its drift, and the model's channels are carried back up the waves by that drift.

    `drift` is in metres along the waves' travel from the first sample, and is None where it was not found.
    """

    def __init__(self, run: Run, options: Options) -> None:
        super().__init__(run, None, options.delays)
        self.drift: Array | None = None
        if not options.drift or "sway" not in self or self.derivative("sway") or np.ptp(self["sway"]) == 0:
            return
        encounter = Encounter(run.info)
        # A probe or the paddle has the waves' own frequency; the moment has at least no drift to hide it.
        names = [*encounter.riding, PADDLE, "roll_moment", "sway"]
        reference = next(name for name in names if name in self and np.ptp(self[name]) > 0)
        regular = (options.signal or signal_of(self, reference, options)) == "sine"
        values = without_line(self[reference])
        peak = refined_omega(self.time, values, dominant_omega(values, self.rate)) if regular else math.nan
        low, high = (peak, peak) if regular else wave_band(values, self.rate, encounter)
        slow = slow_part(self["sway"], self.rate, low, regular)
        drift = (slow - slow[0]) * math.copysign(1, math.sin(encounter.heading))
        moving = {"sway": self["sway"] - slow} | {name: self[name] for name in ("roll_moment", "roll") if name in self}
        if regular:
            self._retime(moving, drift, peak / float(encounter.wavenumber(peak)))
        else:
            self.drift = drift
            for name, values in moving.items():
                self._values[name] = _carried_back(values, drift, self.rate, encounter, high)

    def _retime(self, moving: dict[str, Array], drift: Array, celerity: float) -> None:
        """A regular wave passed the model's first place `drift / celerity` earlier, with all its harmonics."""
        time, earlier = self.time, self.time - drift / celerity
        if np.any(np.diff(earlier) <= 0):
            raise InputError("'sway' runs faster than the waves; check its unit and slope, and look for a jump in it")
        covered = time <= earlier[-1]
        self.time, self.drift = time[covered], np.interp(time[covered], earlier, drift)
        self._readings.clear()
        self._values = {name: CubicSpline(earlier, values)(self.time) for name, values in moving.items()}


def slow_part(values: Array, rate: float, omega: float, regular: bool) -> Array:
    """What changes much more slowly than waves of `omega` rad/s."""
    period = max(round(2 * np.pi * rate / omega), 2)
    if len(values) < 4 * period:
        raise InputError("the record is under four waves long, too short to tell drift from sway; record for longer")
    if regular:  # means over whole waves keep a record that starts or ends among them from bending the filter's ends
        values = uniform_filter1d(uniform_filter1d(values, period), period, origin=period % 2 - 1)
        inner, steps = values[period:-period], np.arange(1, period + 1) / period
        before, after = inner[0] - inner[period], inner[-1] - inner[-1 - period]
        values = np.concatenate([inner[0] + before * steps[::-1], inner, inner[-1] + after * steps])
    line = values - without_line(values)
    sections = scipy.signal.butter(6, _SLOW * omega / (2 * np.pi), fs=rate, output="sos")
    return line + scipy.signal.sosfiltfilt(sections, values - line, padlen=min(8 * period, len(values) - 1))


def _carried_back(values: Array, drift: Array, rate: float, encounter: Encounter, high: float) -> Array:
    """The signal at a fixed place which, met at the distances `drift` from it, gives `values`."""
    size = next_fast_len(2 * len(values), real=True) or 2 * len(values)
    k = encounter.wavenumber(np.minimum(2 * np.pi * np.fft.rfftfreq(size, 1 / rate), 1.2 * high))
    reach = float(np.abs(drift).max()) or 1e-12
    if k[-1] * reach > 2 * np.pi * _MOST_TURNS:
        cure = "check the unit of 'sway', or use lower or regular waves"
        raise InputError(f"the model drifts {reach:.3g} m, over {_MOST_TURNS} of the shortest waves; {cure}")
    nodes = chebpts1(8 + math.ceil(1.3 * k[-1] * reach))
    fit = chebfit(nodes, np.eye(len(nodes)), len(nodes) - 1)

    def met(signal: Array, sense: int) -> Array:
        spectrum, total = np.fft.rfft(signal, size), np.zeros(len(signal))
        for node, weight in zip(nodes, fit.T, strict=True):
            there = np.fft.irfft(spectrum * np.exp(-1j * k * node * reach), size)[: len(signal)]
            total += there * chebval(sense * drift / reach, weight)
        return total

    values = without_line(values)
    fixed = met(values, -1)
    for _ in range(2):  # the first guess takes each wave's length from its frequency of encounter
        fixed = fixed + met(values - met(fixed, 1), -1)
    return fixed
