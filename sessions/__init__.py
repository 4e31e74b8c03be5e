"""What a run is, and how runs are stored and imported."""

from .errors import InputError
from .importing import import_record
from .info import Channel, Ending, RunInfo, Stream
from .model import Model, load_model
from .run import Run
from .session import Session

__all__ = [
    "Channel",
    "Ending",
    "InputError",
    "Model",
    "Run",
    "RunInfo",
    "Session",
    "Stream",
    "import_record",
    "load_model",
]
