from .engine.document import Alert, Grid, Paragraph, Plot, Section, SectionWarning
from .engine.drawing import panels
from .engine.style import COLOURS
from .pages.comparison import write_comparison_report
from .pages.design import write_design_report
from .pages.results import export_figures, write_report

__all__ = [
    "COLOURS",
    "Alert",
    "Grid",
    "Paragraph",
    "Plot",
    "Section",
    "SectionWarning",
    "export_figures",
    "panels",
    "write_comparison_report",
    "write_design_report",
    "write_report",
]
