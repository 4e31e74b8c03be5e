from . import export, formats
from .dofs import DOFS, Dof
from .errors import InputError
from .export import export_records, pack_session, unpack_session
from .importing.records import Imported, import_record, import_records
from .info import Channel, Ending, RunInfo, Stream
from .kinds import KINDS, Kind
from .model import Model, load_model
from .store.run import Run
from .store.session import Session

__all__ = [
    "DOFS",
    "KINDS",
    "Channel",
    "Dof",
    "Ending",
    "Imported",
    "InputError",
    "Kind",
    "Model",
    "Run",
    "RunInfo",
    "Session",
    "Stream",
    "export",
    "export_records",
    "formats",
    "import_record",
    "import_records",
    "load_model",
    "pack_session",
    "unpack_session",
]
