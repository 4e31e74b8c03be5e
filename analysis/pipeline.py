"""Analyses the runs of sessions, each by the method of its test."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ..sessions import InputError, Run, Session
from ..sessions.corrections import CORRECTIONS_FILE, check_names, load_corrections, session_warnings
from ..sessions.errors import suggestion
from ..sessions.review import review_of, review_path
from ..sessions.session import unused_name
from ..sessions.settings import validated
from .coupled import analyze_coupled
from .decay.method import analyze_decay
from .forced import analyze_pure
from .in_air import analyze_in_air
from .linearity import linearity_of
from .motora import analyze_motora
from .options import Options
from .pooling import pooled_table, scatter_warnings
from .provenance import inputs_of
from .restoring import analyze_static
from .results import Result, Results, RunResult
from .steady_towing import analyze_towing
from .together import solve_together
from .wave_load.run import analyze_wave_load
from .waves.method import analyze_waves

Source = str | Path | Session | Run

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


def analyze(
    *sources: Source,
    runs: Iterable[str] | None = None,
    tests: Sequence[str] | None = None,
    calibration: str | Path | None = None,
    reviews: bool = True,
    **options: Any,
) -> Results:
    """Analyse sessions or single runs.

    Parameters
    ----------
    sources : session folders, run files, `Session`s or `Run`s.
    runs : analyse only the runs with these names.
    tests : analyse only the runs of these tests, such as `["in_air"]`.
    calibration : a file of corrections, applied after the sessions' own and for this analysis only.
    reviews : leave out the runs marked bad, unless `runs` names them, and use the options saved with each run.
    options : overrides for every run, such as `band=(2, 10)`; see `Options`.

    A run that cannot be analysed is named in `Results.failures`, and does not stop the rest.
    """
    chosen = validated(Options, options, "options")
    failures: dict[str, str] = {}
    opened = opened_runs(sources, failures)
    if calibration is not None:
        check_names(load_corrections(calibration), [run.stored_info for run in opened], calibration)
        opened = [Run(run.path, calibration) for run in opened]
    found = chosen_runs(opened, runs)
    if tests is not None and not (found := [run for run in found if run.info.test in tests]) and not failures:
        raise InputError(
            f"{', '.join(map(_place, sources))}: no {' or '.join(tests)} run; add one to a plan, or import one"
        )
    if not found and not failures:
        raise InputError(f"{', '.join(map(_place, sources))}: no runs; `towtank run` or `towtank import` adds them")
    left_out = []
    if reviews and runs is None:
        found, left_out = _without_bad(found)
        if not found and not failures:
            raise InputError(f"{', '.join(map(_place, sources))}: every run is marked bad; name one to analyse it")
    known = {name for run in found for name in run.channels}
    for name in chosen.delays:
        if name not in known:
            raise InputError(f"delays: no run has a channel '{name}'; {suggestion(name, known)}")

    results: list[Result] = []
    taken: set[str] = set()
    with threadpool_limits(1):  # the matrices are small, and threads only slow them
        for run in found:
            label = unused_name(run.name, taken)
            taken.add(label)
            try:
                results.append(replace(analyze_run(run, chosen, reviews), label=label))
            except (ValueError, ArithmeticError) as error:
                failures[label] = str(error)
        results = solve_together(results, failures)
    notes = dict.fromkeys(note for result in results for note in result.ship.notes)
    if left_out:
        notes[f"Left out, since marked bad: {', '.join(left_out)}."] = None
    notes |= dict.fromkeys(_unused_corrections(found))
    forced = [result for result in results if isinstance(result, RunResult)]
    notes |= dict.fromkeys(scatter_warnings(pooled_table(forced)))
    notes |= dict.fromkeys(finding.sentence for finding in linearity_of(forced) if finding.nonlinear)
    if any(isinstance(result, RunResult) and result.run.info.tank.width is None for result in results):
        notes["The tank's width is not given, so no value is flagged for side walls."] = None
    settings = {
        "options": chosen.model_dump(mode="json"),
        "reviews": reviews,
        "calibration": calibration and str(calibration),
    }
    return Results(results, failures, tuple(notes), settings=settings)


def _without_bad(runs: list[Run]) -> tuple[list[Run], list[str]]:
    kept, left_out = [], []
    for run in runs:
        with suppress(InputError):  # a review that cannot be read fails its own run later, and no other
            if review_of(run.path).bad:
                left_out.append(run.name)
                continue
        kept.append(run)
    return kept, left_out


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
    result = METHODS[run.info.test](run, options)
    clocks = [(stream.name, aligned) for stream in run.info.streams if (aligned := run.alignment(stream))]
    serial = [f"Device '{name}': {note}." for name, aligned in clocks for note in aligned.notes]
    notes = (*run.corrections, *reviewed, *serial, *result.notes)
    return replace(result, notes=notes, inputs=inputs_of(run, options, reviews))


def _unused_corrections(runs: list[Run]) -> list[str]:
    folders = [
        folder for folder in dict.fromkeys(run.path.parent for run in runs) if (folder / CORRECTIONS_FILE).exists()
    ]
    return [
        note for folder in folders for note in session_warnings(folder, [run.stored_info for run in Session(folder)])
    ]


def _place(source: Source) -> str:
    return str(source.folder if isinstance(source, Session) else source)


def opened_runs(sources: Iterable[Source], failures: dict[str, str]) -> list[Run]:
    runs: dict[Path, Run] = {}
    for source in sources:
        if isinstance(source, Run) or Path(_place(source)).is_file():
            run = source if isinstance(source, Run) else Run(_place(source))
            runs[run.path.resolve()] = run
            continue
        for path in (source if isinstance(source, Session) else Session(source)).paths():
            try:
                runs[path.resolve()] = Run(path)
            except InputError as error:
                failures[path.name] = str(error)
    return list(runs.values())


def chosen_runs(found: list[Run], names: Iterable[str] | None) -> list[Run]:
    if names is None:
        return found
    wanted = [names] if isinstance(names, str) else list(names)
    present = [run.name for run in found]
    for name in wanted:
        if name not in present:
            raise InputError(f"there is no run '{name}'; {suggestion(name, present)}")
    return [run for run in found if run.name in wanted]
