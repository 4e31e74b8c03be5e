from . import calibration, checks, decay, hulls, theory
from .batch.export import export_results
from .batch.results import Results, with_predictions
from .batch.steps import analyze
from .core.notes import FLAGS, Note
from .core.options import Options
from .core.record import Record
from .core.result import Result
from .core.ship import THEORIES, Ship
from .core.tables import Column, Table
from .forced.result import RunResult
from .predictions.coefficients import predict
from .seakeeping.regular import motions
from .seakeeping.sea import significant_motions
from .studies.compare import Comparison, compare
from .theory.spectra import Sea
from .time_domain.prediction import predict_record

__all__ = [
    "FLAGS",
    "THEORIES",
    "Column",
    "Comparison",
    "Note",
    "Options",
    "Record",
    "Result",
    "Results",
    "RunResult",
    "Sea",
    "Ship",
    "Table",
    "analyze",
    "calibration",
    "checks",
    "compare",
    "decay",
    "export_results",
    "hulls",
    "motions",
    "predict",
    "predict_record",
    "significant_motions",
    "theory",
    "with_predictions",
]
