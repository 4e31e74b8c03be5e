"""Places and times the carriage and the wavemaker, so that the model or the probes meet the waves."""

import math
from dataclasses import dataclass, replace

from scipy.optimize import brentq

from ...sessions import InputError
from ..machines.limits import MAX_RUN_SECONDS, check_resolved, check_travel, shares, shown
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
    """What an entry asks. `riding` are metres ahead of G, and `fixed` metres from the wavemaker, of all that must
    meet the waves. A towed model is at `distance` in the middle of the steady waves, or as a packet focuses."""

    distance: float | None
    riding: list[float]
    fixed: list[float]
    focus_time: float | None

    def track(self, distance: float, speed: float) -> Track:
        places = [distance - ahead for ahead in self.riding] + self.fixed
        return Track(min(places), max(places), speed)


def meet(train: Train, placing: Placing, entry: Entry, rig: Rig, mounting: Mounting, speed: float) -> Drive:
    """The drive of one run in waves. Raises InputError, with what would do, if the rig or the tank cannot."""
    cautions = train.check()
    if ends_in_waves := speed > 0 and isinstance(train, Irregular):
        entry = entry.model_copy(update={"ring_down": 0.0})
    if speed:
        origin = _towed_origin(train, placing, entry, rig, speed)
    else:
        origin = placing.distance or 0.0
        _check_standing(placing, rig, train.tank.length)
    track = placing.track(origin, speed)
    if isinstance(train, Packet) and placing.riding:
        train = replace(train, focus=train.focus or origin)
    passage = train.passage(track)
    if not passage.stop - passage.start < MAX_RUN_SECONDS:
        raise InputError(f"the wavemaker would run for over {MAX_RUN_SECONDS // 3600} hours; check the frequencies")
    seconds = max(passage.last, passage.stop - entry.ring_down) - passage.first
    meeting, clock = _timed(passage, placing.focus_time, entry, rig, speed)

    distance = placing.distance
    if speed:
        distance = _towed_start(origin, clock, meeting, seconds, entry, rig, speed)
    if distance is not None and rig.carriage and not rig.carriage.by_hand:
        meeting = replace(meeting, start=train.tank.length - distance)
    else:
        mounting = replace(mounting, distance=distance)
        if rig.carriage and distance is not None:
            cautions.append(f"drive the carriage by hand to {distance:g} m from the wavemaker first, and home after")
    cautions.append(_reflection(train, passage))

    signal = train.signal(track, passage)
    _check_machine(train, signal, rig)
    conditions = train.target | {"distance": distance and round(distance, 6)}
    if isinstance(train, Packet):
        conditions |= {"focus": round(train.focus_on(track), 6), "focus_time": round(clock, 6)}
    else:
        conditions["steady"] = [round(clock + time, 3) for time in passage.useful]
    conditions = {key: value for key, value in conditions.items() if value is not None}
    caution = "; ".join(filter(None, cautions))
    meeting = replace(meeting, distance=distance, ends_in_waves=ends_in_waves)
    return Drive(train.label, mounting, {"wavemaker": signal}, seconds, conditions, caution, meeting)


def _timed(passage: Passage, focus_time: float | None, entry: Entry, rig: Rig, speed: float) -> tuple[Meeting, float]:
    """The meeting, and the run's time at which the train's clock reads zero."""
    lead = passage.first - passage.start
    earliest = lay_out(entry, 0.0, speed, rig.carriage).phases["drive"][0]
    # Towed, the wavemaker may start once the zeros are taken. At rest it waits for the baseline too.
    clock = max((entry.zero if speed else earliest) + lead, earliest) - passage.first
    if focus_time is not None:
        if focus_time < clock:
            raise InputError(
                f"the packet cannot focus by {focus_time:g} s; give a focus_time of {math.ceil(clock)} s or more, "
                "or a nearer focus"
            )
        clock = focus_time
    return Meeting(lead, wait=max(0.0, clock + passage.first - earliest)), clock


def _check_standing(placing: Placing, rig: Rig, length: float) -> None:
    if placing.fixed and max(placing.fixed) >= length:
        raise InputError(f"a probe's distance, {max(placing.fixed):g} m, is beyond tank.length; correct the rig's file")
    if placing.distance is None:
        return
    margin = rig.carriage.margin if rig.carriage else 0.0
    low = max(margin, max(placing.riding, default=0.0) + _CLEARANCE)
    high = length - max(margin, _CLEARANCE - min(placing.riding, default=0.0))
    if not low <= placing.distance <= high:
        raise InputError(
            f"a distance of {placing.distance:g} m from the wavemaker is out of reach; give {low:g} to {high:g} m"
        )


def _towed_origin(train: Train, placing: Placing, entry: Entry, rig: Rig, speed: float) -> float:
    """The model's distance at zero on the train's clock, were it at speed all along."""
    check_travel(rig, speed, 0.0)
    carriage = rig.carriage
    if carriage is None or carriage.by_hand:
        raise InputError(
            "a carriage that is driven by hand cannot be timed to meet the waves; give speed = 0 and a distance"
        )
    if isinstance(train, Packet) and (given := placing.distance or train.focus):
        return given
    if isinstance(train, Packet):
        train = replace(train, behind=max(placing.riding))
    timeline = lay_out(entry, 0.0, speed, carriage)
    # Short waves are slow, so the nearer the wavemaker they are met, the shorter the run.
    after = speed * (timeline.end - timeline.phases["drive"][1] - speed / carriage.deceleration / 2)
    nearest = max(carriage.margin, *placing.riding) + _CLEARANCE + after

    def too_far(origin: float) -> float:
        passage = train.passage(placing.track(origin, speed))
        if placing.distance:
            return origin - speed * sum(passage.useful) / 2 - placing.distance
        return origin - speed * max(passage.last, passage.stop - entry.ring_down) - nearest

    if not too_far(0.0) < 0 < too_far(_FARTHEST):
        raise InputError("no tank is long enough to meet these waves at this speed; check the frequencies")
    return math.ceil(10 * float(brentq(too_far, 0.0, _FARTHEST))) / 10  # pyright: ignore[reportArgumentType]


def _towed_start(
    origin: float, clock: float, meeting: Meeting, seconds: float, entry: Entry, rig: Rig, speed: float
) -> float:
    """How far from the wavemaker the carriage must wait."""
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
    if (over := carriage.margin - (start - travel)) > 0:
        raise InputError(
            f"the carriage would end {over:.1f} m beyond its margin at the wavemaker; "
            "raise distance or focus by more than that, or leave them out"
        )
    if (over := start - (length - carriage.margin)) > 0:
        raise InputError(
            f"the tank is too short: the carriage would start {over:.1f} m behind its home; "
            f"lower distance or focus if you gave them, or {cure}"
        )
    return start


def _reflection(train: Train, passage: Passage) -> str:
    begin, end = passage.useful
    if passage.echo >= end:
        return ""
    clean = max(0.0, passage.echo - begin)
    if isinstance(train, Irregular):
        return f"the beach's reflection joins the sea after {clean:.0f} s of its {end - begin:.0f}"
    cure = "move nearer the wavemaker, or make shorter waves"
    if isinstance(train, Regular):
        cycles = math.floor(train.cycles * clean / (end - begin))
        if cycles >= _LEAST_CLEAN_CYCLES:
            return f"only the first {cycles} steady cycles come before the beach's reflection"
        cure += ", or shorten ramp"
    raise InputError(
        f"the tank is too short: the beach's reflection comes {end - passage.echo:.1f} s before the end of the "
        f"{'packet' if isinstance(train, Packet) else 'steady waves'}; {cure}"
    )


def _check_machine(train: Train, signal: DriveSignal, rig: Rig) -> None:
    check_resolved(signal, rig.daq.rate)
    used = shares(peaks(signal, resolving_rate(signal)), train.tank.wavemaker)
    limit = max(used, key=lambda key: used[key])
    if used[limit] > 1:
        key, size = train.size
        other = {"stroke": ", or make shorter waves", "acceleration": ", or make longer waves"}.get(limit, "")
        raise InputError(
            f"the wavemaker cannot make it, as it needs {100 * used[limit]:.1f} % of actuators.wavemaker.{limit}; "
            f"lower {key} to {shown(HEADROOM * size / used[limit], 'm')}{other}"
        )
