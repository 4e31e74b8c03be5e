"""The roll damping that a decay test found. It has no dimension, so a model's serves for its ship."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...sessions.errors import InputError
from ...sessions.tables.table import read_table
from ..theory.parametric import MAX_DAMPING

_CURE = "give a session with a roll_decay run, or the decay.csv that `towtank analyze` wrote"


@dataclass(frozen=True)
class RollDamping:
    """`linear` is a share of critical damping, and `quadratic` multiplies phi' |phi'|, in 1/rad."""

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
    from ..batch.steps import analyze
    from ..decay import DecayResult

    results = analyze(path, tests=["roll_decay"])
    decays = [result for result in results.runs if isinstance(result, DecayResult) and result.channel == "roll"]
    failures = [f"{path}: run '{name}' could not be analysed: {why}" for name, why in results.failures.items()]
    if failures and not decays:
        raise InputError(failures[0])
    notes += failures + [f"Run '{result.name}': {note}" for result in decays for note in result.notes]
    notes += [f"Run '{result.name}' is simulated." for result in decays if result.run.info.source == "simulated"]
    return [(result.linear, result.quadratic, result.name) for result in decays]
