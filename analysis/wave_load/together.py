"""What the other runs of an analysis add to a wave-load run: the undisturbed wave, and the impedances."""

from collections.abc import Sequence
from dataclasses import replace

from ..beam_waves import BeamResult
from ..known_terms import SAME_SPEED, source_of_terms
from ..results import Result, RunResult
from .empty_tank import with_undisturbed_wave
from .inferred import needs_impedances, with_inferred_loads
from .result import WaveLoadResult
from .run import closing_notes


def solve_wave_loads(results: Sequence[Result], failures: dict[str, str]) -> list[Result]:
    solved = []
    for result in results:
        try:
            solved.append(_completed(result, results) if isinstance(result, WaveLoadResult) else result)
        except ValueError as error:
            failures[result.name] = str(error)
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
