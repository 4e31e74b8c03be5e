"""Heave and pitch of a free hull in regular waves."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from .errors import TheoryError


def impedance_matrix(
    coefficients: Mapping[str, np.ndarray], omega_e: ArrayLike, mass: float, pitch_inertia: float, restoring: ArrayLike
) -> np.ndarray:
    """``Z = C - w^2 (M + A) + i w B``, of shape (n, 2, 2).

    Parameters
    ----------
    coefficients
        ``A33`` to ``B55`` at ``abs(omega_e)``, in SI.
    omega_e
        Signed encounter frequencies in rad/s. A and B are even in w, so a negative one gives the conjugate.
    mass, pitch_inertia
        In kg and kg m^2.
    restoring
        ``[[C33, C35], [C53, C55]]``.
    """
    w = np.atleast_1d(np.asarray(omega_e, dtype=float))
    terms = [1j * w * coefficients["B" + ij] - w**2 * coefficients["A" + ij] for ij in ("33", "35", "53", "55")]
    inertia = w[..., None, None] ** 2 * np.diag([mass, pitch_inertia])
    return np.stack(terms, axis=-1).reshape(*w.shape, 2, 2) + np.asarray(restoring) - inertia


def solve_motions(impedance: ArrayLike, loads: ArrayLike) -> np.ndarray:
    """Heave in m and pitch in rad, of shape (2, n). They are NaN where anything is unknown or singular.

    Parameters
    ----------
    impedance
        Of shape (n, 2, 2).
    loads
        Force and moment, of shape (2, n).
    """
    z, loads = np.asarray(impedance, dtype=complex), np.asarray(loads, dtype=complex)
    if z.shape[-2:] != (2, 2) or loads.shape != (2, *z.shape[:-2]):
        raise TheoryError(f"give impedances of shape (n, 2, 2) and loads of (2, n), not {z.shape} and {loads.shape}")
    z33, z35, z53, z55 = z[..., 0, 0], z[..., 0, 1], z[..., 1, 0], z[..., 1, 1]
    force, moment = loads
    with np.errstate(divide="ignore", invalid="ignore"):
        motions = np.array([z55 * force - z35 * moment, z33 * moment - z53 * force]) / (z33 * z55 - z35 * z53)
    return np.where(np.isfinite(motions), motions, complex(np.nan, np.nan))
