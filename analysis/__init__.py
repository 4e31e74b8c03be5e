"""From records to results, and what theory predicts for them."""

from .compare import Comparison, compare
from .options import Options
from .pipeline import analyze
from .prediction import predict
from .results import Result, Results, RunResult
from .ship import Ship

__all__ = ["Comparison", "Options", "Result", "Results", "RunResult", "Ship", "analyze", "compare", "predict"]
