"""What the other runs of an analysis add to a wave-load run: the undisturbed wave, and the impedances."""

from collections.abc import Sequence
from dataclasses import replace

from ..batch.workers import reason_of
from ..oscillation.conditions import clusters
from ..oscillation.known_terms import best_of_repeats, source_of_terms
from ..results import Result, RunResult
from ..roll.beam_waves import BeamResult
from ..speeds import SAME_SPEED
from ..waves.result import WavesResult
from .empty_tank import with_undisturbed_wave
from .inferred import needs_impedances, with_inferred_loads
from .result import WaveLoadResult
from .run import closing_notes


def solve_wave_loads(results: Sequence[Result], failures: dict[str, str]) -> list[Result]:
    solved, others = [], []
    if any(isinstance(result, WaveLoadResult) for result in results):
        pure = [each for each in results if isinstance(each, RunResult) and each.run.info.test != "coupled"]
        others += [
            each
            for group in clusters(pure, lambda each: each.run.info.speed, SAME_SPEED)
            for each in best_of_repeats(group)
        ]
        others += [each for each in results if isinstance(each, WavesResult)]
    for result in results:
        try:
            solved.append(_completed(result, others) if isinstance(result, WaveLoadResult) else result)
        except Exception as error:
            failures[result.name] = reason_of(error)
    return solved


def _completed(result: WaveLoadResult, others: Sequence[Result]) -> WaveLoadResult:
    result, info = with_undisturbed_wave(result, others), result.run.info
    if isinstance(result, BeamResult):
        return replace(result, notes=(*result.notes, *result.closing_notes()))
    if needs_impedances(result):
        pure = [
            other
            for other in others
            if isinstance(other, RunResult)
            and other.run.info.test != "coupled"
            and other.run.info.model == info.model
            and (other.run.info.source == "simulated") == (info.source == "simulated")
            and abs(other.run.info.speed - info.speed) <= SAME_SPEED * info.speed
        ]
        result = with_inferred_loads(result, source_of_terms(result.options, result.ship, info.speed, pure))
    return replace(result, notes=(*result.notes, *closing_notes(result)))
