"""What a run is, and how runs are stored and imported."""

from .errors import InputError
from .export import export_records, pack_session, unpack_session
from .importing.records import Imported, import_record, import_records
from .info import Channel, Ending, RunInfo, Stream
from .model import Model, load_model
from .run import Run
from .session import Session

__all__ = [
    "Channel",
    "Ending",
    "Imported",
    "InputError",
    "Model",
    "Run",
    "RunInfo",
    "Session",
    "Stream",
    "export_records",
    "import_record",
    "import_records",
    "load_model",
    "pack_session",
    "unpack_session",
]
