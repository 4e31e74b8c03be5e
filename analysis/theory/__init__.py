"""Predictions from a hull's shape. Depends on NumPy and SciPy alone."""

from .errors import TheoryError, TheoryWarning
from .hull import Hull
from .lewis import LewisSection
from .strip import COEFFICIENTS, METHODS, coefficients_from_moments, mass_moments, strip_coefficients
from .water import Water
from .wigley_hulls import wigley

__all__ = [
    "COEFFICIENTS",
    "METHODS",
    "Hull",
    "LewisSection",
    "TheoryError",
    "TheoryWarning",
    "Water",
    "coefficients_from_moments",
    "mass_moments",
    "strip_coefficients",
    "wigley",
]
