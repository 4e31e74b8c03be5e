"""From records to results, and what theory predicts for them."""

from .batch.steps import analyze
from .compare import Comparison, compare
from .options import Options
from .predictions.coefficients import predict
from .results import Result, Results, RunResult
from .seakeeping.regular import motions
from .seakeeping.sea import significant_motions
from .ship import Ship
from .tables.export import export_results
from .theory.spectra import Sea
from .time_domain.prediction import predict_record, with_predictions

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
