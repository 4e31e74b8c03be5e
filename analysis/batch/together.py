"""The step after each run's own analysis: what runs of one model and one speed say together."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ...sessions.session import unused_name
from ..oscillation.conditions import clusters
from ..oscillation.known_terms import best_of_repeats, source_of_terms
from ..oscillation.leak import solve_leaks
from ..oscillation.levers import ADVICE, solve_lever, solve_levers
from ..results import Result, RunResult
from ..speeds import SAME_SPEED
from ..wave_load.together import solve_wave_loads
from .workers import reason_of

JOINT_PREFIX = "levers-"


def solve_together(results: Sequence[Result], failures: dict[str, str], taken: Collection[str] = ()) -> list[Result]:
    """The results with leaks taken out and coupled runs solved, and after them each solution from several levers.

    `taken` holds the names of other runs, which such a solution must not get.
    """
    solved = {result.name: result for result in results}
    for group in _by_model_and_speed([result for result in results if isinstance(result, RunResult)]):
        pure = solve_leaks([result for result in group if result.run.info.test != "coupled"])
        solved |= {result.name: result for result in pure}
        pure = best_of_repeats(pure)
        coupled = [result for result in group if result.run.info.test == "coupled"]
        for result in coupled:
            try:
                known = source_of_terms(result.options, result.ship, result.run.info.speed, pure)
                solved[result.name] = solve_lever(result, known)
            except Exception as error:
                del solved[result.name]
                failures[result.name] = reason_of(error)
        for signal in ("sweep", "sine"):
            alike = [result for result in coupled if result.response.signal == signal]
            if len(alike) < 2:
                continue
            label = unused_name(f"{JOINT_PREFIX}V{group[0].run.info.speed:.4g}-{signal}", {*solved, *taken})
            if joint := solve_levers(alike, label):
                solved[label] = joint
                for name in (part.name for part in joint.parts if part.name in solved):
                    solved[name] = _without_wants(solved[name])
    return solve_wave_loads(list(solved.values()), failures)


def _without_wants(result: Result) -> Result:
    """A run that has served in a solution from several levers needs no advice to find another."""
    return replace(result, notes=tuple(note for note in result.notes if not note.endswith(ADVICE)))


def _by_model_and_speed(results: Sequence[RunResult]) -> list[list[RunResult]]:
    """Simulated runs never inform measured ones."""
    groups: dict[object, list[RunResult]] = {}
    for result in sorted(results, key=lambda result: result.run.info.speed):
        info = result.run.info
        groups.setdefault((info.model, info.source == "simulated"), []).append(result)
    return [each for group in groups.values() for each in clusters(group, lambda r: r.run.info.speed, SAME_SPEED)]
