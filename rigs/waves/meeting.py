"""Places and times the carriage and the wavemaker, so that the model or the probes meet the waves."""

import math
from dataclasses import dataclass, replace

from scipy.optimize import brentq

from ...sessions import InputError
from ..machines.limits import MAX_RUN_SECONDS, check_resolved, check_travel, fractions_used, shown
from ..machines.mounting import Mounting
from ..machines.rig import Rig
from ..machines.signals import HEADROOM, DriveSignal, peaks, resolving_rate
from ..plans.entry import Drive, Entry, Meeting
from ..plans.timeline import lay_out
from .trains import Irregular, Packet, Passage, Regular, Track, Train

_CLEARANCE = 0.1  # m, inside the carriage's margin
_LEAST_CLEAN_CYCLES = 3
_FARTHEST = 1e6  # m


@dataclass(frozen=True)
class Placing:
    """Where and when an entry asks for the waves to be met.

    Attributes
    ----------
    distance
        From the wavemaker to G, in m. A towed model is there in the middle of the steady waves, or as a packet
        focuses.
    riding
        Metres ahead of G, of all that rides with the carriage and must meet the waves.
    fixed
        Metres from the wavemaker, of all that is fixed and must meet them.
    focus_time
        When a packet is to focus, in seconds from the run's first sample.
    """

    distance: float | None
    riding: list[float]
    fixed: list[float]
    focus_time: float | None


def meet(train: Train, placing: Placing, entry: Entry, rig: Rig, mounting: Mounting, speed: float) -> Drive:
    """The drive of one run in waves.

    A towed model takes its baseline at speed in calm water. Unless it is given a place, it meets the waves as near
    the wavemaker as it can and still stop, since that makes the shortest run.

    Parameters
    ----------
    train
        The waves.
    placing
        What is to meet them, and where.
    entry
        It gives the lengths of the run's phases.
    rig
        The rig.
    mounting
        How the model is held.
    speed
        The carriage's, in m/s.

    Raises
    ------
    InputError
        If the rig or the tank cannot do it. The message says what would do.
    """
    cautions = train.check()
    ends_in_waves = speed > 0 and isinstance(train, Irregular)
    if ends_in_waves:
        entry = entry.model_copy(update={"ring_down": 0.0})
    if speed:
        origin = _towed_origin(train, placing, entry, rig, speed)
    else:
        origin = placing.distance or 0.0
        _check_standing(placing, rig, train.tank.length)
    track = _track(placing, origin, speed)
    if isinstance(train, Packet) and placing.riding:
        train = replace(train, focus=train.focus or origin)
    passage = train.passage(track)
    if not passage.stop - passage.start < MAX_RUN_SECONDS:
        raise InputError(f"the wavemaker would run for over {MAX_RUN_SECONDS // 3600} hours; check the frequencies")
    seconds = _end_of_drive(passage, entry) - passage.first
    meeting, clock = _timed(passage, placing.focus_time, entry, rig, speed)

    distance = placing.distance
    if speed:
        distance = _towed_start(origin, clock, meeting, seconds, entry, rig, speed)
    meeting = replace(meeting, distance=distance, ends_in_waves=ends_in_waves)
    if distance is not None and rig.carriage and not rig.carriage.by_hand:
        meeting = replace(meeting, start=train.tank.length - distance)
    else:
        mounting = replace(mounting, distance=distance)
        if rig.carriage and distance is not None:
            cautions.append(f"drive the carriage by hand to {distance:g} m from the wavemaker first, and home after")
    cautions.append(_check_reflection(train, passage))
    signal = train.signal(track, passage)
    _check_wavemaker(train, signal, rig)

    conditions = train.target
    if distance is not None:
        conditions["distance"] = round(distance, 6)
    if isinstance(train, Packet):
        conditions |= {"focus": round(train.focus_on(track), 6), "focus_time": round(clock, 6)}
    else:
        conditions["steady"] = [round(clock + time, 3) for time in passage.useful]
    caution = "; ".join(filter(None, cautions))
    return Drive(train.label, mounting, {"wavemaker": signal}, seconds, conditions, caution, meeting)


def _track(placing: Placing, distance: float, speed: float) -> Track:
    """The track of all that is placed, with G at this distance from the wavemaker at time zero."""
    places = [distance - ahead for ahead in placing.riding] + placing.fixed
    return Track(min(places), max(places), speed)


def _end_of_drive(passage: Passage, entry: Entry) -> float:
    """On the train's clock: the waves have passed, and the wavemaker will stop within the ring-down."""
    return max(passage.last, passage.stop - entry.ring_down)


def _timed(passage: Passage, focus_time: float | None, entry: Entry, rig: Rig, speed: float) -> tuple[Meeting, float]:
    """The meeting, and the run's time at which the train's clock reads zero."""
    lead = passage.first - passage.start
    earliest_drive = lay_out(entry, 0.0, speed, rig.carriage).phases["drive"][0]
    # Towed, the wavemaker may start once the zeros are taken. At rest it waits for the baseline too.
    earliest_start = entry.zero if speed else earliest_drive
    clock = max(earliest_start + lead, earliest_drive) - passage.first
    if focus_time is not None:
        if focus_time < clock:
            cure = f"give a focus_time of {math.ceil(clock)} s or more, or a nearer focus"
            raise InputError(f"the packet cannot focus by {focus_time:g} s; {cure}")
        clock = focus_time
    return Meeting(lead, wait=max(0.0, clock + passage.first - earliest_drive)), clock


def _check_standing(placing: Placing, rig: Rig, length: float) -> None:
    if placing.fixed and max(placing.fixed) >= length:
        raise InputError(f"a probe's distance, {max(placing.fixed):g} m, is beyond tank.length; correct the rig's file")
    margin = rig.carriage.margin if rig.carriage else 0.0
    nearest = max(margin, max(placing.riding, default=0.0) + _CLEARANCE)
    farthest = length - max(margin, _CLEARANCE - min(placing.riding, default=0.0))
    if placing.distance is not None and not nearest <= placing.distance <= farthest:
        cure = f"give {nearest:g} to {farthest:g} m"
        raise InputError(f"a distance of {placing.distance:g} m from the wavemaker is out of reach; {cure}")


def _towed_origin(train: Train, placing: Placing, entry: Entry, rig: Rig, speed: float) -> float:
    """The model's distance from the wavemaker at zero on the train's clock, were it at speed all along."""
    check_travel(rig, speed, 0.0)
    carriage = rig.carriage
    if carriage is None or carriage.by_hand:
        cure = "give speed = 0 and a distance"
        raise InputError(f"a carriage that is driven by hand cannot be timed to meet the waves; {cure}")
    if isinstance(train, Packet):
        if given := placing.distance or train.focus:
            return given
        train = replace(train, behind=max(placing.riding))
    timeline = lay_out(entry, 0.0, speed, carriage)
    # Short waves are slow, so the nearer the wavemaker they are met, the shorter the run.
    travel_after_drive = speed * (timeline.end - timeline.phases["drive"][1] - speed / carriage.deceleration / 2)
    nearest = max(carriage.margin, *placing.riding) + _CLEARANCE + travel_after_drive

    def metres_too_far(origin: float) -> float:
        passage = train.passage(_track(placing, origin, speed))
        if placing.distance:
            return origin - speed * sum(passage.useful) / 2 - placing.distance
        return origin - speed * _end_of_drive(passage, entry) - nearest

    if not metres_too_far(0.0) < 0 < metres_too_far(_FARTHEST):
        raise InputError("no tank is long enough to meet these waves at this speed; check the frequencies")
    return math.ceil(10 * float(brentq(metres_too_far, 0.0, _FARTHEST))) / 10  # pyright: ignore[reportArgumentType]


def _towed_start(
    origin: float, clock: float, meeting: Meeting, seconds: float, entry: Entry, rig: Rig, speed: float
) -> float:
    """How far from the wavemaker the carriage must wait, in m. Raises InputError if its tow does not fit the tank."""
    carriage, length = rig.carriage, rig.tank.length
    assert carriage and length
    start = origin + speed * (clock - entry.zero - meeting.wait - speed / carriage.acceleration / 2)
    travel = lay_out(entry, seconds, speed, carriage, meeting).distance
    cure = "lower the speed, or shorten the waves' cycles, ramp or duration, or baseline and ring_down"
    if travel > length - 2 * carriage.margin:
        raise InputError(
            f"the tank is too short: the carriage needs {travel:.1f} m, and has {length - 2 * carriage.margin:g} m "
            f"between the margins; {cure}"
        )
    if (overrun := carriage.margin - (start - travel)) > 0:
        raise InputError(
            f"the carriage would end {overrun:.1f} m beyond its margin at the wavemaker; "
            "raise distance or focus by more than that, or leave them out"
        )
    if (behind := start - (length - carriage.margin)) > 0:
        raise InputError(
            f"the tank is too short: the carriage would start {behind:.1f} m behind its home; "
            f"lower distance or focus if you gave them, or {cure}"
        )
    return start


def _check_reflection(train: Train, passage: Passage) -> str:
    """A caution if the beach's reflection joins the useful waves. Raises InputError if too little comes before it."""
    begin, end = passage.useful
    if passage.echo >= end:
        return ""
    clean_seconds = max(0.0, passage.echo - begin)
    if isinstance(train, Irregular):
        return f"the beach's reflection joins the sea after {clean_seconds:.0f} s of its {end - begin:.0f}"
    ending = "packet; move nearer the wavemaker, or make shorter waves"
    if isinstance(train, Regular):
        cycles = math.floor(train.cycles * clean_seconds / (end - begin))
        if cycles >= _LEAST_CLEAN_CYCLES:
            return f"only the first {cycles} steady cycles come before the beach's reflection"
        ending = "steady waves; move nearer the wavemaker, or make shorter waves, or shorten ramp"
    raise InputError(
        f"the tank is too short: the beach's reflection comes {end - passage.echo:.1f} s before the end of the {ending}"
    )


def _check_wavemaker(train: Train, signal: DriveSignal, rig: Rig) -> None:
    check_resolved(signal, rig.daq.rate)
    fractions = fractions_used(peaks(signal, resolving_rate(signal)), train.tank.wavemaker)
    limit, fraction = max(fractions.items(), key=lambda item: item[1])
    if fraction > 1:
        size = HEADROOM * train.target[train.size_key] / fraction
        other_cure = {"stroke": ", or make shorter waves", "acceleration": ", or make longer waves"}.get(limit, "")
        fault = f"the wavemaker cannot make it, as it needs {100 * fraction:.1f} % of actuators.wavemaker.{limit}"
        cure = f"lower {train.size_key} to {shown(size, 'm')}{other_cure}"
        raise InputError(f"{fault}; {cure}")
