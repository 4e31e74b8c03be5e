"""The complex factor that takes theory's wave at a probe to the measured one, clear of the beach's reflection.

Theory's wave is the whole drive signal carried to the probe by the dispersion relation, so it has its front and tail.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import uniform_filter1d

from ...sessions import InputError
from ..core.uncertain import Array, Complex, student_95
from ..theory.water import group_velocity, wavenumber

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
            raise InputError(
                f"fewer than {MIN_CYCLES} steady waves pass it before the reflection or the end of the run; "
                "run for longer, or move it towards the wavemaker"
            )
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
