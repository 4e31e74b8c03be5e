"""Reports: each is one HTML file that needs no other."""

from .comparison import write_comparison_report
from .results import write_report

__all__ = ["write_comparison_report", "write_report"]
