"""The waves that the paddle's past motion has made, at fixed places and at the moving model.

Each frequency of that motion is kept as one running Fourier mode, and travels as exp(i (w t - k d)).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ...analysis.signals.stretches import fade_in
from ...analysis.theory.water import group_velocity, wavenumber

# (omega, heading, speed) to signals per unit elevation at the model's G, a row each. A heading of pi is head seas.
Transfer = Callable[[np.ndarray, float, float], np.ndarray]

BAND_TOP = (24.0, 32.0)  # rad/s, between which the waves fade out
LONGEST_JOURNEY = 400.0  # s; slower waves fade out on the way
_STRETCH = 0.05  # s; no wave arrives sooner, so the signals are known this far ahead
_NODES = 10  # times in a stretch at which the modes are summed
_STRETCHES_PER_BANK = 320
_MARGIN = 25.0  # s, for the spread of a wave's arrival about its group delay
_FADE = 0.25  # of the longest journey


@dataclass(frozen=True)
class Basin:
    """`making(omega)` is the elevation at the wavemaker per unit of its command. The beach is `length` from there."""

    making: Callable[[np.ndarray], np.ndarray]
    depth: float
    gravity: float
    length: float
    reflection: float

    def paths(self, distance: float) -> list[tuple[float, float, float]]:
        """The fraction, heading and length of each way to a place."""
        reflected = [(self.reflection, 0.0, 2 * self.length - distance)] if self.reflection else []
        return [(1.0, math.pi, distance), *reflected]


class WaveField:
    """Gives the elevations at `places`, then the rows of each of `riders`, as inputs for the stepper.

    `track(times)` is the distance from the wavemaker to the model's G. Nothing is computed until the paddle moves.
    """

    def __init__(
        self,
        basin: Basin,
        rate: float,
        places: Sequence[float],
        riders: Sequence[tuple[int, Transfer]],
        track: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self._basin, self._rate, self._places, self._riders, self._track = basin, rate, places, riders, track
        size = max(1, round(_STRETCH * rate))
        nodes = chebyshev.chebpts1(_NODES)
        self._nodes, self._step = (nodes + 1) / 2 * size / rate, size / rate
        series, samples = np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1)), np.linspace(-1, 1, size + 1)
        self._to_nodes = chebyshev.chebval(samples[:-1], series) / rate
        # The stepper takes its inputs a sample late, and its spline adds a sixth of their second difference.
        bend = chebyshev.chebval(samples[1:], chebyshev.chebder(series, 2, scl=2 / size))
        self._to_samples = (chebyshev.chebval(samples[1:], series) - bend / 6).T
        self._commands = np.zeros(size)
        self._signals = np.zeros((size, len(places) + sum(rows for rows, _ in riders)))
        self._filled = self._stretches = 0
        self._history: list[np.ndarray] = []
        self._bank: _Bank | None = None

    def advance(self, commands: np.ndarray, speed: float) -> np.ndarray:
        """The signals while the paddle is given these commands, one row a sample."""
        signals, done = np.empty((len(commands), self._signals.shape[1])), 0
        while done < len(commands):
            if self._filled == 0 and self._bank:
                distances = self._track(self._stretches * self._step + self._nodes)
                self._signals = self._to_samples @ self._bank.signals(distances, speed).T
            count = min(len(commands) - done, len(self._commands) - self._filled)
            self._commands[self._filled : self._filled + count] = commands[done : done + count]
            signals[done : done + count] = self._signals[self._filled : self._filled + count]
            done, self._filled = done + count, self._filled + count
            if self._filled == len(self._commands):
                self._filled, self._stretches = 0, self._stretches + 1
                self._remember()
        return signals

    def _remember(self) -> None:
        if not self._bank and not self._commands.any():
            return
        self._history.append(self._to_nodes @ self._commands)
        if self._bank and len(self._history) % _STRETCHES_PER_BANK:
            self._bank.add(self._history[-1])
            return
        # The modes repeat after their span, so a new bank takes over before anything can wrap round.
        service = _STRETCHES_PER_BANK * self._step
        journey = min(len(self._history) * self._step + service + _MARGIN, LONGEST_JOURNEY)
        kept = math.ceil((journey * (1 + _FADE) + _MARGIN) / self._step)
        span = kept + math.ceil((service + _MARGIN) / self._step)
        self._bank = _Bank(self._basin, self._places, self._riders, self._nodes, self._step, span, journey)
        self._bank.recall(np.array(self._history[-kept:]))


class _Bank:
    """Modes that repeat after `span` stretches. They carry the waves whose way takes no longer than `journey`."""

    def __init__(
        self,
        basin: Basin,
        places: Sequence[float],
        riders: Sequence[tuple[int, Transfer]],
        nodes: np.ndarray,
        step: float,
        span: int,
        journey: float,
    ) -> None:
        self._basin, self._riders, self._span = basin, riders, span
        spacing, (full, none) = 2 * np.pi / (span * step), BAND_TOP
        self._omega = omega = spacing * np.arange(1, int(none / spacing) + 1)
        self._k = np.asarray(wavenumber(omega, basin.depth, basin.gravity))
        self._lateness = 1 / (np.asarray(group_velocity(omega, basin.depth, basin.gravity)) * journey)
        self._made = spacing / np.pi * basin.making(omega) * fade_in((none - omega) / (none - full))
        self._turn, self._ahead = np.exp(1j * omega * step), np.exp(1j * np.outer(omega, nodes))
        self._since = self._turn[:, None] * self._ahead.conj()
        self._modes = np.zeros(len(omega), complex)
        fixed = [sum(fraction * self._travelled(way) for fraction, _, way in basin.paths(place)) for place in places]
        self._fixed = np.array(fixed).reshape(len(places), len(omega))
        self._speed = self._distance = math.nan
        self._closing = np.full(len(nodes), math.inf)
        self._transfers: list[np.ndarray] = []
        self._riding: list[np.ndarray] = []
        self._meeting: list[np.ndarray] = []

    def recall(self, history: np.ndarray) -> None:
        """Start from these past stretches, the oldest first."""
        spectrum = np.fft.ifft(history[::-1], self._span, axis=0, norm="forward")
        self._modes = (spectrum[1 : len(self._omega) + 1] * self._since).sum(axis=1)

    def add(self, stretch: np.ndarray) -> None:
        self._modes = self._turn * self._modes + self._since @ stretch

    def signals(self, distances: np.ndarray, speed: float) -> np.ndarray:
        """Each signal at the nodes of the coming stretch, at which the model is at these distances."""
        fixed = np.real((self._fixed * self._modes) @ self._ahead)
        if not self._riders:
            return fixed
        self._follow(distances, speed)
        ways = zip(self._riding, self._meeting, strict=True)
        return np.vstack([fixed, sum(np.real((riding * self._modes) @ meeting) for riding, meeting in ways)])

    def _follow(self, distances: np.ndarray, speed: float) -> None:
        """Work out again only what the model's speed, place or progress in a stretch has changed."""
        paths = self._basin.paths(distances[0])
        if speed != self._speed:
            self._transfers = [
                fraction * np.vstack([transfer(self._omega, heading, speed) for _, transfer in self._riders])
                for fraction, heading, _ in paths
            ]
        if speed != self._speed or distances[0] != self._distance:
            self._riding = [t * self._travelled(way) for t, (*_, way) in zip(self._transfers, paths, strict=True)]
        self._speed, self._distance = speed, distances[0]
        closing = distances[0] - distances
        if np.abs(closing - self._closing).max() > 1e-9:
            self._closing, nearer = closing, _phasors(np.outer(self._k, closing))
            self._meeting = [self._ahead * nearer, self._ahead * nearer.conj()][: len(paths)]

    def _travelled(self, way: float) -> np.ndarray:
        return self._made * fade_in((1 + _FADE - way * self._lateness) / _FADE) * _phasors(-self._k * way)


def _phasors(angles: np.ndarray) -> np.ndarray:
    """exp(i angles) to seven digits, several times quicker than in full."""
    reduced = (angles - 2 * np.pi * np.rint(angles / (2 * np.pi))).astype(np.float32)
    phasors = np.empty(angles.shape, complex)
    phasors.real, phasors.imag = np.cos(reduced), np.sin(reduced)
    return phasors
