"""Reports: each is one HTML file that needs no other."""

from .comparison import write_comparison_report
from .design import write_design_report
from .figure_files import export_figures
from .results import write_report

__all__ = ["export_figures", "write_comparison_report", "write_design_report", "write_report"]
