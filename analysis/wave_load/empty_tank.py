"""The incident wave of a model at rest, from a run of the same waves with no model to disturb them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...sessions import InputError
from ...sessions.waves import PADDLE
from ..results import Result
from ..signals.record import Record
from ..uncertain import Uncertain
from ..waves.result import WavesResult
from ..waves.window import clean_window
from .encounter import Encounter
from .incident import Incident
from .regular import harmonic, stroke
from .result import WaveLoadResult

_SAME_FREQUENCY = 0.01
_SAME_STROKE = 1.5  # the ratio over which a wave is taken to grow with its stroke
_SAME_WAVE = 1.25  # the same, where only the probes can tell


@dataclass(frozen=True, eq=False)
class _Candidate:
    wave: Incident
    mismatch: float  # the logarithm of its size over this run's; NaN if nothing tells


def with_undisturbed_wave(result: WaveLoadResult, others: Sequence[Result]) -> WaveLoadResult:
    """The result with the wave of the most like `waves` run of its session, if there is one."""
    info = result.run.info
    if result.response.signal != "sine" or info.speed:
        return result
    alike = [
        other
        for other in others
        if isinstance(other, WavesResult)
        and other.kind == "regular"
        and other.run.path.parent == result.run.path.parent
        and (other.run.info.source == "simulated") == (info.source == "simulated")
        and len({other.run.info.tank.depth, info.tank.depth} - {None}) < 2
    ]
    record = result.record()
    found = [candidate for other in alike if (candidate := _candidate(result, record, other))]
    told = [candidate for candidate in found if np.isfinite(candidate.mismatch)]
    if told:
        return replace(result, wave=min(told, key=lambda candidate: abs(candidate.mismatch)).wave)
    sizes = [abs(candidate.wave.value.value[0]) for candidate in found]
    if found and max(sizes) > 1.05 * min(sizes):
        note = f"Waves runs of this frequency differ in height, so none is used; record '{PADDLE}' to match them."
        return replace(result, notes=(*result.notes, note))
    return replace(result, wave=found[0].wave) if found else result


def _candidate(result: WaveLoadResult, record: Record, other: Result) -> _Candidate | None:
    omega, own, empty = float(result.omega[0]), result.wave, other.record()
    # The other run's probes, placed from where this run's model stands.
    layout = Encounter(other.run.info.model_copy(update={"waves": result.run.info.waves, "model": result.ship.model}))
    probes = [name for name in layout.probes if empty.channels[name].distance or not other.run.info.speed]
    if not probes:
        return None
    leads = {name: layout.lead(name) if empty.channels[name].distance else None for name in probes}
    probe = min(probes, key=lambda name: (leads[name] is None, abs(leads[name] or 0), name != "wave"))
    try:
        window, made, _ = clean_window(empty, probe, other.options.window)
    except InputError:
        return None
    if abs(made / omega - 1) > _SAME_FREQUENCY:
        return None
    wave = harmonic(empty, probe, window, made) / harmonic(record, result.response.input, result.response.window, omega)
    origin, notes, mismatch, lead = f"run {other.name}, probe {probe}", (), np.nan, leads[probe]
    flags = {"clipping": np.array([empty.clipped(probe, window)])}

    if all(PADDLE in each and np.ptp(each[PADDLE]) > 0 for each in (record, empty)):
        strokes = stroke(record, omega) / stroke(empty, made)
        wave, mismatch = wave * strokes, float(np.log(abs(strokes.value[0])))
        if abs(mismatch) > np.log(_SAME_STROKE):
            return None
        if lead is not None:
            travel = np.exp(-1j * layout.wavenumber(result.omega) * lead)
            return _Candidate(Incident(wave * travel, origin, flags=flags), mismatch)
    else:
        notes = (f"The wave is taken to be as high as in {other.name}; record '{PADDLE}' in both runs to check that.",)
    trusted = own is not None and not own.flags.get("disturbed_probe", np.zeros(1)).any()
    if own is not None and trusted and np.isnan(mismatch):
        mismatch = float(np.log(abs(wave.value[0] / own.value.value[0])))
        if abs(mismatch) > np.log(_SAME_WAVE):
            return None
    if own is not None and trusted and own.phased:
        value = _with_phase(wave, own.value)
        return _Candidate(
            Incident(value, f"{origin}; phase from {own.origin}", True, flags, notes + own.notes), mismatch
        )
    notes += (f"Phases are left out: they need waves.distance, the probes' distances, and '{PADDLE}' in both runs.",)
    return _Candidate(Incident(wave, origin, False, flags, notes), mismatch)


def _with_phase(size: Uncertain, phase: Uncertain) -> Uncertain:
    """The magnitude of one value and the phase of another, each with its own part of the errors."""
    value = np.abs(size.value) * np.exp(1j * np.angle(phase.value))
    along = Uncertain(value, {key: value * (error / size.value).real for key, error in size.errors.items()})
    return along + Uncertain(0 * value, {key: 1j * value * (e / phase.value).imag for key, e in phase.errors.items()})
