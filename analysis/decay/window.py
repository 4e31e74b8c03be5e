"""Follows a decay from its release for as long as the equation foretells the next swing."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..uncertain import Array
from .fit import CUBIC, DRIFT, LINEAR, Decay, Fit, first_guess, fit_decay
from .swings import MIN_SWINGS, Swing

MAX_HALF_SWINGS = 400
_SEED = 4  # half swings
_LIGHT = 0.08  # a damping ratio
_LONG = 10
_LEAVES = math.acos(0.8)  # the phase at which a cosine has done a tenth of its swing

ENDINGS = {
    "record": "the end of the record",
    "noise": "where the swings sink into the noise",
    "disturbed": "where the motion leaves the decay, as after a push, a catch or returning waves",
    "walls": "when waves come back from the side walls",
    "window": "the end of the given window",
    "limit": f"the limit of {MAX_HALF_SWINGS} half swings",
}


@dataclass(frozen=True, eq=False)
class Samples:
    """An evenly sampled channel, with its rough half period."""

    time: Array
    values: Array
    derivative: int
    half: float
    drift: bool

    def fit(self, guess: Decay) -> Fit:
        """Only many swings can show how the period changes with the amplitude."""
        short = guess.end - guess.start < (_SEED + 0.5) * self.half or guess.parameters[LINEAR] > _LIGHT
        without = [index for index, left_out in ((CUBIC, short), (DRIFT, not self.drift)) if left_out]
        return fit_decay(self.time, self.values, guess, without)

    def seed(self, start: float, end: float) -> Fit:
        used = (self.time >= start) & (self.time <= end)
        return self.fit(first_guess(self.time[used], self.values[used], self.derivative, math.pi / self.half))


def release_of(samples: Samples, swing: Swing) -> float:
    """When the swing began. An acceleration jumps at a release, so its first swing is trusted from the middle."""
    began = swing.middle if samples.derivative == 2 else swing.leaves - _LEAVES * samples.half / math.pi
    return max(began, float(samples.time[0]))


def follow(samples: Samples, swings: list[Swing], latest: float) -> tuple[Fit, str]:
    """The fit to the decay that begins with these swings, and which of `ENDINGS` ended it."""
    first = _first_free(samples, swings)
    start = release_of(samples, swings[first])
    count = _SEED + 1 if len(swings) >= _LONG else min(_SEED, max(len(swings) - first - 1, MIN_SWINGS))
    end = min(start + count * samples.half, latest)
    fit = samples.seed(start, end)
    peaks = fit.decay.turning_times()
    if len(peaks) and start < peaks[0] < start + 0.2 * samples.half:  # until then it may have been held
        fit = samples.seed(float(peaks[0]), end)
    return _extended(samples, fit, latest, checked=True)


def whole(samples: Samples) -> Fit:
    """The fit to all the samples, reached in stages so that the phase is never lost."""
    start, end = float(samples.time[0]), float(samples.time[-1])
    return _extended(samples, samples.seed(start, start + _SEED * samples.half), end, checked=False)[0]


def _first_free(samples: Samples, swings: list[Swing]) -> int:
    """A hand may still be on the model in the first swings, which then fit worse than later ones.

    A short decay can spare only one, and only for a gross misfit.
    """
    spare, count, slack = (3, 5, 3e-4) if len(swings) >= _LONG else (1, MIN_SWINGS, 5e-3)
    if len(swings) < spare + count:
        return 0

    def rms(first: int) -> float:
        start = release_of(samples, swings[first])
        return samples.seed(start, start + count * samples.half).rms

    allowed = 1.3 * rms(spare) + slack * swings[0].size
    return next((first for first in range(spare) if rms(first) < allowed), spare)


def _extended(samples: Samples, fit: Fit, latest: float, checked: bool) -> tuple[Fit, str]:
    start, half = fit.decay.start, fit.decay.period() / 2
    half = half if half > 0 else samples.half
    last, ending = min(
        (float(samples.time[-1]), "record"), (latest, "walls"), (start + MAX_HALF_SWINGS * half, "limit")
    )
    shortest = fit.decay.end
    while (end := fit.decay.end) < last - 1e-9:
        ahead = replace(fit.decay, end=min(start + 2 * (end - start), last))
        good, why = _foretold(samples, fit, ahead, half) if checked else (ahead.end, "")
        if good <= end and why == "disturbed":
            trial = samples.fit(replace(fit.decay, end=min(end + _SEED * half, last)))
            if _as_good(trial, fit):  # it was noise, or the error of a short fit
                fit = trial
                continue
        if good <= end:
            if why == "disturbed":  # it will have begun before it showed
                fit = samples.fit(replace(fit.decay, end=max(end - half, shortest)))
            return fit, why
        fit = samples.fit(replace(ahead, end=good))
    return fit, ending


def _is_white(fit: Fit) -> bool:
    """White noise is nearly as strong in every half swing, so a smaller excess over it already tells."""
    return bool(np.mean(fit.residual[1:] * fit.residual[:-1]) < 0.3 * fit.rms**2)


def _as_good(longer: Fit, fit: Fit) -> bool:
    added = longer.residual[len(fit.residual) - 1 :]
    return max(longer.rms, math.sqrt(np.mean(added**2))) < (1.2 if _is_white(fit) else 2.2) * fit.rms


def _foretold(samples: Samples, fit: Fit, ahead: Decay, half: float) -> tuple[float, str]:
    """Until when the record follows the decay beyond the fitted part, and what then happens."""
    edges = np.linspace(fit.decay.end, ahead.end, max(round((ahead.end - fit.decay.end) / half), 1) + 1)
    white = _is_white(fit)
    for begin, end in pairwise(edges):
        used = (samples.time > begin) & (samples.time <= end)
        if used.sum() < 3:
            continue
        time = samples.time[used]
        amplitude = float(ahead.envelope(time).mean())
        miss = float(np.sqrt(np.mean((samples.values[used] - ahead.reading(time)) ** 2)))
        if amplitude < max(fit.rms, 1e-3 * float(ahead.envelope(fit.time[:1])[0])):
            return float(begin), "noise"
        if miss > max((1.7 if white and len(time) >= 16 else 3) * fit.rms, 0.02 * amplitude):
            return float(begin), "disturbed"
    return ahead.end, ""
