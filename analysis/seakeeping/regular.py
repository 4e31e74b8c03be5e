"""Wave loads and motions in regular waves, as a labelled result."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...sessions import InputError, Model
from ...sessions.dofs import coefficient_unit
from ..core.ship import THEORIES
from ..measured.waves import HEAD_SEAS, QUANTITIES, WAVE_LOADS, WAVE_UNITS, phase_deg, theory_columns, wave_columns
from ..theory import COEFFICIENTS, DEFAULT_THEORY
from .case import Case, numbers
from .measured import MOTION_TERMS
from .response import WaveResponse

MAX_POINTS = 50_000
_GRID = ("speed", "heading", "omega")
_BY_QUANTITY = ("speed", "heading", "quantity", "omega")
_BY_TERM = ("speed", "heading", "term", "omega")


def motions(
    model: Model | str | Path,
    *,
    omega: ArrayLike | None = None,
    wavelength: ArrayLike | None = None,
    froude: ArrayLike | None = None,
    speed: ArrayLike | None = None,
    heading: ArrayLike = HEAD_SEAS,
    method: str = DEFAULT_THEORY.name,
    sections: str | None = None,
    coefficients: str | Path | None = None,
    loads: str | Path | None = None,
    measured: Iterable[str] | None = None,
    scale: float | None = None,
    ship_density: float | None = None,
    depth: float | None = None,
) -> xr.Dataset:
    """Wave loads, heave and pitch per unit wave amplitude, from strip theory and measured terms in any mix.

    Parameters
    ----------
    model
        A model, or the path of its `model.toml`. It needs a hull unless all ten terms are measured.
    omega, wavelength
        The waves' own frequencies in rad/s, or their lengths in m.
    froude, speed
        Froude numbers, or speeds in m/s. With neither, the model is at rest.
    heading
        In degrees: 180 is head seas, 90 beam seas and 0 following seas.
    method, sections
        One of `THEORIES`; `"lewis"` or `"close-fit"`.
    coefficients, loads
        Files of measured `A33` ... `B55` and of `X3`, `X5`, at model scale. They replace the predicted terms.
    measured
        The terms to take from those files; by default, all that they hold.
    scale, ship_density
        The ship's length over the model's, and its water's density (1025 kg/m^3 by default). With a scale, the
        frequencies, wavelengths, speeds and depth given here, and all results, are the ship's.
    depth
        The water's depth in m. It is used only to warn: the theory is for deep water.

    Returns
    -------
    xarray.Dataset
        Over `speed`, `heading` and `omega`: complex `X3`, `X5`, `heave` and `pitch`, and the `A33` ... `B55` that were
        used. Over `quantity` too: `uncertainty`, `phase_uncertainty` (degrees), `flags`, and the complex value by
        each theory alone. Over `term` too: each term's `source` and `term_flags`. One given as a single number is a
        scalar coordinate.
    """
    terms = coefficients, loads, measured
    case = Case.of(model, froude, speed, heading, method, sections, *terms, scale, ship_density, depth)
    given = _wave_frequencies(omega, wavelength, case.ship.water.gravity)
    if given.size * case.speeds.size * case.headings.size > MAX_POINTS:
        raise InputError(f"more than {MAX_POINTS} points of speed, heading and frequency; ask for fewer")
    omegas = given.ravel()
    responses = case.responses(omegas)
    omega_e = case.grid([response.omega_e for response in responses])
    result = xr.Dataset(
        _quantities(case, responses, omegas) | _terms(case, responses),
        coords={
            "omega": ("omega", omegas, {"units": "rad/s"}),
            "wavelength": ("omega", 2 * math.pi * case.ship.water.gravity / omegas**2, {"units": "m"}),
            "omega_e": (_GRID, omega_e * case.scale.factor("frequency"), {"units": "rad/s"}),
            "quantity": list(QUANTITIES),
            "term": list(MOTION_TERMS),
        },
    )
    result = case.labelled(result, [*_flag_notes(case, responses), *case.range_notes(omegas, omega_e)])
    return result.squeeze("omega") if given.ndim == 0 else result


def motion_table(result: xr.Dataset) -> pd.DataFrame:
    """A result of `motions` as the SI table of wave loads and motions."""
    rows = _rows(result.drop_dims("term"), "quantity")
    value = rows[list(QUANTITIES)].to_numpy()[np.arange(len(rows)), rows["quantity"].map(QUANTITIES.index)]
    columns = {"run": "", "amplitude": np.abs(value), "phase_deg": phase_deg(value)}
    for method in THEORIES:
        columns |= theory_columns(method, rows[method].to_numpy())
    return rows.assign(**columns).reindex(columns=wave_columns())


def term_table(result: xr.Dataset) -> pd.DataFrame:
    """The coefficients behind a result of `motions`, with where each value came from."""
    rows = _rows(result.drop_dims("quantity").sel(term=list(COEFFICIENTS)), "term")
    value = rows[list(COEFFICIENTS)].to_numpy()[np.arange(len(rows)), rows["term"].map(COEFFICIENTS.index)]
    rows = rows.assign(coefficient=rows["term"], value=value, flags=rows["term_flags"])
    return rows.reindex(columns=[*_GRID, "omega_e", "coefficient", "value", "source", "flags"])


def _rows(result: xr.Dataset, last: str) -> pd.DataFrame:
    whole = result.expand_dims([name for name in _GRID if name not in result.dims])
    return whole.to_dataframe([*_GRID, last]).reset_index()


def _wave_frequencies(omega: ArrayLike | None, wavelength: ArrayLike | None, gravity: float) -> np.ndarray:
    if (omega is None) == (wavelength is None):
        raise InputError("give the waves' frequencies or their lengths, one of the two")
    given = numbers(next(one for one in (omega, wavelength) if one is not None), "waves")
    if (wrong := given[(given < 1e-6) | (given > 1e6)]).size:
        raise InputError(f"a wave's frequency or length of {wrong[0]:g} cannot be used; give 1e-6 to 1e6")
    return given if wavelength is None else np.asarray(np.sqrt(2 * math.pi * gravity / given))


def _quantities(case: Case, responses: list[WaveResponse], omega: np.ndarray) -> dict:
    factors = np.array([[case.scale.factor(name)] for name in QUANTITIES])
    values = case.grid([response.values * factors for response in responses])
    spreads = case.grid([response.uncertainties() for response in responses])
    variables: dict = {
        name: (_GRID, values[:, :, index], {"units": WAVE_UNITS[name]}) for index, name in enumerate(QUANTITIES)
    }
    variables["uncertainty"] = (_BY_QUANTITY, spreads[:, :, 0] * factors)
    variables["phase_uncertainty"] = (_BY_QUANTITY, spreads[:, :, 1], {"units": "deg"})
    for method in THEORIES:
        alone = responses if method == case.method and not case.measured.rows else case.responses(omega, method)
        variables[method] = (_BY_QUANTITY, case.grid([response.values * factors for response in alone]))
    flags = [[_text(r.term_flags[name]) for name in WAVE_LOADS] + [_text(r.motion_flags)] * 2 for r in responses]
    return variables | {"flags": (_BY_QUANTITY, case.grid(flags))}


def _terms(case: Case, responses: list[WaveResponse]) -> dict:
    def source(response: WaveResponse, name: str) -> np.ndarray:
        origin = np.where(response.measured.get(name, False), case.origin(name), case.label)
        return np.where(np.isnan(response.terms[name]), "unknown", origin)

    variables: dict = {}
    for name in COEFFICIENTS:
        values = case.grid([response.terms[name] for response in responses]) * case.scale.factor(name)
        variables[name] = (_GRID, values, {"units": coefficient_unit(name)})
    return variables | {
        "source": (_BY_TERM, case.grid([[source(r, name) for name in MOTION_TERMS] for r in responses])),
        "term_flags": (_BY_TERM, case.grid([[_text(r.term_flags[name]) for name in MOTION_TERMS] for r in responses])),
    }


def _text(flags: dict[str, np.ndarray]) -> list[str]:
    names = sorted(flags)
    rows = np.transpose([flags[name] for name in names])
    return [";".join(name for name, up in zip(names, row, strict=True) if up) for row in rows]


def _flag_notes(case: Case, responses: list[WaveResponse]) -> list[str]:
    total = sum(len(response.omega_e) for response in responses)
    outside: dict[int, list[str]] = {}
    for name in case.measured.rows:
        outside.setdefault(sum(int((~r.measured[name]).sum()) for r in responses), []).append(name)
    instead = "there are no motions" if case.ship.hull is None else f"{case.label} stands in"
    notes = [
        f"{count} of {total} waves lie outside the measured band of {', '.join(names)}. Nothing is extrapolated: "
        f"{instead} there, with the flag outside_measured_band."
        for count, names in outside.items()
        if count
    ]
    raised = {name for r in responses for name, where in r.motion_flags.items() if where.any()}
    if "zero_encounter" in raised:
        notes.append(
            "Where the model keeps pace with the waves, the encounter frequency is zero and strip theory's added mass "
            "has no finite value. Those rows are blank, with the flag zero_encounter."
        )
    if others := sorted(raised - {"zero_encounter", "outside_measured_band"}):
        notes.append(f"Some motions are flagged: {', '.join(others)}.")
    return notes
