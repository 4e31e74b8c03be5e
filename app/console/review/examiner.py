"""Analyses one run at a time by the steps of `analyze`, and remembers what the runs around it gave."""

import math
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from ....analysis import Options, Result, RunResult
from ....analysis.batch.run import analyze_run
from ....analysis.studies.together import solve_together
from ....analysis.wave_load.completion import needs_impedances
from ....analysis.wave_load.result import WaveLoadResult
from ....sessions import InputError
from ....sessions.files.settings import validated
from ....sessions.kinds import kind_of, tests_with
from ....sessions.store.review import review_path
from .catalogue import Catalogue, ListedRun
from .digest import curves_of, describe, heading_of, panels_of
from .findings import Curve, Finding

MAX_EARLIER = 60
MAX_COMPANIONS = 6  # of each test
_CATCH_UP = 0.25  # seconds spent on earlier runs at a time, so that a new run never waits long


@dataclass(frozen=True)
class _Drawn:
    """A run's curves, the tests that it draws on, and the runs of those that it was given."""

    curves: dict[str, Curve]
    needs: tuple[str, ...] = ()
    companions: tuple[ListedRun, ...] = ()


class Examiner:
    """The analyses of one session's runs, each kept until its file or its review changes."""

    def __init__(self, folder: Path) -> None:
        self.catalogue = Catalogue(folder)
        self._alone: WeakKeyDictionary[ListedRun, Result | str] = WeakKeyDictionary()
        self._drawn: WeakKeyDictionary[ListedRun, _Drawn] = WeakKeyDictionary()

    def examine(self, path: Path, options: dict[str, Any] | None = None, catch_up: bool = False) -> Finding:
        """`options` stand in place of the run's saved ones. With `catch_up`, some earlier runs are analysed too."""
        self.catalogue.update()
        entry = self.catalogue[path]
        finding = heading_of(entry.row)
        if options is None and entry.row.options:
            finding.notes.append(f"Analysed with its saved {' and '.join(entry.row.options)}.")
        try:
            result = self._solved(entry, None if options == entry.row.options else options)
            describe(finding, result)
            earlier = self._earlier(entry, finding, catch_up)
            finding.panels = panels_of(result, earlier)
        except (ValueError, ArithmeticError) as error:
            finding.error = str(error)
        return finding

    def _solved(self, entry: ListedRun, options: dict[str, Any] | None = None) -> Result:
        own = self._by_itself(entry) if options is None else _analysed(entry, options)
        if isinstance(own, str):
            raise InputError(own)
        needs = _needs(own)
        companions, left_out = self._companions(entry, needs)
        others = [result for each in companions if not isinstance(result := self._by_itself(each), str)]
        others = [replace(other, label=f"{other.name}-2") if other.name == own.name else other for other in others]
        failures: dict[str, str] = {}
        solved = solve_together([*others, own], failures)
        if own.name in failures:
            raise InputError(failures[own.name])
        result = next(result for result in solved if result.name == own.name)
        if options is None:
            self._drawn[entry] = _Drawn(curves_of(result), needs, companions)
        if left_out:
            note = (
                f"This quick result draws on {len(companions)} of {len(companions) + left_out} "
                f"{' and '.join(needs)} runs. The report uses them all, and may differ a little."
            )
            result = replace(result, notes=(*result.notes, note))
        return result

    def _by_itself(self, entry: ListedRun) -> Result | str:
        if entry not in self._alone:
            self._alone[entry] = _analysed(entry, entry.row.options)
        return self._alone[entry]

    def _companions(self, entry: ListedRun, tests: tuple[str, ...]) -> tuple[tuple[ListedRun, ...], int]:
        """The runs that this one draws on, and how many more there are: sweeps, like frequencies and new runs first."""
        chosen, count = [], 0
        for test in tests:
            found = [each for each in reversed(self.catalogue.sound()) if each.row.test == test and each is not entry]
            found = [each for each in found if kind_of(test).waves_alone or entry.is_like(each)]
            found.sort(key=lambda each: _detuning(entry, each))
            chosen += found[:MAX_COMPANIONS]
            count += len(found)
        return tuple(chosen), count - len(chosen)

    def _earlier(self, entry: ListedRun, finding: Finding, catch_up: bool) -> list[dict[str, Curve]]:
        if not (kind := _family(entry)):
            return []
        entries, sound = list(self.catalogue.entries.values()), set(self.catalogue.sound())
        before = entries[: entries.index(entry)]
        alike = [each for each in before if each in sound and _family(each) == kind and entry.is_like(each)]
        if len(alike) > MAX_EARLIER:
            finding.notes.append(f"The last {MAX_EARLIER} of {len(alike)} earlier runs at this speed are drawn.")
        alike = alike[-MAX_EARLIER:]
        deadline = time.monotonic() + _CATCH_UP * catch_up
        for each in reversed(alike):
            drawn = self._drawn.get(each)
            if drawn and drawn.companions == self._companions(each, drawn.needs)[0]:
                continue
            if time.monotonic() >= deadline:
                finding.pending += 1
                continue
            try:
                self._solved(each)
            except (ValueError, ArithmeticError):
                self._drawn[each] = _Drawn({})
        return [self._drawn[each].curves for each in alike if each in self._drawn]


def _analysed(entry: ListedRun, options: dict[str, Any]) -> Result | str:
    """A run's own analysis, or why it has none."""
    if entry.run is None or entry.row.problem:
        return entry.row.problem
    place = review_path(entry.row.path) if options == entry.row.options else "this choice"
    try:
        return analyze_run(entry.run, validated(Options, options, place), reviews=False)
    except (ValueError, ArithmeticError) as error:
        return str(error)


def _needs(result: Result) -> tuple[str, ...]:
    """The tests whose runs can change this result."""
    pure = tuple(tests_with(forced=True, on_lever=False))
    if isinstance(result, WaveLoadResult):
        at_rest = result.response.signal == "sine" and not result.run.info.speed
        return pure * needs_impedances(result) + tuple(tests_with(waves_alone=True)) * at_rest
    if not isinstance(result, RunResult):
        return ()
    if result.run.info.kind.on_lever:
        return pure
    (alone,) = solve_together([result], {})
    leaks = isinstance(alone, RunResult) and any("leak" in each.flags for each in alone.impedances)
    return pure * leaks


def _family(entry: ListedRun) -> object:
    """What runs must have in common to be drawn together; None for a test that is shown as a table."""
    kind = kind_of(entry.row.test)
    if kind.forced:
        return "forced"
    if not kind.in_waves or kind.waves_alone or kind.beam_on:
        return None
    waves = entry.run and entry.run.info.waves
    return (waves.heading, frozenset(waves.free)) if waves else kind.name


def _detuning(entry: ListedRun, other: ListedRun) -> float:
    """How far apart two runs' planned frequencies are. A sweep suits any run, and is the best match for a sweep."""
    mine, theirs = (((each.run and each.run.info.plan) or {}).get("omega") for each in (entry, other))
    if not isinstance(theirs, int | float):
        return 0.0
    return abs(mine - theirs) if isinstance(mine, int | float) else math.inf
