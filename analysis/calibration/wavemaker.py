"""A wavemaker's real gain and phase, as a factor on theory's wave, from runs of waves with no model.

The factor takes theory's wave at a probe to the measured one, clear of the beach's reflection.

Theory's wave is the whole drive signal carried to the probe by the dispersion relation, so it has its front and tail.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline
from scipy.ndimage import uniform_filter1d
from scipy.signal import resample_poly

from ...sessions import InputError, Run
from ...sessions.errors import suggestion
from ...sessions.importing.checks import is_excited
from ...sessions.waves import PADDLE, Paddle
from ..core.record import Record
from ..core.speeds import clusters
from ..core.uncertain import Array, Complex, pooled_half_width, student_95
from ..predictions.paddles import paddle_transfer
from ..theory.water import group_velocity, wavenumber
from ..waves.window import clean_window

SEARCHED = (0.5, 25.0)  # rad/s
MIN_CYCLES = 3
_IN_BAND, _REPORTED = 0.02, 0.05  # of the highest spectral amplitude
_SPANS = 6
_STEP = 0.25  # rad/s


@dataclass(frozen=True)
class Factor:
    """`uncertainty` is the 95 % half-width of the gain as a fraction of it, and equally of the phase in radians."""

    omega: float
    value: complex
    uncertainty: float


class TheoryWave:
    """The wave that theory gives for one drive signal, which starts from rest."""

    def __init__(
        self, drive: Array, rate: float, transfer: Callable[[Array], np.ndarray], depth: float | None, gravity: float
    ) -> None:
        self.drive, self.rate = drive - np.median(drive), rate
        self._transfer, self._water = transfer, (depth, gravity)
        size = _power_of_two(max(4 * len(drive), int(400 * rate)))
        omega, spectrum = self._spectrum(size, SEARCHED[1])
        power = np.abs(spectrum) ** 2 * (omega >= SEARCHED[0])
        peak = omega[np.argmax(power)]
        near = np.abs(omega - peak) < 0.12 * peak
        self.regular = bool(power[near].sum() > 0.88 * power.sum())
        self.omega = float(np.average(omega[near], weights=power[near] ** 2))
        level = np.sqrt(np.abs(uniform_filter1d(power, max(int(0.3 / omega[1]), 1))))
        self.band = omega[level > _IN_BAND * level.max()][[0, -1]]
        self._reported = omega[level > _REPORTED * level.max()][[0, -1]]
        # Without its start, theory lacks the waves that are already in the tank.
        self.from_rest = bool(np.abs(self.drive[: int(np.pi / peak * rate) + 1]).max() < 0.3 * np.abs(self.drive).max())

    def _spectrum(self, size: int, highest: float) -> tuple[Array, np.ndarray]:
        omega = 2 * np.pi * np.fft.rfftfreq(size, 1 / self.rate)
        omega = omega[omega <= highest]
        spectrum = np.fft.rfft(self.drive, size)[: len(omega)]
        return omega, np.r_[0, spectrum[1:] * self._transfer(omega[1:])]

    def at(self, distance: float, shapes: Callable[[Array], Array] | None = None) -> Complex:
        """The wave as an analytic signal, in one column, or in one for each of the filters that `shapes` gives."""
        highest = min(1.5 * self.band[1], np.pi * self.rate)
        slowest = float(group_velocity(highest, *self._water))
        size = _power_of_two(2 * len(self.drive) + int(self.rate * distance / slowest))
        omega, spectrum = self._spectrum(size, highest)
        spectrum *= np.exp(-1j * wavenumber(omega, *self._water) * distance)
        spectrum *= np.sin(np.pi / 2 * np.clip(6 * (1 - omega / highest), 0, 1)) ** 2
        columns = spectrum[:, None] * (shapes(omega) if shapes else 1)
        return 2 * np.fft.ifft(columns, size, axis=0)[: len(self.drive)]

    def steady_factor(self, wave: Array, distance: float, start: int, end: int) -> Factor:
        """Least squares over a regular wave's clean samples, with the uncertainty from the scatter of their parts."""
        theory, cycle = self.at(distance)[:, 0], 2 * np.pi / self.omega * self.rate
        if (cycles := int((end - start) / cycle + 0.1)) < MIN_CYCLES:
            fault = f"fewer than {MIN_CYCLES} steady waves pass it before the reflection or the end of the run"
            cure = "run for longer, or move it towards the wavemaker"
            raise InputError(f"{fault}; {cure}")
        edges = start + np.round(np.round(np.linspace(0, cycles, min(cycles, 8) + 1)) * cycle).astype(int)
        parts = []
        for first, last in pairwise(np.minimum(edges, len(wave))):
            basis = np.c_[theory[first:last].real, -theory[first:last].imag, np.ones(last - first)]
            parts.append(complex(*np.linalg.lstsq(basis, wave[first:last])[0][:2]))
        value = complex(np.mean(parts))
        turned = np.array(parts) * np.exp(-1j * np.angle(value))
        scatter = max(np.std(np.real(turned), ddof=1), np.std(np.imag(turned), ddof=1))
        uncertainty = student_95(len(parts) - 1) * scatter / np.sqrt(len(parts)) / abs(value) if value else np.inf
        return Factor(self.omega, value, float(uncertainty))

    def broad_factors(self, wave: Array, distance: float, length: float | None) -> list[Factor]:
        """A spline in frequency, fitted in time. The echoes get splines of their own, so they need not be cut out."""
        low, high = self.band
        knots = np.r_[[low] * 3, np.linspace(low, high, _SPANS + 1), [high] * 3]

        def shapes(omega: Array) -> Array:
            return BSpline.design_matrix(np.clip(omega, low, high), knots, 3).toarray()

        # From the beach, and then again from the wavemaker.
        paths = [distance] if length is None else [distance, 2 * length - distance, 2 * length + distance]
        waves = [self.at(path, shapes) for path in paths]
        drift = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(wave)), 1)
        basis = np.hstack([*(part for z in waves for part in (np.real(z), -np.imag(z))), drift])
        count = waves[0].shape[1]
        normal = basis.T @ basis
        # A slight ridge, for waves that never arrive within the record.
        ridge = 1e-9 * normal.diagonal()[:count].max() * (np.arange(len(normal)) < len(normal) - 2)
        inverse = np.linalg.inv(normal + np.diag(ridge))
        solution = inverse @ (basis.T @ wave)
        # The residual is not white, so each frequency carries its own level into the covariance.
        noise = uniform_filter1d(np.abs(np.fft.rfft(wave - basis @ solution)) ** 2, 15) / len(wave)
        gains = np.fft.rfft(basis @ inverse[:, : 2 * count], axis=0)
        covariance = 2 * np.real((gains.conj().T * np.abs(noise)) @ gains) / len(wave)
        omega = _STEP * np.arange(np.ceil(self._reported[0] / _STEP), self._reported[1] / _STEP)
        rows = shapes(omega)
        values = rows @ (solution[:count] + 1j * solution[count : 2 * count])
        variance = np.sum(rows @ (covariance[:count, :count] + covariance[count:, count:]) * rows, axis=1) / 2
        uncertainties = 2 * np.sqrt(np.abs(variance)) / np.maximum(np.abs(values), 1e-300)
        return [Factor(float(w), complex(v), float(d)) for w, v, d in zip(omega, values, uncertainties, strict=True)]


def _power_of_two(least: int) -> int:
    return 1 << least.bit_length()


# What the wave is referred to, and the channel that holds it.
DRIVES = {"command": f"{PADDLE}_command", "motion": PADDLE}
MAX_SECONDS = 3600
_RATE = 25.0  # Hz; enough for the shortest wave that is searched for
_SAME_FREQUENCY = 0.005
_METHOD = 0.001  # what filtering and the spline leave, on simulated records
_TOO_UNCERTAIN = 0.1
_APART_GAIN, _APART_DEGREES = 0.05, 10.0
_NEAR_FIELD = 2.0  # depths


@dataclass(frozen=True)
class Point:
    """One probe's factor at one frequency of one run. `slope_uncertainty` is the probe's own, as a fraction."""

    run: str
    probe: str
    per: str
    factor: Factor
    slope_uncertainty: float
    drive_uncertainty: float


@dataclass(frozen=True)
class WavemakerCalibration:
    """`table` has a row for each frequency, per command and per measured motion. A positive phase leads."""

    paddle: Paddle
    depth: float | None
    gravity: float
    points: Sequence[Point]
    table: pd.DataFrame
    notes: Sequence[str]
    failures: dict[str, str]
    simulated: bool

    def per(self, drive: str) -> pd.DataFrame:
        """The rows that refer the wave to one of `DRIVES`."""
        return self.table.loc[self.table["per"] == drive]

    def settings(self) -> dict[str, list[float]] | None:
        """`[actuators.wavemaker.measured]` of rig.toml, if the runs hold the command."""
        rows = self.per("command")
        digits = {"omega": 3, "gain": 4, "phase_deg": 2}
        return {key: [round(value, n) for value in rows[key]] for key, n in digits.items()} if len(rows) else None


def calibrate_wavemaker(runs: Sequence[Run], probes: Sequence[str] = ()) -> WavemakerCalibration:
    """Pool the factors of these runs, from the named probes or from all that stand still at a known place."""
    known = {name for run in runs for name in run.info.channels}
    for name in probes:
        if name not in known:
            raise InputError(f"no run has a channel '{name}'; {suggestion(name, known)}")
    machines = {(r.info.waves.wavemaker, r.info.tank.depth) for r in runs if r.info.waves and r.info.waves.wavemaker}
    if len(machines) > 1:
        raise InputError("these runs differ in their wavemaker or the water's depth; choose some with --run")
    if not machines:
        raise InputError("no run says which wavemaker made it; describe it under [waves.wavemaker] and import again")
    ((paddle, depth),) = machines
    points: list[Point] = []
    notes, failures = [] if depth else ["The tank's depth is not given, so theory is for deep water."], {}
    for run in runs:
        try:
            points += _measure(run, paddle, probes, notes)
        except InputError as error:
            failures[run.name] = str(error)
    if not points:
        raise InputError("; ".join([f"{name}: {reason}" for name, reason in failures.items()][:3]))
    gravity = runs[0].info.model.gravity
    table = pd.DataFrame([row for per in DRIVES for row in _pooled([p for p in points if p.per == per], notes)])
    ratio = np.abs(paddle_transfer(paddle, table["omega"].to_numpy(), depth, gravity))
    table = table.assign(stroke_ratio=table["gain"] * ratio, theory_stroke_ratio=ratio)
    if not 0.7 < (gain := np.median(table["gain"])) < 1.2:
        notes.append(f"The gain is about {gain:.2f}; check the paddle's sizes and the sensors' scales.")
    if np.median(np.cos(np.radians(table["phase_deg"]))) < -0.5:
        notes.append("The wave is nearly opposite to theory's; check the signs of the paddle and the probes.")
    simulated = any(run.info.source == "simulated" for run in runs)
    return WavemakerCalibration(paddle, depth, gravity, points, table, list(dict.fromkeys(notes)), failures, simulated)


def _places(run: Run) -> dict[str, float]:
    """Each probe that stands still, and its distance from the wavemaker."""
    setup, places = run.info.waves, {}
    for name, channel in run.info.channels.items():
        if channel.distance is not None:
            places[name] = channel.distance
        elif channel.ahead is not None and setup and setup.distance is not None and run.info.speed == 0:
            places[name] = setup.distance + channel.ahead * math.cos(setup.heading)
    return places


def _measure(run: Run, paddle: Paddle, chosen: Sequence[str], notes: list[str]) -> list[Point]:
    info, tank, gravity = run.info, run.info.tank, run.info.model.gravity
    places = {name: place for name, place in _places(run).items() if name in chosen or not chosen}
    drives = {per: name for per, name in DRIVES.items() if name in info.channels}
    if not places:
        raise InputError("no probe stands still at a known place; give a fixed one its `distance` from the wavemaker")
    if not drives:
        raise InputError("the paddle's motion is not recorded; name its channel `wavemaker`")
    if run.ending.state != "complete":
        raise InputError(f"it did not end as planned ({run.ending.state}); run it again")
    if run.duration > MAX_SECONDS:
        raise InputError(f"it is longer than {MAX_SECONDS} s; use a shorter run")
    record = Record(run, [*places, *drives.values()])
    whole, step = record.interval(slice(None)), max(int(record.rate / _RATE), 1)
    notes += [f"{run.name}: {note}" for note in run.corrections]

    def thinned(name: str) -> np.ndarray:
        if record.units[name] != "m":
            raise InputError(f"it is in {record.units[name]}, and must be a length")
        if not is_excited(record[name].astype(np.float64), record.rate):
            raise InputError("it holds no waves")
        if name != DRIVES["command"] and record.clipped(name, whole):
            raise InputError("it clips; make smaller waves")
        return resample_poly(record[name] - np.median(record[name]), 1, step, window=("kaiser", 8.0))

    def fitted(theory: TheoryWave, probe: str, place: float) -> list[Factor]:
        wave = thinned(probe)
        if not theory.regular:
            if tank.length is None:
                notes.append("The tank's length is not given, so reflections may be in the result; give tank.length.")
            return theory.broad_factors(wave, place, tank.length)
        clean = clean_window(record, probe)
        span = record.span(clean.window)
        factor = theory.steady_factor(wave, place, span.start // step, span.stop // step)
        notes.extend(f"{run.name}: {warning}" for warning in clean.warnings)
        return [replace(factor, omega=clean.omega)]

    transfer = partial(paddle_transfer, paddle, depth=tank.depth, gravity=gravity)
    points, faults = [], {}
    for per, drive in drives.items():
        try:
            theory = TheoryWave(thinned(drive), record.rate / step, transfer, tank.depth, gravity)
        except InputError as error:
            faults[drive] = error
            continue
        if not theory.from_rest:
            notes.append(f"{run.name}: the paddle already moves at its start, so reflections may be in the result.")
        for probe, place in places.items():
            try:
                if place <= 0 or (tank.length and place >= tank.length):
                    raise InputError(f"{place:g} m from the wavemaker is outside the tank")
                factors = [f for f in fitted(theory, probe, place) if f.uncertainty < _TOO_UNCERTAIN]
                if not factors:
                    raise InputError(f"its waves do not follow '{drive}' within {100 * _TOO_UNCERTAIN:g} %")
            except InputError as error:
                faults[probe] = error
                continue
            if tank.depth and place < _NEAR_FIELD * tank.depth:
                notes.append(f"{probe} is within two depths of the wavemaker, so it sees the paddle's local wave too.")
            uncertainties = info.channels[probe].uncertainty, info.channels[drive].uncertainty
            points += [Point(run.name, probe, per, factor, *uncertainties) for factor in factors]
    reasons = [f"'{name}' is left out: {error}" for name, error in faults.items()]
    if not points:
        raise InputError("; ".join(reasons[:3]))
    notes += [f"{run.name}: {reason}." for reason in reasons]
    return points


def _pooled(points: list[Point], notes: list[str]) -> Iterator[dict]:
    """A row for each frequency. Gain and phase are averaged apart, since a misplaced probe errs in phase alone."""
    previous, apart = 0.0, []
    for group in clusters(points, lambda point: point.factor.omega, _SAME_FREQUENCY):
        values = np.array([p.factor.value for p in group])
        uncertainties = np.array([p.factor.uncertainty for p in group])
        weights = 1 / (uncertainties**2 + 0.01**2)  # below 1 %, the probes differ by more than their noise
        weights /= weights.sum()
        middle = np.sign(weights @ np.sign(values))
        gains, turns = np.abs(values), np.angle(values / middle)
        gain, omega = weights @ gains, weights @ [point.factor.omega for point in group]
        phase = np.angle(middle) + weights @ turns
        previous = phase = phase + 2 * np.pi * np.round((previous - phase) / (2 * np.pi))
        # A probe's slope errs alike in all its readings, and independently of the other probes'.
        probe = np.unique([point.probe for point in group], return_inverse=True)[1]
        slope_errors = np.bincount(probe, weights * [point.slope_uncertainty for point in group])
        scales = math.hypot(*slope_errors, max(point.drive_uncertainty for point in group))
        own = math.hypot(*weights * uncertainties, _METHOD)
        if np.ptp(gains) > 2 * max(_APART_GAIN, uncertainties.max()) * gain or np.ptp(turns) > 2 * np.radians(
            _APART_DEGREES
        ):
            apart.append(omega)
        yield {
            "per": group[0].per,
            "omega": omega,
            "gain": gain,
            "gain_uncertainty": gain * math.hypot(_half_width(own, gains / gain, weights), scales),
            "phase_deg": math.degrees(phase),
            "phase_uncertainty_deg": math.degrees(_half_width(own, turns, weights)),
            "readings": len(group),
        }
    if apart:
        where = f"{apart[0]:.3g}" + (f" to {apart[-1]:.3g}" if len(apart) > 1 else "")
        notes.append(f"The probes or runs disagree at {where} rad/s; check the probes' slopes and distances.")


def _half_width(own: float, values: np.ndarray, weights: np.ndarray) -> float:
    """That of a weighted mean. A misplaced probe is likely, so the scatter counts whenever it gives the wider one."""
    scatter = np.sqrt(weights @ (values - weights @ values) ** 2 / max(len(values) - 1, 1))
    return float(pooled_half_width(own, scatter, len(values), chance=1)[0])
