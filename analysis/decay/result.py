"""What the analysis of a free decay gives, and its tables."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...sessions import InputError, RunInfo
from ...sessions.dofs import DOFS
from ..core.result import Result
from ..core.ship import Ship
from ..core.tables import CHANNEL, FLAGGED, RUN, SOURCE, SPEED, STATED_UNIT, UNIT, Column, Repeats, RowUnit, Table
from ..core.uncertain import Array
from ..predictions.rolling import RollShip
from ..signals.steady import WINDOW
from ..theory import TheoryError
from ..theory.strip import DEFAULT_THEORY
from ..theory.water import group_velocity
from .fit import Fit, Oscillator

WAVE_SLOPES = np.radians([0.1, 0.25, 0.5, 1, 2, 3, 5])


@dataclass(frozen=True)
class Body:
    """What the model's file and theory say of the motion at its natural frequency, in SI; NaN where unknown.

    `wave_damping` is a damping ratio, `own_inertia` is without the water's, and `gamma` is for roll alone.
    """

    restoring: float = math.nan
    own_inertia: float = math.nan
    wave_damping: float = math.nan
    gamma: float = math.nan


@dataclass(frozen=True, eq=False)
class DecayResult(Result):
    """A free decay, x'' + 2 linear omega x' + quadratic |x'| x' + omega^2 x (1 + cubic x^2) = 0, in rad or m.

    Attributes
    ----------
    channel
        The motion x.
    fit
        The fitted decay, with its residual.
    figures
        Each value with the half-width of its 95 % interval, under its name in the table ``decay``.
    peak_times, peaks
        When the motion peaks, in seconds, and the measured peaks about its rest.
    ending
        What ended the part of the record that was used.
    body
        What the model's file and theory say of this motion.
    """

    channel: str
    fit: Fit
    figures: dict[str, tuple[float, float]]
    peak_times: Array
    peaks: Array
    ending: str
    body: Body

    @property
    def period(self) -> float:
        """The mean period of the swings, in seconds."""
        return self.figures["period"][0]

    @property
    def linear(self) -> float:
        """The damping ratio of small swings."""
        return self.figures["linear"][0]

    @property
    def quadratic(self) -> float:
        """The coefficient of |x'| x', per rad or per m."""
        return self.figures["quadratic"][0]

    @property
    def oscillator(self) -> Oscillator:
        """The fitted equation."""
        return self.fit.decay.oscillator

    @property
    def unit(self) -> str:
        """That of the motion, ``m`` or ``rad``."""
        return DOFS[self.channel].unit

    @property
    def window(self) -> tuple[float, float]:
        """The part of the record that was used, in seconds."""
        return self.fit.decay.start, self.fit.decay.end

    @property
    def fitted_peaks(self) -> Array:
        """The fitted motion at `peak_times`."""
        return self.fit.decay.position(self.peak_times)

    @property
    def peak_rms(self) -> float:
        """How closely the fitted decay follows the peaks, in rad or m."""
        return float(np.sqrt(np.mean((self.peaks - self.fitted_peaks) ** 2)))

    @property
    def amplitude(self) -> float:
        """The amplitude at which the equivalent damping is given."""
        return typical_amplitude(self.peaks)

    @property
    def wave_fraction(self) -> float:
        """Theory's wave damping over the measured damping at `amplitude`."""
        return self.body.wave_damping / self.figures["equivalent"][0]

    wave_share = wave_fraction

    def tables(self) -> dict[str, pd.DataFrame]:
        """Its rows of ``decay``, ``extinction`` and, in roll, ``resonant_roll``."""
        tables = {"decay": pd.DataFrame([self._row()]), "extinction": self._extinction()}
        if self.channel == "roll":
            tables["resonant_roll"] = self._resonance()
        return {name: pd.DataFrame({"run": self.name, **dict(rows.items())}) for name, rows in tables.items()}

    def _row(self) -> dict[str, object]:
        row: dict[str, object] = {"channel": self.channel}
        for name, (value, half_width) in self.figures.items():
            row |= {name: value, f"{name}_uncertainty": half_width}
        degrees = math.degrees(1) if self.unit == "rad" else math.nan
        row |= {"unit": self.unit, "extinction_b_per_deg": self.figures["extinction_b"][0] / degrees}
        row |= {"amplitude": self.amplitude, "peak_rms": self.peak_rms, "peak_rms_deg": self.peak_rms * degrees}
        row |= {"restoring": self.body.restoring, "added_inertia": self.figures["inertia"][0] - self.body.own_inertia}
        row |= {"wave_damping": self.body.wave_damping, "wave_share": self.wave_fraction, "gamma": self.body.gamma}
        resonance = self._resonance().set_index("wave_slope")["roll"] if self.channel == "roll" else {}
        row |= {"resonant_roll_at_1_deg": resonance.get(np.radians(1), math.nan)}
        row |= {"half_swings": len(self.peaks) - 1, "start": self.window[0], "end": self.window[1]}
        return row | {"ended_by": self.ending, "speed": self.run.info.speed, "source": self.run.info.source}

    def _extinction(self) -> pd.DataFrame:
        fitted = self.fitted_peaks
        sizes = self.peaks * np.sign(fitted)
        following = np.append(sizes[1:], np.nan)
        mean, (a, b) = (sizes + following) / 2, self.oscillator.extinction
        columns = {"channel": self.channel, "time": self.peak_times, "peak": self.peaks, "fitted_peak": fitted}
        columns |= {"mean_amplitude": mean, "loss": sizes - following, "fitted_loss": a * mean + b * mean**2}
        return pd.DataFrame(columns | {"unit": self.unit})

    def _resonance(self) -> pd.DataFrame:
        """Where gamma is unknown it is taken as 1, so that the slope is the effective one."""
        gamma = 1.0 if math.isnan(self.body.gamma) else self.body.gamma
        roll = self.oscillator.resonant_amplitude(gamma * WAVE_SLOPES)
        sizes = np.abs(self.peaks)
        outside = (roll > sizes.max()) | (roll < sizes.min())
        assumed = " gamma_assumed" * math.isnan(self.body.gamma)
        flags = [("extrapolated" * bool(beyond) + assumed).strip() for beyond in outside]
        columns = {"wave_slope": WAVE_SLOPES, "gamma": gamma, "roll": roll, "magnification": roll / WAVE_SLOPES}
        return pd.DataFrame(columns | {"flags": flags})


def typical_amplitude(peaks: Array) -> float:
    """The mean amplitude of the half swings, each weighted by its energy, as it is in the fit."""
    means = (np.abs(peaks[1:]) + np.abs(peaks[:-1])) / 2
    return float(np.sum(means**3) / np.sum(means**2))


def body_of(ship: Ship, channel: str, speed: float, omega: float, undamped: float) -> tuple[Body, list[str]]:
    """The body in a motion that swings at `omega`, and remarks on what is unknown or assumed."""
    if channel != "roll":
        return _vertical(ship, int(channel == "pitch"), speed, omega, undamped)
    model = ship.model
    try:
        roll = RollShip.of(ship)
        roll.check_upright()
        ratio = roll.wave_decrement(omega) / math.pi
        gamma = float(np.abs(roll.gammas([omega]).gamma[0]))
    except (InputError, TheoryError) as error:
        restoring = ship.mass * model.gravity * (model.gm or math.nan)
        return Body(restoring, ship.mass * (model.roll_gyradius or math.nan) ** 2), [_no_theory(error)]
    remarks = ["Wave damping and gamma are those of the model at rest, free to sway."]
    return Body(roll.restoring, roll.roll_inertia, ratio, gamma), [*remarks, *roll.notes]


def _vertical(ship: Ship, mode: int, speed: float, omega: float, undamped: float) -> tuple[Body, list[str]]:
    restoring, own = float(ship.restoring[mode, mode]), (ship.mass, ship.pitch_inertia)[mode]
    try:
        damping = float(ship.coefficients(speed, [omega])[("B33", "B55")[mode]][0])
    except (InputError, TheoryError) as error:
        return Body(restoring, own), [_no_theory(error)]
    remark = f"Wave damping is by strip theory ({DEFAULT_THEORY.label}), without coupling between heave and pitch."
    return Body(restoring, own, damping * undamped / (2 * restoring)), [remark]


def _no_theory(error: Exception) -> str:
    return f"The part of the waves in the damping is left out: {error}."


def wall_echo(ship: Ship, info: RunInfo, omega: float) -> float:
    """Seconds until the model's own waves are back from the side walls; infinite if it has left them behind."""
    if info.tank.width is None:
        return math.inf
    seconds = info.tank.width / float(group_velocity(omega, info.tank.depth, ship.water.gravity))
    return math.inf if abs(info.speed) * seconds > ship.length else seconds


def _by_motion(name: str, translation: str, rotation: str) -> RowUnit:
    """A unit that depends on whether the motion is an angle. Exports give it in the column ``NAME_unit``."""
    return RowUnit(f"{name}_unit", lambda row: rotation if DOFS[row["channel"]].is_rotation else translation)


_PER_AMPLITUDE = _by_motion("quadratic", "1/m", "1/rad")
_INERTIA = _by_motion("inertia", "kg", "kg*m^2")
FIGURES = (
    Column("period", "s", "the mean period of the swings used"),
    Column("linear", "1", "the damping ratio zeta of small swings"),
    Column("quadratic", _PER_AMPLITUDE, "the quadratic damping q"),
    Column("extinction_a", "1", "a of the loss in a half swing, a x + b x^2, where x is the mean of its two peaks"),
    Column("extinction_b", _PER_AMPLITUDE, "b of that loss"),
    Column("equivalent", "1", "the one damping ratio, zeta + 4 q x / 3 pi, at x = `amplitude`"),
    Column("natural_period", "s", "the undamped period of small swings, 2 pi / omega"),
    Column("cubic", _by_motion("cubic", "1/m^2", "1/rad^2"), "c, by which the period changes with the amplitude"),
    Column("inertia", _INERTIA, "`restoring` over omega^2"),
    Column("linear_damping", _by_motion("linear_damping", "N*s/m", "N*m*s/rad"), "the load for unit velocity, B1"),
    Column("quadratic_damping", _by_motion("quadratic_damping", "N*s^2/m^2", "N*m*s^2/rad^2"), "B2, for its square"),
)
DECAY = Table(
    "decay",
    "One free decay, fitted by x'' + 2 zeta omega x' + q abs(x') x' + omega^2 x (1 + c x^2) = 0.",
    (
        RUN,
        CHANNEL,
        *(column for figure in FIGURES for column in figure.with_uncertainty()),
        Column("unit", None, "the unit of the motion x, `m` or `rad`"),
        Column("extinction_b_per_deg", "1/deg", "`extinction_b` for x in degrees"),
        Column("amplitude", STATED_UNIT, "the mean amplitude of the half swings, weighted by their energy"),
        Column("peak_rms", STATED_UNIT, "how closely the fitted decay follows the peaks"),
        Column("peak_rms_deg", "deg", "the same in degrees"),
        Column("restoring", _by_motion("restoring", "N/m", "N*m/rad"), "the restoring, from the model's file or shape"),
        Column("added_inertia", _INERTIA, "`inertia` less the model's own"),
        Column("wave_damping", "1", "theory's damping ratio from waves alone"),
        Column("wave_share", "1", "`wave_damping` over `equivalent`"),
        Column("gamma", "1", "theory's effective wave slope coefficient, in roll"),
        Column("resonant_roll_at_1_deg", "rad", "the roll to expect at resonance in beam waves of 1 degree slope"),
        Column("half_swings", "1", "how many half swings were used"),
        *WINDOW,
        Column("ended_by", None, "why it ends there: `record`, `limit`, `noise`, `disturbed`, `walls` or `window`"),
        SPEED,
        SOURCE,
        FLAGGED,
    ),
    repeats=Repeats(("period", "equivalent"), like=("amplitude",)),
)
EXTINCTION = Table(
    "extinction",
    "One peak of a free decay, about the position of rest.",
    (
        RUN,
        CHANNEL,
        Column("time", "s", "when the motion peaks"),
        Column("peak", STATED_UNIT, "the measured peak"),
        Column("fitted_peak", STATED_UNIT, "the fitted decay's peak"),
        Column("mean_amplitude", STATED_UNIT, "the mean size x of this peak and the next"),
        Column("loss", STATED_UNIT, "how much smaller the next peak is"),
        Column("fitted_loss", STATED_UNIT, "the fitted loss, a x + b x^2"),
        UNIT,
    ),
    keys=("run", "time"),
)
RESONANT_ROLL = Table(
    "resonant_roll",
    "The roll that a decay's damping gives at resonance in regular beam waves of one slope (Bessho 1966).",
    (
        RUN,
        Column("wave_slope", "rad", "the waves' greatest slope"),
        Column("gamma", "1", "the effective wave slope coefficient; 1 where it is unknown"),
        Column("roll", "rad", "the amplitude of roll, with linear restoring"),
        Column("magnification", "1", "`roll` over `wave_slope`"),
        Column("flags", None, "`extrapolated` outside the tested angles, and `gamma_assumed`, joined by a space"),
    ),
    keys=("run", "wave_slope"),
)
TABLES = (DECAY, EXTINCTION, RESONANT_ROLL)
