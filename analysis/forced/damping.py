"""Dry friction and quadratic drag, beside the linear damping and the equivalent linear damping."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...sessions.dofs import DOFS, FORCED_DOFS, HEAVE, LOADS
from ..core.notes import Note, flag_text
from ..core.tables import COEFFICIENT_UNIT, FLAGGED, OMEGA_E, RUN, SPEED, Column, RowUnit, Table
from ..signals.response import Response
from .impedance import PLACES, Impedance

_MOST_ROWS = 12  # of one sweep


def _units(load: str, motion: str) -> tuple[str, str]:
    """Those of friction and of drag."""
    load_unit = FORCED_DOFS[LOADS.index(load)].load_unit
    return load_unit, f"{load_unit}*s^2/{DOFS.get(motion, HEAVE).unit}^2"


def _units_of_row(row: Mapping[str, Any]) -> tuple[str, str]:
    load, motion = PLACES[row["coefficient"][1:]]
    return _units(LOADS[load], FORCED_DOFS[motion].name)


def nonlinear_notes(response: Response) -> list[Note]:
    """A note on each load that clearly holds friction or drag."""
    notes = []
    for name, load in response.nonlinear.items():
        found = zip(
            ("dry friction", "quadratic drag"), load.sizes, load.half_widths, _units(name, response.input), strict=True
        )
        parts = [f"{what} of {size:.3g} ± {width:.2g} {unit}" for what, size, width, unit in found]
        said = f"'{name}' holds {' and '.join(part for part, real in zip(parts, load.real, strict=True) if real)}"
        if load.removed:
            notes.append(Note(f"{said}, which is taken out of the damping; see damping.csv.", "friction", "repair"))
        elif load.is_real:
            outcome = "so the damping is the equivalent one at this amplitude, and not the linear one"
            notes.append(Note(f"{said}, {outcome}; see damping.csv.", "nonlinear"))
    return notes


def damping_table(run: str, speed: float, response: Response, impedances: tuple[Impedance, ...]) -> pd.DataFrame:
    """Rows of ``damping``, for the main term of a pure run."""
    rows = []
    for each in impedances:
        row, column = PLACES[each.term]
        load = response.nonlinear.get(LOADS[row])
        if load is None or row != column or FORCED_DOFS[column].name != response.input:
            continue
        chosen = np.arange(len(each.omega))[:: -(-len(each.omega) // _MOST_ROWS)]
        omega, z = each.omega[chosen], each.value[chosen]
        measured = z.value.imag / omega, z.imag_uncertainty / omega
        extra, extra_width = load.damping(omega, response.amplitude)
        other = measured[0] + (extra if load.removed else -extra) * load.is_real, np.hypot(measured[1], extra_width)
        linear, equivalent = (measured, other) if load.removed or not load.is_real else (other, measured)
        found = {"linear": linear, "equivalent": equivalent}
        found |= {what: (load.sizes[n], load.half_widths[n]) for n, what in enumerate(("friction", "drag"))}
        cells = {"run": run, "speed": speed, "omega_e": omega, "coefficient": "B" + each.term}
        for name, (value, width) in found.items():
            cells |= {name: value, f"{name}_uncertainty": width}
        flags = flag_text({name: raised[chosen] for name, raised in each.flags.items()}, len(omega))
        rows.append(cells | {"amplitude": response.amplitude, "flags": flags})
    return Table.rows(rows)


_FRICTION = RowUnit("friction_unit", lambda row: _units_of_row(row)[0])
_DRAG = RowUnit("drag_unit", lambda row: _units_of_row(row)[1])
_AMPLITUDE = RowUnit("amplitude_unit", lambda row: FORCED_DOFS[PLACES[row["coefficient"][1:]][1]].unit)
DAMPING = Table(
    "damping",
    "The main damping of a pure run, in its parts, at one of up to twelve frequencies.",
    (
        RUN,
        SPEED,
        OMEGA_E,
        Column("coefficient", None, "`B33` or `B55`"),
        *Column("linear", COEFFICIENT_UNIT, "the part that is in proportion to the velocity v").with_uncertainty(),
        *Column(
            "equivalent",
            COEFFICIENT_UNIT,
            "the linear damping that takes as much energy as all three parts, in a sine of `amplitude`",
        ).with_uncertainty(),
        *Column("friction", _FRICTION, "the load that goes as sign(v)").with_uncertainty(),
        *Column("drag", _DRAG, "the load that goes as v times its size, for a unit velocity").with_uncertainty(),
        Column("amplitude", _AMPLITUDE, "the peak of the driven motion"),
        FLAGGED,
    ),
    keys=("run", "coefficient", "omega_e"),
)
