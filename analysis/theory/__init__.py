"""Predictions from a hull's shape. Depends on NumPy and SciPy alone."""

from .close_fit import CloseFitSection
from .declaration import Theory
from .errors import TheoryError, TheoryWarning
from .hull import Hull
from .hydrostatics import Hydrostatics
from .lewis import LewisSection
from .motions import impedance_matrix, solve_motions
from .section import Flow, Section
from .strip import (
    COEFFICIENTS,
    DEFAULT_THEORY,
    METHODS,
    STRIP_THEORIES,
    coefficients_from_moments,
    encounter_frequency,
    mass_moments,
    strip_coefficients,
    wave_loads,
)
from .validity import range_warnings
from .water import Water
from .wigley_hulls import wigley

__all__ = [
    "COEFFICIENTS",
    "DEFAULT_THEORY",
    "METHODS",
    "STRIP_THEORIES",
    "CloseFitSection",
    "Flow",
    "Hull",
    "Hydrostatics",
    "LewisSection",
    "Section",
    "Theory",
    "TheoryError",
    "TheoryWarning",
    "Water",
    "coefficients_from_moments",
    "encounter_frequency",
    "impedance_matrix",
    "mass_moments",
    "range_warnings",
    "solve_motions",
    "strip_coefficients",
    "wave_loads",
    "wigley",
]
