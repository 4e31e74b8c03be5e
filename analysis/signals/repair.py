"""Mends a driven record at its own rate, from the events that were found in its thinned channels."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from ...sessions.dofs import LOADS
from ...sessions.stretches import stretches
from ..core.faults import CLIPPED, FROZEN, Fault
from ..core.record import Record
from ..core.uncertain import NORMAL_95, Array
from .drive import rough_band
from .events import Event, Explanation, Problem, explain, normal_inverse, robust_size, shifted
from .nonlinear import NonlinearLoad, nonlinear_load, with_rubbing_refined
from .screening import faults_of, is_hopeless, screen, unexplained
from .smooth_model import SmoothModel, Terms, thinned, thinning_factor
from .stretches import block_means

FEWEST_THINNED, MOST_THINNED = 120, 200_000
_MOST_LOST = 800  # thinned samples
_MOST_CELLS = 20_000_000  # lost samples times all samples
_LONGEST_GAP = 0.12  # of the driven time
_FEW_CRESTS = 6
_CREST_ERROR = 0.02  # of what is put back on clipped crests, whose harmonics no other sample shows
_MODES = 6
_WANDER = 0.03  # of the channel's range
_FLAT = 0.62  # a smooth crest has half as many samples in its top e as in its top 4 e
FILLED = "the lost samples are filled in from a smooth model of the rest"

Change = dict[str, Array]  # of some channels, over the whole record


@dataclass(frozen=True, eq=False)
class Repair:
    """A record with the `faults` of each channel mended, as far as they have a remedy.

    Each of `errors` is how far one independent error of the repair moves the channels, at the edge of its 95 %
    interval. `nonlinear` has an entry for each load.
    """

    record: Record
    faults: dict[str, list[Fault]]
    errors: dict[tuple[str, int], Change] = field(default_factory=dict)
    nonlinear: dict[str, NonlinearLoad] = field(default_factory=dict)


def repaired(
    record: Record, driven: str, outputs: Sequence[str], span: slice, sine: float | None, free: bool
) -> Repair:
    """Screen `span` of a record. `sine` is the frequency of a steady drive, which keeps its friction and drag.

    A model with a `free` motion keeps them too, since they do not follow the driven point alone.
    """
    window = record.interval(span)
    faults = {name: record.faults(name, window) for name in (driven, *outputs)}
    tops = {
        name: _flat_tops(record[name][span]) for name in faults if all(each.what != CLIPPED for each in faults[name])
    }
    flat = len(tops.get(driven, ())) > _FEW_CRESTS or sum(each.what == CLIPPED for each in faults[driven]) > _FEW_CRESTS
    problem = _problem(record, list(faults), span, sine, flat, free) if outputs else None
    if problem is None:
        return Repair(record, faults)
    factor, steady = problem.model.factor, sine is not None
    time = record.time[span][factor::factor][: problem.model.count]
    known = _known_events(faults, time, problem)
    suspected = {
        name: [Fault(name, CLIPPED, *record.time[span][[rows.start, rows.stop - 1]]) for rows in found]
        for name, found in tops.items()
    }
    suspects = [replace(event, known=None) for event in _known_events(suspected, time, problem)]
    if _too_much(known + suspects, problem, True):
        faults = {
            name: own + (suspected[name] if len(tops.get(name, ())) > _FEW_CRESTS else [])
            for name, own in faults.items()
        }
        suspects = []
    if _too_much(known, problem, steady) or any(
        fault not in record.faults(name, window) for name, own in faults.items() for fault in own
    ):
        return Repair(record, faults)

    found = explain(problem, known)
    found = found if free else with_rubbing_refined(found)
    if (screened := screen(found, suspects)).events != found.events:
        found = screened if free else with_rubbing_refined(screened)
    loads = {name: nonlinear_load(found, name) for name in outputs if name in LOADS}
    events = faults_of(found)
    mends = record.repair and not is_hopeless(found) and not _too_much(events, problem, steady)
    for name, own in faults.items():
        if mends:
            own[:] = [fault if fault.remedy else replace(fault, remedy=FILLED) for fault in own]
        own += [
            each for event in events if event.channel == name for each in _described(found, event, record, time, mends)
        ]
        if name in loads and (rows := unexplained(found, name)):
            own.append(Fault(name, "has a disturbance", float(time[rows.start]), float(time[rows.stop - 1])))
        elif name in loads and not steady and _wanders(found, name):
            own.append(Fault(name, "shifts its zero slowly", *window))
    if flat and not any(fault.what == CLIPPED for fault in faults[driven]):
        faults[driven] += suspected[driven]
    repair = Repair(record, faults, nonlinear=loads)
    if mends and events:
        values = {name: _mended(found, name, record[name], span) for name in {event.channel for event in events}}
        errors = {
            ("repair", n): _at_full_rate(mode, record, span, factor) for n, mode in enumerate(_error_modes(found))
        }
        for name in {event.channel for event in events if event.clipped}:
            errors[f"crests {name}", 0] = {name: _CREST_ERROR * (values[name] - record[name])}
        repair = replace(repair, record=record.with_values(values), errors=errors)
    return _without_rubbing(repair, found, span) if mends and not steady and not free else repair


def _problem(
    record: Record, names: list[str], span: slice, sine: float | None, flat: bool, free: bool
) -> Problem | None:
    """The thinned channels, of which the first is driven; None if they are too short or too long to screen."""
    derivative, length = record.derivative(names[0]), span.stop - span.start
    band = (0.9 * sine, 1.1 * sine) if sine else rough_band(record[names[0]][span], record.rate, derivative, flat)
    factor = thinning_factor(record.rate, band[1], length)
    count = length // factor - 1
    if not FEWEST_THINNED <= count <= MOST_THINNED or band[1] > record.rate:
        return None
    model = SmoothModel(count, factor / record.rate, factor, band, derivative, 6.0 if free else 2.5)
    observed = {name: thinned(record[name][span], factor) for name in names}
    return Problem(model, names[0], observed, _used(observed[names[0]], model, sine is not None))


def _without_rubbing(repair: Repair, found: Explanation, span: slice) -> Repair:
    """With friction and drag taken out of each load that clearly has them."""
    record, model, loads, errors = repair.record, found.problem.model, dict(repair.nonlinear), dict(repair.errors)
    for name in (name for name, load in repair.nonlinear.items() if load.is_real):
        unit_loads = np.zeros((2, len(record.time)))
        rubbing = np.array(model.rubbing(found.terms.velocity, model.factor, found.problem.creep))
        unit_loads[:, span.start : span.start + rubbing.shape[1]] = rubbing
        record = record.with_values({name: record[name] - loads[name].sizes @ unit_loads})
        errors |= {(f"friction {name}", n): {name: mode @ unit_loads} for n, mode in enumerate(loads[name].modes)}
        loads[name] = replace(loads[name], removed=True)
    return replace(repair, record=record, errors=errors, nonlinear=loads)


def _used(motion: Array, model: SmoothModel, steady: bool) -> np.ndarray:
    """All samples but those at an end where the model moves, as they feel a motion that was not recorded."""
    used = np.ones(len(motion), dtype=bool)
    period = round(2 * np.pi / (np.sqrt(np.prod(model.band)) * model.step))
    for end, periods in ((slice(None), 1 if steady else 2), (slice(None, None, -1), 0.7)):
        if np.ptp(motion[end][: period // 2]) > 0.02 * np.ptp(motion):
            used[end][: min(int(periods * period), len(motion) // 6)] = False
    return used


def _known_events(own: dict[str, list[Fault]], time: Array, problem: Problem) -> list[Event]:
    """An event for each stretch of faults that bridging has not mended well enough."""
    events, step = [], problem.model.step
    for name, faults in own.items():
        lost, first = np.zeros(len(time), dtype=bool), {}
        for fault in faults:
            if not fault.remedy or fault.end - fault.start > step:
                rows = slice(*np.searchsorted(time, [fault.start - 1.1 * step, fault.end + 1.1 * step]))
                lost[rows], first[rows.start] = True, fault
        for rows in stretches(lost):
            fault = first[rows.start]
            events.append(Event(name, rows.start, rows.stop, known=fault, clipped=fault.what == CLIPPED))

    return events


def _too_much(events: list[Event], problem: Problem, steady: bool) -> bool:
    """Whether more is lost than the rest of the record can stand in for."""
    if not events:
        return False
    motion = problem.observed[problem.driven]
    pace = gaussian_filter1d(np.abs(np.gradient(motion)), 10)
    moving = pace > 0.02 * pace.max()
    lost = sum(event.stop - event.start for event in events)
    longest = max(moving[event.lost].sum() for event in events)
    # A fill is no better than the smooth model, which is not fitted at a moving end.
    unfitted = any(
        not problem.used[event.lost].all() and event.channel != problem.driven
        for event in events
        if not event.clipped and not (event.known and event.known.remedy)
    )
    too_long = longest > _LONGEST_GAP * (1 + steady) * moving.sum()
    return lost > min(_MOST_LOST, _MOST_CELLS / len(motion), 0.6 * len(motion)) or too_long or unfitted


def _flat_tops(values: Array) -> list[slice]:
    """The crests or troughs, if they are flat, as when a sensor clips before its noise is added."""
    size = max(len(values) // 6000, 1)
    means = block_means(values, size)
    noise = float(np.median(np.abs(np.diff(means[:2000], 4)))) / 5.6
    steps = np.abs(np.diff(values))
    quantum = steps[steps > 0].min(initial=np.ptp(means))  # a coarse converter's crests are flat too
    depth = 0.003 * np.ptp(means) + 5 * min(noise, 0.005 * np.ptp(means)) + 2 * quantum
    tops = []
    for signed in (means, -means):
        top = signed > signed.max() - depth
        if 5 < top.sum() < 0.4 * len(top) and top.sum() > _FLAT * np.sum(signed > signed.max() - 4 * depth):
            tops += [slice(rows.start * size, rows.stop * size) for rows in stretches(top)]
    return tops


def _described(found: Explanation, event: Event, record: Record, time: Array, mended: bool) -> list[Fault]:
    """What an event was, in the user's terms, apart from what was known of it."""
    name, factor = event.channel, found.problem.model.factor
    middle = float(time[event.lost].mean())
    said = []
    if event.level is not None:
        what = f"has a step of its zero by {event.level:.3g} {record.units[name]}"
        said.append(Fault(name, what, middle, middle, "the step is taken out", lasts=True))
    if event.slip is not None:
        samples = abs(event.slip) * factor
        how = f"{1000 * samples / record.rate:.3g} ms ({samples:.1f} samples) {'late' if event.slip > 0 else 'early'}"
        said.append(
            Fault(
                name,
                f"slips against the other clocks, and comes {how},",
                middle,
                middle,
                "it is moved back",
                lasts=True,
            )
        )
    if not said and not event.known:
        what = CLIPPED if event.clipped else _shape_of(found, event)
        said.append(Fault(name, what, float(time[event.start]), float(time[event.stop - 1]), FILLED))
    return said if mended else [replace(fault, remedy="") for fault in said]


def _shape_of(found: Explanation, event: Event) -> str:
    read = found.problem.corrected(event.channel, found.events)
    miss, true = read[event.lost] - found.signals[event.channel][event.lost], found.signals[event.channel]
    worst = event.start + int(np.argmax(np.abs(miss)))
    outermost = min(read.max() - read[worst], read[worst] - read.min()) < 0.02 * np.ptp(read)
    if outermost and abs(true[worst] - true.mean()) > abs(read[worst] - true.mean()):
        return CLIPPED
    inner = slice(event.start + 3, event.stop - 3)
    is_still = len(read[inner]) > 1 and np.ptp(read[inner]) < 0.1 * np.ptp(true[inner])
    return FROZEN if is_still else "has a knock"


def _wanders(found: Explanation, name: str) -> bool:
    """Whether the zero moves by much more than an even drift, too slowly to be taken for a step."""
    model, used = found.problem.model, found.problem.used
    columns, load = found.terms.columns[used], found.signals[name][used]
    sigma = 3 / max(model.band[0], model.band[1] / 8) / model.step

    def wander(terms: Array) -> float:
        left = load - terms @ (normal_inverse(terms) @ (terms.T @ load))
        slow = float(np.ptp(gaussian_filter1d(left, sigma)))
        return slow / found.problem.sizes[name] if slow > robust_size(np.diff(left)) else 0.0

    # The water's memory is not in the plain terms, and with it the model can imitate much of a slow shift.
    plain = columns[:, Terms.plain]
    return (
        len(load) > 4 * sigma
        and wander(plain) > _WANDER
        and wander(np.hstack([plain[:, :2], columns[:, Terms.linear]])) > _WANDER / 4
    )


def _mended(found: Explanation, name: str, values: Array, span: slice) -> Array:
    factor, values = found.problem.model.factor, values.copy()
    events = sorted((event for event in faults_of(found) if event.channel == name), key=lambda event: event.start)
    for event in events:
        after = span.start + event.stop * factor
        values[after:] -= event.level or 0.0
        if event.slip:
            values[after:] = shifted(values, after, event.slip * factor)
    sharp = found.signals[name].copy()
    sharp[1:-1] -= np.diff(sharp, 2) * (1 - 1 / factor**2) / 12  # undoes the thinning's mean
    curve = CubicSpline(span.start + factor * np.arange(1, len(sharp) + 1), sharp)
    for event in events:
        rows = span.start + np.arange(event.start * factor + (factor + 1) // 2, event.stop * factor + (factor + 1) // 2)
        values[rows] = curve(rows)
    return values


def _error_modes(found: Explanation) -> list[Change]:
    """The few independent errors of the events' unknowns that move the outputs most within the band."""
    root = np.linalg.cholesky(found.covariance)
    effects = {name: found.effects[name] @ root for name in found.outputs}
    felt = np.vstack([found.problem.model.in_band(effects[name]) / found.fits[name].noise for name in effects])
    directions = np.linalg.svd(np.vstack([felt.real, felt.imag]), full_matrices=False)[2][:_MODES]
    return [{name: NORMAL_95 * effect @ direction for name, effect in effects.items()} for direction in directions]


def _at_full_rate(change: Change, record: Record, span: slice, factor: int) -> Change:
    rows = np.arange(len(record.time))
    return {
        name: np.interp(rows, span.start + factor * np.arange(1, len(each) + 1), each) for name, each in change.items()
    }
