"""Reports: each is one HTML file that needs no other."""

from .pages.comparison import write_comparison_report
from .pages.design import write_design_report
from .pages.results import export_figures, write_report

__all__ = ["export_figures", "write_comparison_report", "write_design_report", "write_report"]
