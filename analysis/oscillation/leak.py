"""Solves pure heave and pure pitch runs together, where the rig lets the other motion leak."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..flags import merged
from ..results import RunResult
from ..uncertain import Uncertain
from .balance import balance_of
from .impedance import MOTIONS, TERMS, Impedance
from .known_terms import best_of_repeats, measured_term

_CLEAR = 2.0  # times its own interval
_NEGLIGIBLE = 5e-4  # of the driven motion, at the ends of the hull
_PASSES = 4  # each shrinks the error by the product of the two leaks


def solve_leaks(results: Sequence[RunResult]) -> list[RunResult]:
    """The pure runs of one speed, each less the load of its leaked motion. This iterates to the 2 x 2 solution."""
    shares = {result: _leak(result) for result in results}
    if not any(shares.values()):
        return list(results)
    solved = best = best_of_repeats(results)
    for wanted in [best] * (_PASSES - 1) + [results]:
        solved = [_corrected(each, shares[each], solved) if shares[each] else each for each in wanted]
    return solved


def _leak(result: RunResult) -> float:
    """The other motion over the driven one at the hull's ends, or zero if it is lost in noise or negligible."""
    response = result.response
    other = MOTIONS[1 - MOTIONS.index(response.input)]
    if other not in response.values:
        return 0.0
    leak = response.ratio(other)
    size, half_length = np.abs(leak.value), result.ship.length / 2 if result.ship.length > 0 else 1.0
    share = float(np.median(size)) * (half_length if other == "pitch" else 1 / half_length)
    return share if share > _NEGLIGIBLE and np.median(size - _CLEAR * leak.magnitude_uncertainty) > 0 else 0.0


def _corrected(result: RunResult, share: float, others: Sequence[RunResult]) -> RunResult:
    driven = MOTIONS.index(result.response.input)
    impedances, origins = [], []
    for impedance in result.impedances:
        row, omega = TERMS[impedance.term][0], impedance.omega
        balance = balance_of(result, row)
        known = measured_term(others, f"{'35'[row]}{'35'[1 - driven]}", omega)
        if balance is None or known is None:
            impedances.append(replace(impedance, flags=merged(impedance.flags, {"leak": np.ones(len(omega), bool)})))
            continue
        value: Uncertain = balance.load - known.value * balance.motions[1 - driven] * known.covered
        impedances.append(Impedance(impedance.term, omega, value, merged(impedance.flags, {"leak": ~known.covered})))
        origins.append(known.origin)
    other = MOTIONS[1 - driven]
    cure = (
        f"It was solved together with {origins[0]}." if origins else f"A pure {other} run at this speed would mend it."
    )
    note = f"The rig leaks {other}: {100 * share:.2g} % of the drive, at the hull's ends. {cure}"
    return replace(result, impedances=tuple(impedances), notes=(*result.notes, note))
