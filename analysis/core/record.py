"""A run's channels on one even clock, in SI, each with its delay removed."""

from collections.abc import Iterable, Mapping
from functools import reduce

import numpy as np
from scipy.interpolate import CubicSpline

from ...sessions import InputError, Run
from ...sessions.info import Derived
from .uncertain import Array

Interval = tuple[float, float]

MIN_SAMPLES = 32
DERIVATIVE_ORDER = {"m/s": 1, "rad/s": 1, "m/s^2": 2, "rad/s^2": 2}  # of a motion, by its channel's unit


class Record:
    """Some channels of a run, over the time that they all cover. ``record[name]`` gives one's values in SI.

    Each is read when first asked for. Channels are mixed only after each one's own delay is removed. A clock that
    jitters is resampled evenly.

    Parameters
    ----------
    run
        The run.
    names
        The channels; by default all. A derived channel brings its parts with it.
    delays
        How late each named channel comes, in seconds, in place of the stored delay.
    derived
        Mixes of the run's channels, beside those that it has.

    Attributes
    ----------
    channels, units
        Each channel's description and its unit, by name.
    derived
        Every mix of channels, by name.
    delays
        The delay that is taken out of each stored channel, in seconds.
    time
        The even clock, in seconds.
    rate
        Its samples a second, which are those of the fastest channel.
    """

    def __init__(
        self,
        run: Run,
        names: Iterable[str] | None = None,
        delays: Mapping[str, float] | None = None,
        derived: Mapping[str, Derived] | None = None,
    ) -> None:
        self.run = run
        self.derived = {**run.info.derived, **(derived or {})}
        self._info = run.info.model_copy(update={"derived": self.derived})
        # The run's own channels, unlike its description's, carry the uncertainty of an aligned clock.
        measured = {name: channel for name, channel in run.channels.items() if name not in self.derived}
        self._known = self._info.channels | measured
        wanted = list(self._known if names is None else names)
        wanted += [part for name in wanted if name in self.derived for part in self.derived[name].weights]
        self.channels = {name: self._known[name] for name in wanted}
        self.units = {name: channel.unit for name, channel in self.channels.items()}
        self.delays = self._stored_delays(delays or {})
        self._readings: dict[str, Array] = {}
        self._clocks: dict[str, Array] = {}
        self._values: dict[str, Array] = {}
        self._clipped_times: dict[str, Array] = {}
        self.time, self.rate = self._common_clock()

    def __contains__(self, name: str) -> bool:
        return name in self.channels

    def __getitem__(self, name: str) -> Array:
        if name not in self._values:
            weights = self._info.weights(self.channels[name].name)
            self._values[name] = reduce(np.add, (weight * self._reading(part) for part, weight in weights.items()))
        return self._values[name]

    def derivative(self, name: str) -> int:
        """0 for a position or a load, 1 for a velocity, 2 for an acceleration.

        Parameters
        ----------
        name
            The channel.
        """
        return DERIVATIVE_ORDER.get(self.units[name], 0)

    def span(self, window: Interval | None) -> slice:
        """The samples of a window.

        Parameters
        ----------
        window
            Its start and end in seconds, or None for the whole record.
        """
        if window is None:
            return slice(0, len(self.time))
        start, end = np.searchsorted(self.time, np.array(window) + np.array([-1e-3, 1e-3]) / self.rate)
        if end - start < MIN_SAMPLES:
            raise InputError(
                f"{window[0]:g} to {window[1]:g} s holds too little of the record, which runs from "
                f"{self.time[0]:g} to {self.time[-1]:g} s; choose another window"
            )
        return slice(int(start), int(end))

    def interval(self, span: slice) -> Interval:
        """The times of the first and the last of some samples, in seconds.

        Parameters
        ----------
        span
            The samples.
        """
        time = self.time[span]
        return float(time[0]), float(time[-1])

    def clipped(self, name: str, window: Interval) -> bool:
        """Whether a channel, or any that it is mixed from, reached the end of its range.

        Parameters
        ----------
        name
            The channel.
        window
            The start and end of the part to look at, in seconds.
        """
        self[name]  # reading a channel finds where it clips
        times = np.concatenate([self._clipped_times[part] for part in self._info.weights(name)])
        return bool(np.any((times >= window[0]) & (times <= window[1])))

    def spectrum(self, name: str, window: Interval | None = None) -> tuple[Array, Array]:
        """Frequencies in rad/s, and the magnitude of the Fourier transform in the channel's unit times seconds.

        Parameters
        ----------
        name
            The channel.
        window
            The start and end of the part to transform, in seconds; by default all.
        """
        values = self[name][self.span(window)]
        omega = 2 * np.pi * np.fft.rfftfreq(len(values), 1 / self.rate)
        return omega[1:], np.abs(np.fft.rfft(values - values.mean()))[1:] / self.rate

    def _stored_delays(self, given: Mapping[str, float]) -> dict[str, float]:
        """A delay that is given for a derived channel goes to each of its parts that is given none."""
        inherited = {}
        for name, mix in self.derived.items():
            if name in given:
                inherited |= dict.fromkeys(mix.weights, given[name])
        given = {**inherited, **given}
        stored = [part for name in self.channels for part in self._info.weights(name)]
        return {name: given.get(name, self._known[name].delay) for name in stored}

    def _common_clock(self) -> tuple[Array, float]:
        fastest = self._clock(max(self.delays, key=lambda name: self.run.stream_of(name).rate))
        rate = (len(fastest) - 1) / (fastest[-1] - fastest[0])
        start = max(self._clock(name)[0] - delay for name, delay in self.delays.items())
        end = min(self._clock(name)[-1] - delay for name, delay in self.delays.items())
        first = np.ceil((start - fastest[0]) * rate - 1e-6)
        last = np.floor((end - fastest[0]) * rate + 1e-6)
        if last - first + 1 < MIN_SAMPLES:
            raise InputError("the channels hardly overlap in time; check that their delays are in seconds")
        return fastest[0] + np.arange(first, last + 1) / rate, float(rate)

    def _clock(self, name: str) -> Array:
        stream = self.run.stream_of(name)
        if stream.name not in self._clocks:
            clock = self.run.time(name)
            if len(clock) < MIN_SAMPLES:
                raise InputError(f"'{name}' has only {len(clock)} samples, too few to analyse")
            if stream.stamped:
                clock = _true_times(clock, self.run.raw(name))
            self._clocks[stream.name] = clock
        return self._clocks[stream.name]

    def _reading(self, name: str) -> Array:
        if name not in self._readings:
            channel = self._known[name]
            clock = self._clock(name) - self.delays[name]
            raw = self.run.raw(name)
            if not np.isfinite(raw).all():
                lost = clock[~np.isfinite(raw)]
                raise InputError(f"'{name}' has no value at {lost[0]:.3f} s, so the run cannot be analysed")
            self._clipped_times[name] = clock[_at_limit(raw, channel.range)]
            self._readings[name] = channel.slope * _resampled(clock, raw, self.time) + channel.offset
        return self._readings[name]


def _resampled(clock: Array, values: Array, time: Array) -> Array:
    """The values at other times, by a spline unless those times are among their own."""
    first = int(np.argmin(np.abs(clock - time[0])))
    same = slice(first, first + len(time))
    if len(clock[same]) == len(time) and np.abs(clock[same] - time).max() < 1e-6 * (time[1] - time[0]):
        return values[same]
    return CubicSpline(clock, values)(time)


def _true_times(stamps: Array, values: Array) -> Array:
    """The stamps, or an even clock through them if the signal is smoother so: then only the stamps jitter."""
    index = np.arange(len(stamps))
    even = np.polyval(np.polyfit(index, stamps - stamps[0], 1), index) + stamps[0]
    if np.abs(stamps - even).max() > 3 * (even[1] - even[0]) or not np.isfinite(values).all():
        return stamps

    def roughness(clock: Array) -> float:
        through_even_samples = CubicSpline(clock[::2], values[::2])
        return float(np.mean((through_even_samples(clock[1:-2:2]) - values[1:-2:2]) ** 2))

    return even if roughness(even) < 0.5 * roughness(stamps) else stamps


def _at_limit(raw: Array, limits: tuple[float, float] | None) -> np.ndarray:
    """Which samples sit at the stated range, or pile up on the highest or lowest value as only clipping makes them."""
    clipped = np.zeros(len(raw), dtype=bool)
    if limits is not None:
        margin = 1e-4 * abs(limits[1] - limits[0])
        clipped = (raw <= min(limits) + margin) | (raw >= max(limits) - margin)
    for signed in (raw, -raw):
        top = signed == signed.max()
        three_in_a_row = np.any(top[2:] & top[1:-1] & top[:-2])
        if three_in_a_row and top.sum() < 0.9 * len(raw):
            counts = np.unique(signed[~top], return_counts=True)[1]
            if len(counts) > 16 and top.sum() > 4 * counts[-4:].max():
                clipped |= top
    return clipped
