"""Finds the resonances of a model that is free to move, which are too sharp for a spline to follow."""

import numpy as np

from ..uncertain import Array, Complex

_BACKGROUND_DEGREE = 6
_PASSES = 10
_EXCITED = 0.2  # of the drive's peak


def find_poles(omega: Array, drive: Complex, output: Complex, count: int) -> Complex:
    """The complex frequencies p for which output / drive is most nearly sum r / (w - p) and a polynomial.

    Each pass moves the poles to the zeros of a fitted denominator (vector fitting: Gustavsen and Semlyen, 1999).
    """
    step = omega[1] - omega[0]
    strong = np.abs(drive) > _EXCITED * np.abs(drive).max()
    omega, drive, output = omega[strong], drive[strong], output[strong]
    if len(omega) < 3 * (_BACKGROUND_DEGREE + 2 * count) or not output.any():
        return np.empty(0, dtype=complex)
    output = output * np.linalg.norm(drive) / np.linalg.norm(output)
    place = np.interp(omega, omega[[0, -1]], [-1, 1])
    background = drive[:, None] * np.polynomial.legendre.legvander(place, _BACKGROUND_DEGREE)
    poles = np.linspace(omega[0], omega[-1], count + 2)[1:-1] * (1 + 0.15j)
    for _ in range(_PASSES):
        fractions = 1 / (omega[:, None] - poles)
        design = np.hstack([-output[:, None] * fractions, drive[:, None] * fractions, background])
        poles = np.linalg.eigvals(np.diag(poles) - np.linalg.lstsq(design, output)[0][:count])
        # A pole nearer the axis than the record can resolve would fit one bin's noise.
        poles = poles.real + 1j * np.maximum(np.abs(poles.imag), step / 2)
    return poles
