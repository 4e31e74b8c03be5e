"""Predictions from a hull's shape. Depends on NumPy and SciPy alone."""

from .close_fit import CloseFitSection
from .errors import TheoryError, TheoryWarning
from .hull import Hull
from .hydrostatics import Hydrostatics
from .lewis import LewisSection
from .motions import impedance_matrix, solve_motions
from .section import Flow, Section
from .strip import COEFFICIENTS, METHODS, coefficients_from_moments, mass_moments, strip_coefficients
from .validity import range_warnings
from .water import Water
from .wave_loads import encounter_frequency, wave_loads
from .wigley_hulls import wigley

__all__ = [
    "COEFFICIENTS",
    "METHODS",
    "CloseFitSection",
    "Flow",
    "Hull",
    "Hydrostatics",
    "LewisSection",
    "Section",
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
