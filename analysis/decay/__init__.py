"""Free-decay tests: the period and damping of a model that is released and left to swing."""

from .result import DecayResult

__all__ = ["DecayResult"]
