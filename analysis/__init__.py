"""From records to results, and what theory predicts for them."""

from .batch import analyze
from .compare import Comparison, compare
from .export import export_results
from .options import Options
from .prediction import predict
from .results import Result, Results, RunResult
from .seakeeping import motions
from .seakeeping_sea import significant_motions
from .ship import Ship
from .theory.spectra import Sea
from .time_domain import predict_record, with_predictions

__all__ = [
    "Comparison",
    "Options",
    "Result",
    "Results",
    "RunResult",
    "Sea",
    "Ship",
    "analyze",
    "compare",
    "export_results",
    "motions",
    "predict",
    "predict_record",
    "significant_motions",
    "with_predictions",
]
