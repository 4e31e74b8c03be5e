"""The coupled test of Takezawa and Takekawa (1973): one strut at a lever aft of G, the model free to pitch."""

from ...sessions import InputError, Run
from ...sessions.info import Derived
from ..options import Options
from ..results import RunResult
from ..ship import Ship
from ..signals.measure import measure_response
from ..signals.record import Record
from .pure import record_notes

STRUT = "strut"
_CHANNELS = ("heave", "pitch", "heave_force")


def analyze_coupled(run: Run, options: Options) -> RunResult:
    """The motions and the force over the strut's motion. The impedances need other terms; see `solve_together`."""
    info = run.info
    if info.lever is None or not run.channels.keys() >= set(_CHANNELS):
        raise InputError(f"a coupled run needs its lever, and the channels {', '.join(_CHANNELS)}")
    # Heave at G can all but vanish at some frequencies, while the driven point moves as it is told.
    unit = run.channels["heave"].unit
    alike = unit.replace("m", "rad") == run.channels["pitch"].unit
    derived = {STRUT: Derived(unit=unit, weights={"heave": 1.0, "pitch": info.lever})} if alike else {}
    names = [*derived, *_CHANNELS, *(["speed"] if "speed" in run.channels else [])]
    record = Record(run, names, options.delays, derived)
    for name in ("pitch", "heave_force"):
        if record[name].min() == record[name].max():
            raise InputError(f"'{name}' never changes; check its sensor, and that the model was free to pitch")
    driven = STRUT if alike else "heave"
    response = measure_response(record, driven, [name for name in _CHANNELS if name != driven], options, ["pitch"])
    ship = Ship.of(info.model, options.sections)
    return RunResult(run, ship, options, response, notes=tuple(record_notes(record, response)))
