"""Analyses one run, by the method of its test."""

from collections.abc import Callable
from dataclasses import replace

from ..sessions import InputError, Run
from ..sessions.review import review_of, review_path
from ..sessions.settings import validated
from .decay.method import analyze_decay
from .options import Options
from .oscillation.coupled import analyze_coupled
from .oscillation.pure import analyze_pure
from .particulars.in_air import analyze_in_air
from .particulars.restoring import analyze_static
from .provenance import inputs_of
from .results import Result
from .roll.motora import analyze_motora
from .towing.run import analyze_towing
from .wave_load.run import analyze_wave_load
from .waves.method import analyze_waves

METHODS: dict[str, Callable[[Run, Options], Result]] = {
    "pure_heave": analyze_pure,
    "pure_pitch": analyze_pure,
    "coupled": analyze_coupled,
    "static_heave": analyze_static,
    "static_pitch": analyze_static,
    "in_air": analyze_in_air,
    "roll_decay": analyze_decay,
    "heave_decay": analyze_decay,
    "pitch_decay": analyze_decay,
    "waves": analyze_waves,
    "wave_load": analyze_wave_load,
    "towing": analyze_towing,
    "motora": analyze_motora,
}


def _reviewed(run: Run, given: Options) -> tuple[Options, list[str]]:
    """The options saved with a run, under those that were given, and notes that say so."""
    review = review_of(run.path)
    explicit = given.model_dump(exclude_unset=True)
    saved = {key: value for key, value in review.options.items() if key not in explicit}
    notes = ["This run is marked bad."] * review.bad
    if not saved:
        return given, notes
    notes.append(f"Analysed with its saved {', '.join(f'{key} = {value}' for key, value in saved.items())}.")
    return validated(Options, saved | explicit, review_path(run.path)), notes


def analyze_run(run: Run, options: Options, reviews: bool) -> Result:
    options, reviewed = _reviewed(run, options) if reviews else (options, [])
    if run.info.test not in METHODS:
        raise InputError(f"there is no analysis for the test '{run.info.test}'")
    try:
        result = METHODS[run.info.test](run, options)
    except InputError as error:
        if run.ending.state == "complete":
            raise
        why = run.ending.reason or run.ending.state
        raise InputError(f"it ended early ({why}), so repeat it and mark this one bad; {error}") from None
    clocks = [(stream.name, aligned) for stream in run.info.streams if (aligned := run.alignment(stream))]
    serial = [f"Device '{name}': {note}." for name, aligned in clocks for note in aligned.notes]
    notes = (*run.corrections, *reviewed, *serial, *result.notes)
    return replace(result, notes=notes, inputs=inputs_of(run, options, reviews))
