"""What other runs add to a wave-load run: the undisturbed wave, and the impedances behind a free motion."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...sessions import InputError
from ...sessions.waves import PADDLE
from ..core.notes import merged, notice
from ..core.record import Record
from ..core.result import Result
from ..core.uncertain import Uncertain
from ..forced.impedance import fittings_impedance
from ..forced.known_terms import TermSource
from ..waves.result import WavesResult
from ..waves.window import clean_window
from .encounter import Encounter, Incident
from .regular import harmonic, stroke
from .result import Quantity, WaveLoadResult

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
    alike = [other for other in others if isinstance(other, WavesResult) and other.kind == "regular"]
    alike = [other for other in alike if other.run.path.parent == result.run.path.parent]
    alike = [other for other in alike if (other.run.info.source == "simulated") == (info.source == "simulated")]
    alike = [other for other in alike if len({other.run.info.tank.depth, info.tank.depth} - {None}) < 2]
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
        notes = (
            notice(
                f"The wave is taken to be as high as in {other.name}; record '{PADDLE}' in both runs to check that."
            ),
        )
    trusted = own is not None and not own.flags.get("disturbed_probe", np.zeros(1)).any()
    if own is not None and trusted and np.isnan(mismatch):
        mismatch = float(np.log(abs(wave.value[0] / own.value.value[0])))
        if abs(mismatch) > np.log(_SAME_WAVE):
            return None
    if own is not None and trusted and own.phased:
        value = _with_phase(wave, own.value)
        origin = f"{origin}; phase from {own.origin}"
        return _Candidate(Incident(value, origin, True, flags, notes + own.notes), mismatch)
    notes += (
        notice(f"Phases are left out: they need waves.distance, the probes' distances, and '{PADDLE}' in both runs."),
    )
    return _Candidate(Incident(wave, origin, False, flags, notes), mismatch)


def _with_phase(size: Uncertain, phase: Uncertain) -> Uncertain:
    """The magnitude of one value and the phase of another, each with its own part of the errors."""
    value = np.abs(size.value) * np.exp(1j * np.angle(phase.value))
    along = Uncertain(value, {key: value * (error / size.value).real for key, error in size.errors.items()})
    return along + Uncertain(0 * value, {key: 1j * value * (e / phase.value).imag for key, e in phase.errors.items()})


# The wave loads of a run with one motion free, given the impedances (Takezawa and Takekawa 1973).
# pitch free:  X5 = Z55 theta,  X3 = Z35 theta - F          heave free:  X3 = Z33 z,  X5 = Z53 z - M


# For the free motion: its quantity, and for each load the term that multiplies it and the cell's reading.
_EQUATIONS: dict[tuple[str, ...], tuple[str, dict[str, tuple[str, str | None]]]] = {
    ("pitch",): ("pitch_alone", {"X3": ("35", "heave_force"), "X5": ("55", None)}),
    ("heave",): ("heave_alone", {"X3": ("33", None), "X5": ("53", "pitch_moment")}),
}


def needs_impedances(result: WaveLoadResult) -> bool:
    """Whether the run has one free motion, from which the waves' loads can be worked out."""
    return result.free in _EQUATIONS and _EQUATIONS[result.free][0] in result.measured


def with_inferred_loads(result: WaveLoadResult, source: TermSource) -> WaveLoadResult:
    """The result with X3 and X5, as far as `source` gives the impedances that they need."""
    name, equations = _EQUATIONS[result.free]
    motion, omega = result.measured[name], result.response.omega
    loads, notes = {}, []
    for load, (term, reading) in equations.items():
        if reading is not None and reading not in result.measured:
            continue
        try:
            known = source(term, omega)
        except InputError as error:
            notes.append(notice(f"{load} is left out: {error}."))
            continue
        if known is None:
            notes.append(
                notice(f"{load} is left out, for want of Z{term}; add a pure run at this speed, or give --known.")
            )
            continue
        value = (known.value + fittings_impedance(result.fittings, term, omega)) * motion.value
        flags = merged(motion.flags, known.flags, {"from_theory": np.full(len(omega), known.from_theory)})
        if reading is not None:
            value, flags = value - result.measured[reading].value, merged(flags, result.measured[reading].flags)
        loads[load] = Quantity(value, flags, known.covered, f"Z{term} from {known.origin}")
    return replace(result, inferred=loads, notes=(*result.notes, *notes))
