"""Adds a record made elsewhere to a session. Everything is checked before the session is touched."""

import difflib
import hashlib
import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .clock import read_clock
from .description import UNCHECKED_DRIVES, Column, Description, allowed_units, stored_name
from .errors import InputError
from .excitation import is_excited
from .info import MEANINGS, Channel, RunInfo, Stream
from .model import Model, load_model
from .run import Run
from .session import Session, unused_name
from .settings import load
from .units import is_unit, to_si

if TYPE_CHECKING:
    from .tables import Table

Array = NDArray[np.float64]

MIN_SAMPLES = 16
_BLOCK_SAMPLES = 500_000


def import_record(record: str | Path, describe: str | Path, session: str | Path | Session) -> Run:
    """Store a text record as a run of `session`, which is made if need be. `describe` is the run's TOML file."""
    from .tables import read_bytes, read_table  # pandas is slow to load, and recording does not need it

    record, describe = Path(record), Path(describe)
    description = load(Description, describe)
    model = load_model(describe.parent / description.model) if description.model else Model()
    try:
        speed = description.speed_of(model)
    except InputError as error:
        raise InputError(f"{describe}: {error}") from None

    content = read_bytes(record)
    table = read_table(record, content)
    stream, samples, times = _read_stream(table, description, describe)
    if description.test not in UNCHECKED_DRIVES:
        _check_excitation(table, description, stream, samples, times)
    _check_phases(description, describe, times)
    _warn_of_omissions(description, describe)

    info = RunInfo(
        name=description.name or Path(record.name.removesuffix(".gz")).stem or "run",
        test=description.test,
        source="imported",
        streams=(stream,),
        speed=speed,
        waves=description.waves,
        lever=description.lever,
        model=model,
        tank=description.tank,
        fittings=description.fittings,
        with_model=description.with_model,
        derived=description.derived(),
        phases=description.phases,
        note=description.note,
        origin={
            "file": record.name,
            "sha256": hashlib.sha256(content).hexdigest(),
            "description": description.model_dump(mode="json", exclude_unset=True),
        },
    )
    session = session if isinstance(session, Session) else Session(session)
    return _store(session, info, samples, times if stream.stamped else None)


def _read_stream(table: "Table", description: Description, describe: Path) -> tuple[Stream, Array, Array]:
    """The stream, its raw samples, and their times in seconds."""
    channels = {name: _channel(name, column, table, describe) for name, column in description.channels.items()}
    _check_distinct(description, describe)
    if len(table) < MIN_SAMPLES:
        raise InputError(f"{table.source}: only {len(table)} rows; a record needs at least {MIN_SAMPLES}")
    seconds = channels.pop("time").slope
    time_column = description.channels["time"].column
    times = table.numbers(time_column)
    samples = np.array([table.numbers(column.column) for column in description.signals.values()])
    clock = read_clock(times, lambda row: table.place(row, time_column))
    stream = Stream(
        rate=float(f"{1 / (clock.step * seconds):.11g}"),
        start=clock.start * seconds,
        stamped=not clock.even,
        channels=tuple(channels.values()),
    )
    return stream, samples, times * seconds if stream.stamped else stream.start + np.arange(len(times)) / stream.rate


def _channel(name: str, column: Column, table: "Table", describe: Path) -> Channel:
    factor, unit = to_si(column.unit, allowed_units(name))
    calibrated = abs(column.slope) != 1
    stated = table.unit(column.column)
    if stated and stated not in (column.unit, "-"):
        heading = f"{table.source} gives column '{column.column}' in '{stated}'"
        if not is_unit(stated):
            warnings.warn(f"{heading}, which is no known unit; it is taken as {describe} describes it", stacklevel=2)
        elif not _agrees(stated, column, factor, unit):
            raise InputError(
                f"{describe}: channels.{name}.unit is '{column.unit}', but {heading}; "
                "correct one of them, or give the slope that converts it"
            )
    return Channel(
        name=stored_name(name),
        unit=unit,
        raw_unit=stated or ("" if calibrated else column.unit),
        slope=factor * column.slope,
        offset=factor * column.offset,
        uncertainty=column.uncertainty,
        delay=column.delay,
        delay_uncertainty=column.delay_uncertainty,
        range=column.range,
        distance=column.distance,
        ahead=column.ahead,
    )


def _agrees(stated: str, column: Column, factor: float, unit: str) -> bool:
    """Whether the header's unit fits the description. A slope may convert from any unit, such as volts."""
    try:
        stated_factor, _ = to_si(stated, (unit,))
    except InputError:
        return "slope" in column.model_fields_set
    return abs(column.slope) != 1 or math.isclose(stated_factor, factor, rel_tol=1e-9)


def _check_distinct(description: Description, describe: Path) -> None:
    """Two meaningful channels on one column are a line copied and not edited."""
    users: dict[str, str] = {}
    for name, column in description.channels.items():
        if allowed_units(name) and (first := users.setdefault(column.column.strip(), name)) != name:
            raise InputError(f"{describe}: channels {first} and {name} both read column '{column.column}'; correct one")


def _check_excitation(table: "Table", description: Description, stream: Stream, samples: Array, times: Array) -> None:
    derived = description.derived().get(description.driven)
    sensor = max(derived.weights, key=lambda part: abs(derived.weights[part])) if derived else description.driven
    row = [channel.name for channel in stream.channels].index(sensor)
    motion = samples[row]
    if stream.stamped:
        motion = np.interp(np.linspace(times[0], times[-1], len(times)), times, motion)
    if not is_excited(motion, stream.rate):
        column = list(description.signals.values())[row].column
        raise InputError(
            f"{table.source}, column '{column}': no excitation: the {description.driven} is constant, or only noise, "
            f"drift or hum, over these {times[-1] - times[0]:.4g} s; check the test, the column and the unit of time"
        )


def _check_phases(description: Description, describe: Path, times: Array) -> None:
    slack = 2 * (times[-1] - times[0]) / len(times)
    for name, (start, end) in description.phases.items():
        if start < times[0] - slack or end > times[-1] + slack:
            raise InputError(
                f"{describe}: phases.{name} reaches outside the record; "
                f"give times between {times[0]:.12g} and {times[-1]:.12g} s"
            )


def _warn_of_omissions(description: Description, describe: Path) -> None:
    in_waves = description.test in ("waves", "wave_load", "motora")
    towed = description.test != "waves" or any(column.ahead is not None for column in description.signals.values())
    towed = towed and description.test != "motora"
    measured = description.test == "towing" and "speed" in description.signals
    if towed and not measured and description.speed is None and description.froude is None:
        warnings.warn(f"{describe}: no speed or froude, so the speed is taken as 0; add speed = ...", stacklevel=3)
    stored = {stored_name(name) for name in description.signals}
    for name in sorted(stored - set(MEANINGS)):
        if in_waves and name.lower().startswith("wave"):
            continue
        for meant in difflib.get_close_matches(name.lower(), set(MEANINGS) - stored, n=1, cutoff=0.85):
            warnings.warn(
                f"{describe}: channel '{name}' is stored but not analysed; did you mean '{meant}'?", stacklevel=3
            )


def _store(session: Session, info: RunInfo, samples: Array, times: Array | None) -> Run:
    with session.writing():
        name = unused_name(info.name, {run.name for run in session.runs()})
        if name != info.name:
            warnings.warn(f"{session.folder} already has a run '{info.name}'; this one is '{name}'", stacklevel=3)
        writer = session.new_run(info.model_copy(update={"name": name}))
        try:
            for start in range(0, samples.shape[1], _BLOCK_SAMPLES):
                span = slice(start, start + _BLOCK_SAMPLES)
                writer.append(samples[:, span], times=None if times is None else times[span])
            writer.finish()
        except BaseException:
            writer.discard()
            raise
    return Run(writer.path)
