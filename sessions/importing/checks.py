"""Holds a record that has been read against what its description claims."""

import difflib
import warnings

from ..errors import InputError
from ..formats.source import Source
from ..info import MEANINGS
from .description import CHECKED_DRIVES, UNANALYSED, Description, stored_name
from .excitation import is_excited_anywhere
from .streams import ReadStream


def check_record(source: Source, streams: list[ReadStream], description: Description, describe: str) -> None:
    if description.test in CHECKED_DRIVES:
        _check_excitation(source, streams, description)
    _check_phases(streams, description, describe)
    if description.test != UNANALYSED:
        _check_overlap(source, streams)
        _warn_of_omissions(description, describe)


def _check_excitation(source: Source, streams: list[ReadStream], description: Description) -> None:
    derived = description.derived().get(description.driven)
    sensor = max(derived.weights, key=lambda part: abs(derived.weights[part])) if derived else description.driven
    for read in streams:
        for channel, signal, motion in zip(read.stream.channels, read.signals, read.samples, strict=True):
            if channel.name == sensor and not is_excited_anywhere(motion, read.times, read.stream.rate):
                start, end = read.extent
                raise InputError(
                    f"{source.place(signal)}: no excitation: the {description.driven} is constant, or only noise, "
                    f"drift or hum, over these {end - start:.4g} s; check the test, the column and the unit of time"
                )


def _check_phases(streams: list[ReadStream], description: Description, describe: str) -> None:
    first, last = min(read.extent[0] for read in streams), max(read.extent[1] for read in streams)
    slack = 2 / min(read.stream.rate for read in streams)
    for name, (start, end) in description.phases.items():
        if start < first - slack or end > last + slack:
            raise InputError(
                f"{describe}: phases.{name} reaches outside the record; "
                f"give times between {first:.12g} and {last:.12g} s"
            )


def _check_overlap(source: Source, streams: list[ReadStream]) -> None:
    """Clocks that cover different times have a wrong rate or unit, or count from different moments."""
    main = streams[0]
    for other in streams[1:]:
        starts, ends = zip(main.extent, other.extent, strict=True)
        shared = min(ends) - max(starts)
        covers = " and ".join(
            f"'{read.stream.channels[0].name}' covers {read.extent[0]:.10g} to {read.extent[1]:.10g} s"
            for read in (main, other)
        )
        message = f"{source.path}: {covers}; check their rates, and that their clocks count from one moment"
        if shared <= 0:
            raise InputError(message)
        if shared + 2 / min(main.stream.rate, other.stream.rate) < 0.98 * (max(ends) - min(starts)):
            warnings.warn(message, stacklevel=2)


def _warn_of_omissions(description: Description, describe: str) -> None:
    in_waves = description.test in ("waves", "wave_load", "motora")
    towed = description.test != "waves" or any(column.ahead is not None for column in description.signals.values())
    towed = towed and description.test != "motora" and not description.test.endswith("_decay")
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
