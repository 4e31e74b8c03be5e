"""Why a value is not to be trusted."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..sessions.info import Tank

if TYPE_CHECKING:
    from .ship import Ship

Flags = dict[str, NDArray[np.bool_]]

NEAR_CRITICAL = 1.2

MEANINGS = {
    "critical_frequency": f"Below {NEAR_CRITICAL} times the critical frequency g / 4V, where waves run ahead.",
    "side_walls": "The model's own waves come back from the side walls in time to reach it.",
    "weak_excitation": "The drive put little energy into this frequency.",
    "clipping": "A channel that this value depends on reached the end of its range.",
    "bad_signal": "A channel that this value depends on froze, had a spike, or shifted its zero.",
    "cut_short": "The run was stopped, or the record does not start and end at rest.",
    "unresolved": "The lever cannot resolve this term: it is a small part of the load, or its interval is wide.",
    "leak": "The rig let the other motion leak, and no run of that motion covers this frequency to take it out.",
    "reflection": "Waves that the beach or the wavemaker sent back reach the model within the window.",
    "disturbed_probe": "The incident wave is from one probe, which may also see the model's reflection.",
    "shallow_water": "The wave feels the bottom (k D < 2), and the theory beside it is for deep water.",
    "from_theory": "The load is worked out from a free motion with an impedance from theory.",
    "unsteady": "The regular waves are not steady within the window.",
    "fast_drift": "The model drifts at over 2 % of the waves' speed, which can move a value by about as much.",
    "ill_determined": "M is so near the waterline that gamma_m is known no better than 0.2; use gamma_m_om.",
    "few_cycles": "Fewer than three steady cycles were found.",
}


def frequency_flags(
    omega: ArrayLike, speed: float, ship: "Ship", tank: Tank, exposure: ArrayLike | None = None
) -> Flags:
    """The flags that follow from speed and frequency.

    At rest, waves return after 2 w W / g. `exposure` is how long the analysed record goes on after each frequency
    was first driven; with none, a model at rest is not flagged.
    """
    omega = np.asarray(omega, dtype=float)
    g = ship.water.gravity
    flags: Flags = {}
    if speed > 0:
        flags["critical_frequency"] = omega < NEAR_CRITICAL * g / (4 * speed)
    if tank.width is not None and speed > 0:
        flags["side_walls"] = omega < g * ship.length / (2 * speed * tank.width)
    elif tank.width is not None and exposure is not None:
        flags["side_walls"] = 2 * omega * tank.width / g < np.asarray(exposure)
    return flags


def merged(*many: Flags) -> Flags:
    """Each flag wherever any of the sets raises it."""
    union: Flags = {}
    for flags in many:
        for name, raised in flags.items():
            union[name] = union[name] | raised if name in union else raised
    return union


def flag_text(flags: Mapping[str, NDArray[np.bool_]], count: int) -> list[str]:
    """The flags of each of `count` values, joined by semicolons."""
    names = [name for name in MEANINGS if name in flags]
    codes = np.zeros(count, dtype=int)
    for bit, name in enumerate(names):
        codes |= flags[name].astype(int) << bit
    texts = {code: ";".join(name for bit, name in enumerate(names) if code >> bit & 1) for code in set(codes.tolist())}
    return [texts[code] for code in codes.tolist()]
