"""Checks that catch a bad set-up in a forced oscillation."""

from .driving_point import TITLES, Check, Outcome
from .suite import check_run, check_table

__all__ = ["TITLES", "Check", "Outcome", "check_run", "check_table"]
