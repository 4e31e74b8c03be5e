"""Follows a decay from its release for as long as the equation foretells the next swing."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..uncertain import Array
from .fit import CUBIC, DRIFT, Decay, Fit, first_guess, fit_decay
from .swings import MIN_SWINGS, Swing

MAX_HALF_SWINGS = 400
_SEED = 4  # half swings
_CUBIC_FROM = 7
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

    def fit(self, guess: Decay, without: tuple[int, ...] = ()) -> Fit:
        """Only a longer decay can show how the period changes with the amplitude."""
        short = guess.end - guess.start < _CUBIC_FROM * self.half
        return fit_decay(self.time, self.values, guess, (*without, *[CUBIC] * short, *[DRIFT] * (not self.drift)))

    def seed(self, start: float, end: float) -> Fit:
        used = (self.time >= start) & (self.time <= end)
        return self.fit(first_guess(self.time[used], self.values[used], self.derivative, math.pi / self.half))


def release_of(samples: Samples, swing: Swing) -> float:
    """When the swing began. An acceleration jumps at a release, so its first swing is trusted from the middle."""
    began = swing.middle if samples.derivative == 2 else swing.leaves - _LEAVES * samples.half / math.pi
    return max(began, float(samples.time[0]))


def follow(samples: Samples, swings: list[Swing], latest: float) -> tuple[Fit, str]:
    """The fit to the decay that begins with these swings, and which of `ENDINGS` ended it."""
    # A hand may still be on the model in the first swing. A long decay can spare swings to see whether it was.
    first = _first_free(samples, swings) if len(swings) >= _LONG else 0
    start = release_of(samples, swings[first])
    count = min(_SEED, max(len(swings) - first - 1, MIN_SWINGS))
    return _extended(samples, samples.seed(start, min(start + count * samples.half, latest)), latest, checked=True)


def whole(samples: Samples) -> Fit:
    """The fit to all the samples, reached in stages so that the phase is never lost."""
    start, end = float(samples.time[0]), float(samples.time[-1])
    return _extended(samples, samples.seed(start, start + _SEED * samples.half), end, checked=False)[0]


def _first_free(samples: Samples, swings: list[Swing]) -> int:
    def rms(first: int) -> float:
        return samples.seed(release_of(samples, swings[first]), swings[first + 5].middle).rms

    later = rms(3)
    return next((first for first in range(3) if rms(first) < 1.3 * later + 3e-4 * swings[0].size), 3)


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
        if good <= end:
            if why == "disturbed":  # it will have begun before it showed
                fit = samples.fit(replace(fit.decay, end=max(end - half, shortest)))
            return fit, why
        fit = samples.fit(replace(ahead, end=good))
    return fit, ending


def _foretold(samples: Samples, fit: Fit, ahead: Decay, half: float) -> tuple[float, str]:
    """Until when the record follows the decay beyond the fitted part, and what then happens."""
    edges = np.linspace(fit.decay.end, ahead.end, max(round((ahead.end - fit.decay.end) / half), 1) + 1)
    for begin, end in zip(edges, edges[1:], strict=False):
        used = (samples.time > begin) & (samples.time <= end)
        if used.sum() < 3:
            continue
        time = samples.time[used]
        amplitude = float(ahead.envelope(time).mean())
        miss = float(np.sqrt(np.mean((samples.values[used] - ahead.reading(time)) ** 2)))
        if amplitude < max(fit.rms, 1e-3 * float(ahead.envelope(fit.time[:1])[0])):
            return float(begin), "noise"
        if miss > max(3 * fit.rms, 0.02 * amplitude):
            return float(begin), "disturbed"
    return ahead.end, ""
