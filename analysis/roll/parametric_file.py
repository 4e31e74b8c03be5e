"""The file of ships, their loading conditions and their waves, for parametric roll."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ...sessions.dofs import ROLL
from ...sessions.errors import InputError
from ...sessions.files.settings import Position, Seconds, Settings, measured_in, one_or_more
from ...sessions.kinds import KINDS
from ...sessions.tables.table import read_table
from ..core.tables import tests_giving
from ..decay.result import DECAY, DecayResult
from ..theory import parametric as formulas
from ..theory.parametric import MAX_DAMPING

EXAMPLE = Path(__file__).parents[1] / "templates" / "fishing-boats.toml"

Size = Annotated[Position, Field(ge=1e-4, le=1e4)]
Period = Annotated[Seconds, Field(ge=0.01, le=1000)]
Damping = Annotated[float, measured_in("1"), Field(ge=0, le=MAX_DAMPING)]
Name = Annotated[str, Field(min_length=1, max_length=100)]


class Waves(Settings):
    """``[ship.waves]``: the beam sea in which each condition is placed.

    Attributes
    ----------
    length, period
        In m or in s; one at most. By default the waves are as long as the ship.
    steepness
        Height over length, up to 1/7.
    """

    length: Size | None = None
    period: Period | None = None
    steepness: Annotated[float, measured_in("1")] = 0.05

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.length and self.period:
            raise InputError("give the waves' length or their period, not both")
        if not 0 < self.steepness <= formulas.BREAKING + 1e-3:
            raise InputError(f"steepness {self.steepness:g}: give height over length, above 0 and up to 1/7 (0.143)")
        return self


class Damped(Settings):
    """Where the roll damping comes from. A condition's wins over its ship's, and with neither there is none.

    Attributes
    ----------
    damping
        The fraction of critical damping, up to 0.5.
    decay
        In its place, a session with a roll decay, or its decay.csv.
    """

    damping: Damping | None = None
    decay: Path | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.damping is not None and self.decay is not None:
            raise InputError("give damping or decay, not both")
        return self


class Condition(Damped):
    """``[[ship.condition]]``: one loading. It needs one of the last three keys.

    Attributes
    ----------
    name
        Its name in tables.
    draft, bm, gm
        The draft, the metacentric radius and the metacentric height, in m.
    roll_period
        As measured, in s.
    gyradius_ratio
        The radius of gyration, with added inertia, over the beam.
    loading
        ``"light"`` or ``"full"``, for Kawashima's estimate of that for a fishing boat.
    """

    name: Name
    draft: Size
    bm: Size
    gm: Annotated[Position, Field(le=1e4)]
    roll_period: Period | None = None
    gyradius_ratio: Annotated[float, Field(ge=0.05, le=2)] | None = None
    loading: Literal["light", "full"] | None = None

    @field_validator("gm")
    @classmethod
    def _upright(cls, gm: float) -> float:
        if gm < 1e-6:
            raise InputError(f"GM {gm:g} m is not positive, so the ship does not float upright; check it, or lower G")
        return gm


class Vessel(Damped):
    """``[[ship]]``: a ship and its loadings.

    Attributes
    ----------
    name
        Its name in tables.
    length, beam, depth
        In m. Only `loading` needs the depth.
    type
        ``"trawler"`` or ``"long-liner"``, for `loading`.
    waves
        The sea.
    condition
        Up to 20 loadings.
    """

    name: Name
    length: Size
    beam: Size
    depth: Size | None = None
    type: Literal["trawler", "long-liner"] | None = None
    waves: Waves = Field(default_factory=Waves)
    condition: Annotated[tuple[Condition, ...], one_or_more, Field(min_length=1, max_length=20)]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        _distinct([condition.name for condition in self.condition], "conditions")
        for condition in self.condition:
            self.roll_period(condition)
        return self

    def roll_period(self, condition: Condition) -> float:
        """As measured; or from the radius of gyration; or from the paper's estimate of that for fishing boats."""
        if condition.roll_period:
            return condition.roll_period
        ratio = condition.gyradius_ratio
        if ratio is None:
            if not (self.type and self.depth and condition.loading):
                raise InputError(
                    f"condition '{condition.name}' has no roll period; give its roll_period or gyradius_ratio, "
                    "or for a fishing boat its loading and the ship's type and depth"
                )
            ratio = formulas.gyradius_ratio(self.type, condition.loading, self.beam, self.depth)
        return formulas.roll_period(ratio, self.beam, condition.gm)

    @property
    def wavelength(self) -> float:
        """That of its waves, in m."""
        if self.waves.period:
            return formulas.wavelength_of(self.waves.period)
        return self.waves.length or self.length


class Fleet(Settings):
    """The file for parametric roll.

    Attributes
    ----------
    ship
        Up to 10 ships.
    """

    ship: Annotated[tuple[Vessel, ...], one_or_more, Field(min_length=1, max_length=10)]

    @model_validator(mode="after")
    def _named_apart(self) -> Self:
        _distinct([ship.name for ship in self.ship], "ships")
        return self


def _distinct(names: list[str], what: str) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two {what} are called '{name}'; rename one")


_CURE = "give a session with a roll_decay run, or the decay.csv that `towtank analyze` wrote"


@dataclass(frozen=True)
class RollDamping:
    """Roll damping. It has no dimension, so a model's serves for its ship.

    `linear` is a fraction of critical damping, and `quadratic` multiplies phi' abs(phi'), in 1/rad.
    """

    linear: float = 0.0
    quadratic: float = 0.0
    source: str = ""
    notes: tuple[str, ...] = ()


def damping_from_decay(path: str | Path) -> RollDamping:
    """From a session, a run's file or a decay.csv. Of several roll decays, the least damped is the safe one."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder; {_CURE}")
    if (path / "decay.csv").is_file() and not any(path.glob("*.h5")):
        path /= "decay.csv"
    notes: list[str] = []
    found = _from_runs(path, notes) if path.is_dir() or path.suffix == ".h5" else _from_table(path)
    if not found:
        raise InputError(f"{path}: holds no decay in roll; {_CURE}")
    linear, quadratic, run = min(found)
    if linear > MAX_DAMPING:
        raise InputError(f"{path}: run '{run}' has a linear damping of {linear:g}; give a ratio up to {MAX_DAMPING}")
    for name, value in (("linear", linear), ("quadratic", quadratic)):
        if value < 0:
            notes.append(f"{path}: run '{run}' has a negative {name} damping, {value:.3g}; zero is used.")
    source = f"run '{run}' of {path}" + (f", the least damped of {len(found)}" if len(found) > 1 else "")
    return RollDamping(max(linear, 0.0), max(quadratic, 0.0), source, tuple(notes))


def _from_table(path: Path) -> list[tuple[float, float, str]]:
    table = read_table(path)
    if not table.has("linear"):
        raise InputError(f"{path}: has no column 'linear'; {_CURE}")
    linear = table.numbers("linear")
    quadratic = np.nan_to_num(table.numbers("quadratic", blanks=True)) if table.has("quadratic") else 0 * linear
    runs = table.text("run") if table.has("run") else [str(row + 1) for row in range(len(table))]
    channels = table.text("channel") if table.has("channel") else ["roll"] * len(table)
    rows = zip(linear.tolist(), quadratic.tolist(), runs, channels, strict=True)
    return [(first, second, run) for first, second, run, channel in rows if channel.lower() == "roll"]


def _from_runs(path: Path, notes: list[str]) -> list[tuple[float, float, str]]:
    from ..batch.steps import analyze  # slow to load

    results = analyze(path, tests=[test for test in tests_giving(DECAY) if KINDS[test].motion is ROLL])
    decays = [result for result in results.runs if isinstance(result, DecayResult) and result.channel == "roll"]
    failures = [f"{path}: run '{name}' could not be analysed: {why}" for name, why in results.failures.items()]
    if failures and not decays:
        raise InputError(failures[0])
    notes += failures + [f"Run '{result.name}': {note}" for result in decays for note in result.notes]
    notes += [f"Run '{result.name}' is simulated." for result in decays if result.run.info.source == "simulated"]
    return [(result.linear, result.quadratic, result.name) for result in decays]
