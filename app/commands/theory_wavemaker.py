"""`towtank theory wavemaker`."""

import itertools
import math
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from .options import OptionError, check_out, flag, option, parse_angles, parse_numbers
from .terminal import Format, FormatOption, print_table, say, warn

if TYPE_CHECKING:
    from ...analysis.predictions.wavemakers import Machine

MAX_ROWS = 20_000
MAX_MACHINES = 200
SIZES = (1e-6, 1e9)  # of any length or limit, in SI
_USUAL_PERIODS = "0.4:4:0.2"


class Type(StrEnum):
    """The kinds of wavemaker."""

    flap = "flap"
    piston = "piston"
    wedge = "wedge"
    exponential = "exponential"
    upright = "upright"
    air_chamber = "air-chamber"


def wavemaker(
    type: Type | None = typer.Option(None, case_sensitive=False, help="The kind of wavemaker."),
    period: str | None = option("T", f"In s: 1, 0.8,1,1.5 or a range. By default {_USUAL_PERIODS}."),
    omega: str | None = option("W", "In rad/s, in place of --period."),
    depth: str | None = option("H", "The water's, in m. Deep by default."),
    hinge_depth: str | None = option("D", "Of a flap, in m. It may be at or below the bottom."),
    draft: str | None = option("D", "Of a wedge or an upright plunger, in m."),
    half_angle: str | None = option("A", "Between a wedge's face and the wall: 20deg, or 0.35 in rad."),
    breadth: str | None = option("B", "Of an exponential or upright plunger in the waterline, in m."),
    decay: str | None = option("Q", "Of an exponential plunger, whose breadth is B exp(Q z), in 1/m."),
    length: str | None = option("L", "Of an air chamber, from the wall, in m."),
    exact: bool = typer.Option(False, "--exact", help="Solve a plunger by panels, with its force. Deep water only."),
    stroke: str | None = option("S", "The machine's reach each way, in m."),
    velocity: str | None = option("V", "The machine's limit, in m/s."),
    acceleration: str | None = option("A", "The machine's limit, in m/s^2."),
    rig: Path | None = option("RIG.toml", "Take the wavemaker, its limits and the depth from a rig."),
    density: float = option("RHO", "In kg/m^3.", 1000.0),
    gravity: float = option("G", "In m/s^2.", 9.81),
    out: Path | None = option("DIR", "Also write a page of plots and the table."),
    format: FormatOption = Format.table,
) -> None:
    """Print a wavemaker's wave per stroke, its power, and the largest wave that it can make."""
    sizes = {"hinge_depth": hinge_depth, "draft": draft, "half_angle": half_angle}
    sizes |= {"breadth": breadth, "decay": decay, "length": length}
    others = {"depth": depth, "stroke": stroke, "velocity": velocity, "acceleration": acceleration}
    given = {name: _values(name, text) for name, text in (sizes | others).items() if text is not None}
    periods = _periods(period, omega)
    count = math.prod(map(len, given.values()))
    if count > MAX_MACHINES or count * len(periods) > MAX_ROWS:
        raise OptionError(f"at most {MAX_MACHINES} machines and {MAX_ROWS} rows at a time; use a larger step")
    if out is not None and count > 1:
        raise OptionError("--out draws one machine; give one value for each of its sizes and limits, and the depth")
    check_out(out)

    import pandas as pd

    from ...analysis.predictions.wavemakers import wavemaker_results
    from ...analysis.theory import Water

    water = Water(density, gravity)
    installed = _from_rig(rig) if rig else None
    tables, warned = [], set()
    for values in itertools.product(*given.values()):
        chosen = dict(zip(given, values, strict=True))
        machine = _machine(installed, type, {name: chosen[name] for name in chosen if name in sizes})
        machine = replace(machine, **{name: chosen[name] for name in chosen if name in others})
        table, notes = wavemaker_results(machine, periods, water, exact)
        say(machine.describe(exact))
        warn(*(note for note in notes if note not in warned))
        warned.update(notes)
        if out is not None:
            from ..report.pages.wavemaker import write_wavemaker_page

            say(f"Report: {write_wavemaker_page(machine, table, water, exact, out)}")
        tables.append(table.assign(**chosen)[[*chosen, *table.columns]] if count > 1 else table)
    if exact and "force" not in tables[0]:
        say("--exact changes nothing here: only the plungers' closed forms are approximate.")
    print_table(pd.concat(tables, ignore_index=True), format)


def _values(name: str, text: str) -> list[float]:
    if name == "half_angle":
        values = parse_angles(text, flag(name))
        if not all(SIZES[0] <= value < math.pi / 2 for value in values):
            raise OptionError(f"--half-angle {text}: give 0 to 90 degrees, as 20deg; a bare number is in radians")
        return values
    values = parse_numbers(text, flag(name))
    if not all(SIZES[0] <= value <= SIZES[1] for value in values):
        raise OptionError(f"{flag(name)} {text}: must be above zero, from {SIZES[0]:g} to {SIZES[1]:g}")
    return values


def _periods(period: str | None, omega: str | None) -> list[float]:
    if omega is None:
        return _values("period", _USUAL_PERIODS if period is None else period)
    if period is not None:
        raise OptionError("give --period or --omega, not both")
    return [2 * math.pi / value for value in _values("omega", omega)]


def _from_rig(path: Path) -> "Machine":
    from ...analysis.predictions.wavemakers import Machine
    from ...rigs.machines.parts import Wavemaker
    from ...rigs.machines.rig import load_rig

    rig = load_rig(path)
    actuator = rig.actuators.get("wavemaker")
    if not isinstance(actuator, Wavemaker):
        raise OptionError(f"{path}: there is no [actuators.wavemaker]; add it, or give --type and its sizes")
    # A sine reaches both ends of the output's range, so the nearer end bounds it.
    reach = min(map(abs, actuator.output_range)) / abs(actuator.volts_per_unit)
    if reach < actuator.stroke:
        say(f"{path}: the wavemaker's output_range holds its stroke to {reach:g} m.")
    stroke = min(reach, actuator.stroke)
    return Machine(actuator.paddle, rig.tank.depth, stroke, actuator.velocity, actuator.acceleration, actuator.lag)


def _machine(installed: "Machine | None", type: Type | None, sizes: dict[str, float]) -> "Machine":
    """The rig's machine, if there is one, with the type and sizes of the command line in place of its own."""
    from ...analysis.predictions.wavemakers import Machine
    from ...sessions.files.settings import validated
    from ...sessions.waves import PADDLE_SIZES, Paddle

    kind = type.value if type else installed and installed.paddle.type
    if kind is None:
        raise OptionError(f"give --type ({', '.join(Type)}) with its sizes, or --rig RIG.toml")
    needed = PADDLE_SIZES[kind]
    if installed and installed.paddle.type == kind:
        sizes = {name: getattr(installed.paddle, name) for name in needed} | sizes
    if unused := [name for name in sizes if name not in needed]:
        takes = f"; it takes {' and '.join(map(flag, needed))}" if needed else "; leave it out"
        raise OptionError(f"--type {kind} has no {' or '.join(map(flag, unused))}{takes}")
    if missing := [name for name in needed if name not in sizes]:
        raise OptionError(f"--type {kind} needs {' and '.join(map(flag, missing))}")
    paddle = validated(Paddle, {"type": kind, **sizes}, f"--type {kind}")
    return replace(installed, paddle=paddle) if installed else Machine(paddle)
