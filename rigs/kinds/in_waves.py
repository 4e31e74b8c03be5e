"""The tests in waves: `waves` measures the waves alone, and `wave_load` what they do to the model."""

import math
from abc import abstractmethod
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...analysis.core.ship import Ship
from ...analysis.theory.errors import TheoryError
from ...analysis.theory.spectra import SPECTRA, Sea
from ...sessions import InputError, Model
from ...sessions.files.settings import Duration, Frequency, Length, Positive, one_or_more
from ..machines.limits import MAX_RUN_SECONDS
from ..machines.mounting import Mounting
from ..machines.rig import Rig
from ..plans.entry import Axis, Drive, Entry, require
from ..waves.meeting import Placing, meet
from ..waves.trains import Irregular, Packet, Regular, Train, tabulated
from ..waves.wavemaking import WaveTank
from .decay import check_floats, check_rolls, vertical_joints
from .forced import DEFAULT_CYCLES
from .particulars import AtRest

_RAMP_CYCLES = 5.0
_SEA_BAND = (0.6, 2.5)  # times the peak's frequency; it holds 97 % of an ITTC sea, and more of a JONSWAP one
_JONSWAP_PACKET_BAND = (0.7, 2.0)
_LOADS = ("heave_force", "pitch_moment")
# The key that gives a wave's size says what kind it is, and so which other keys it takes.
_KINDS = {
    "amplitude": ("regular waves", {"omega", "period", "wavelength", "cycles", "ramp"}),
    "hs": ("an irregular sea", {"tp", "spectrum", "gamma", "band", "duration", "seed", "ramp"}),
    "crest": ("a packet", {"band", "spectrum", "tp", "gamma", "table", "focus", "focus_time"}),
}

WaveFrequency = Annotated[Frequency, Field(ge=0.05, le=200)]
Period = Annotated[Duration, Field(ge=0.03, le=120)]
Wavelength = Annotated[Length, Field(ge=0.002, le=2000)]
Distance = Annotated[Length, Field(le=10_000)]


def _millimetres(metres: float) -> str:
    return f"{1000 * metres:.4g}mm"


class InWaves(Entry):
    """The keys of any test in waves. docs/waves.md explains them."""

    amplitude: Annotated[Length | None, Axis(_millimetres)] = None
    hs: Annotated[Length | None, Axis(_millimetres)] = None
    crest: Annotated[Length | None, Axis(_millimetres)] = None
    omega: Annotated[tuple[WaveFrequency, ...], one_or_more, Field(min_length=1)] | None = None
    period: Annotated[tuple[Period, ...], one_or_more, Field(min_length=1)] | None = None
    wavelength: Annotated[tuple[Wavelength, ...], one_or_more, Field(min_length=1)] | None = None
    cycles: Annotated[Positive, Field(ge=1, le=100_000)] = DEFAULT_CYCLES
    ramp: Annotated[Positive, Field(ge=1, le=100)] = _RAMP_CYCLES
    spectrum: Literal["flat", "jonswap", "ittc"] | None = None
    tp: Period | None = None
    gamma: Annotated[Positive, Field(ge=1, le=20)] | None = None
    band: tuple[WaveFrequency, WaveFrequency] | None = None
    table: Annotated[tuple[tuple[WaveFrequency, Annotated[float, Field(ge=0)]], ...], Field(min_length=2)] | None = None
    duration: Annotated[Duration, Field(le=MAX_RUN_SECONDS)] | None = None
    seed: Annotated[Annotated[int, Field(strict=True, ge=0)] | None, Axis("seed{}".format)] = None
    focus: Distance | None = None
    focus_time: Annotated[Duration, Field(le=MAX_RUN_SECONDS)] | None = None
    distance: Distance | None = None

    @model_validator(mode="after")
    def _one_kind_of_wave(self) -> Self:
        given = self.model_fields_set
        sizes = [key for key in _KINDS if key in given]
        if len(sizes) != 1:
            raise InputError("give one of amplitude for regular waves, hs for an irregular sea, or crest for a packet")
        words, keys = _KINDS[sizes[0]]
        for size, (other, others) in _KINDS.items():
            if stray := sorted(given & others - keys):
                raise InputError(f"{stray[0]} is not for {words}; remove it, or give {size} for {other}")
        if self.amplitude and len(given & {"omega", "period", "wavelength"}) != 1:
            raise InputError("give one of omega, period or wavelength")
        if self.band and self.band[0] >= self.band[1]:
            raise InputError("band must rise, such as [3, 8]")
        if self.hs and (self.tp is None or self.duration is None or self.spectrum == "flat"):
            raise InputError('an irregular sea needs tp and duration, and its spectrum is "jonswap" or "ittc"')
        if self.gamma and (self.spectrum == "ittc" or self.tp is None):
            raise InputError("gamma belongs to a JONSWAP spectrum with its tp; remove it")
        if self.crest:
            self._check_packet()
        return self

    def _check_packet(self) -> None:
        if self.table:
            if stray := sorted(self.model_fields_set & {"band", "spectrum", "tp"}):
                raise InputError(f"the table is the packet's whole spectrum; remove {stray[0]}")
            if any(before[0] >= after[0] for before, after in pairwise(self.table)):
                raise InputError("the table's frequencies must rise, such as [[3, 1.0], [8, 0.5]]")
        elif self.spectrum == "flat" and self.tp:
            raise InputError("a flat spectrum has no tp; remove it")
        elif self.tp is None and (self.band is None or self.spectrum in SPECTRA):
            raise InputError("give the packet's spectrum: band for a flat one, tp for JONSWAP or ITTC, or a table")

    @abstractmethod
    def mounting(self, rig: Rig) -> Mounting:
        """How the model is held. Raises InputError if the rig lacks what that needs."""

    @abstractmethod
    def places(self, rig: Rig, model: Model, speed: float) -> tuple[list[float], list[float]]:
        """What must meet the waves: metres ahead of G of what rides, and from the wavemaker of what is fixed."""

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        tank, mounting = WaveTank.of(rig, model), self.mounting(rig)
        riding, fixed = self.places(rig, model, speed)
        distance = self.distance or (self.focus if riding and not speed else None)
        if not speed and distance is None and (riding or (self.crest and not self.focus)):
            raise InputError("'distance' is missing; at rest, give the metres from the wavemaker to the model's place")
        if self.focus and self.focus >= tank.length:
            raise InputError(f"focus is beyond tank.length, {tank.length:g} m; give the metres from the wavemaker")
        placing = Placing(distance, riding, fixed, self.focus_time)
        drives = []
        try:
            for train in self._trains(tank, None if speed else distance):
                try:
                    drives.append(meet(train, placing, self, rig, mounting, speed))
                except InputError as error:
                    raise InputError(f"{train.label} at {speed:.3g} m/s: {error}") from None
        except TheoryError as error:
            raise InputError(str(error)) from None
        return drives

    def _trains(self, tank: WaveTank, standing: float | None) -> list[Train]:
        if self.amplitude:
            omegas = [*(self.omega or ()), *(2 * math.pi / period for period in self.period or ())]
            omegas += map(tank.omega_of, self.wavelength or ())
            return [Regular(tank, self.amplitude, omega, self.cycles, self.ramp) for omega in omegas]
        size, focus = self.hs or self.crest or 0.0, self.focus or standing
        if self.table:
            described: dict[str, Any] = {"spectrum": "table", "table": [list(row) for row in self.table]}
            band = (self.table[0][0], self.table[-1][0])
            return [Packet(tank, size, band, tabulated(self.table), focus, described=described)]
        if self.tp is None:
            assert self.band
            return [Packet(tank, size, self.band, np.ones_like, focus, described={"spectrum": "flat"})]
        spectrum = self.spectrum or "jonswap"
        sea = Sea(size, self.tp, self.gamma or SPECTRA[spectrum])
        low, high = _SEA_BAND if self.hs else _JONSWAP_PACKET_BAND
        band = self.band or (round(low * sea.peak_omega, 3), round(high * sea.peak_omega, 3))
        if self.hs:
            return [Irregular(tank, sea, band, self.duration or 0.0, self.seed or 0, self.ramp)]
        described = {"spectrum": spectrum, "tp": sea.tp, "gamma": sea.gamma}
        return [Packet(tank, size, band, sea.density, focus, described=described)]


def riding_probes(rig: Rig) -> list[float]:
    """A channel `wave` that is given no place is taken to be abreast of G."""
    aheads = [sensor.ahead for sensor in rig.channels.values() if sensor.ahead is not None]
    wave = rig.channels.get("wave")
    return aheads + [0.0] * (wave is not None and wave.ahead is None and wave.distance is None)


class Waves(InWaves):
    def title(self) -> str:
        return "waves"

    def mounting(self, rig: Rig) -> Mounting:
        return Mounting(*vertical_joints(rig, ()), in_air=True, with_model=False)

    def places(self, rig: Rig, model: Model, speed: float) -> tuple[list[float], list[float]]:
        riding = riding_probes(rig)
        fixed = [sensor.distance for sensor in rig.channels.values() if sensor.distance is not None]
        if speed and not riding:
            raise InputError("no probe rides with the carriage; give a channel `ahead`, or give speed = 0")
        if not riding and not fixed:
            raise InputError("this test needs a wave probe; add [channels.wave] with its distance to the rig's file")
        return riding, [] if speed else fixed


class WaveLoad(InWaves):
    free: Annotated[tuple[Literal["heave", "pitch"], ...], one_or_more] = ()

    def title(self) -> str:
        return "-".join(["free", *sorted(set(self.free))]) if self.free else "fixed"

    def mounting(self, rig: Rig) -> Mounting:
        require(rig, (), ("wave", *self.free))
        if not self.free and not any(load in (*rig.channels, *rig.derived()) for load in _LOADS):
            require(rig, (), _LOADS)
        if self.free and rig.struts:
            raise InputError("two struts cannot leave a motion free; remove free, or use a rig file without them")
        return Mounting(*vertical_joints(rig, self.free))

    def places(self, rig: Rig, model: Model, speed: float) -> tuple[list[float], list[float]]:
        half = float(np.nan_to_num(Ship.of(model).length)) / 2
        fixed = rig.channels["wave"].distance
        if speed and fixed:
            raise InputError("a towed model needs channels.wave to ride with it; give it `ahead` in place of distance")
        return [-half, half, *riding_probes(rig)], [fixed] if fixed else []

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        free = {"free": sorted(set(self.free))}
        return [replace(drive, conditions=drive.conditions | free) for drive in super().drives(rig, model, speed)]


# MERGED
# Motora's test: the model lies across the tank in beam waves, free to sway and held in roll.


class Motora(AtRest, InWaves):
    """Sway is always free. `free` lets go of more: with roll, the model rolls in beam waves."""

    free: Annotated[tuple[Literal["sway", "roll", "heave"], ...], one_or_more] = ()

    def title(self) -> str:
        return "-".join(["motora", *sorted(set(self.free) - {"sway"})])

    def mounting(self, rig: Rig) -> Mounting:
        rolls = "roll" in self.free
        require(rig, (), ("wave", "roll") if rolls else ("wave", "sway", "roll_moment"))
        return Mounting(*vertical_joints(rig, self.free), sway="free", roll="free" if rolls else "held", beam_on=True)

    def places(self, rig: Rig, model: Model, speed: float) -> tuple[list[float], list[float]]:
        hull, fixed = Ship.of(model).hull, rig.channels["wave"].distance
        half = hull.beam / 2 if hull else 0.0
        return [-half, half, *riding_probes(rig)], [fixed] if fixed else []

    def drives(self, rig: Rig, model: Model, speed: float) -> list[Drive]:
        free = {"free": sorted(self.mounting(rig).free)}
        check_floats(rig, model)
        check_rolls(rig, model)
        length, width = Ship.of(model).length, rig.tank.width
        if width and length >= width:
            raise InputError(f"the model, {length:g} m long, cannot lie across tank.width, {width:g} m; check both")
        return [replace(drive, conditions=drive.conditions | free) for drive in super().drives(rig, model, speed)]
