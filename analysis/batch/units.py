"""The unit of every number in the tables of `Results`."""

import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from ..measured.waves import WAVE_UNITS

Row = Mapping[str, Any]
Unit = str | Callable[[Row], str]  # one for the whole column, or one for each row


def _each(unit: Unit, columns: str) -> dict[str, Unit]:
    return dict.fromkeys(columns.split(), unit)


# Added mass, damping and stiffness, by the load and the motion.
_TERMS = {
    "33": ("kg", "kg/s", "N/m"),
    "35": ("kg*m", "kg*m/s", "N/rad"),
    "53": ("kg*m", "kg*m/s", "N"),
    "55": ("kg*m^2", "kg*m^2/s", "N*m/rad"),
}
_PER_WAVE = WAVE_UNITS | {"X2": "N/m", "heave_force": "N/m", "pitch_moment": "N*m/m"}


def _coefficient(row: Row) -> str:
    return _TERMS[row["coefficient"][1:]]["ABC".index(row["coefficient"][0])]


def _term(order: int) -> Unit:
    return lambda row: _TERMS[row["term"][1:]][order]


def _driven(row: Row) -> str:
    return "rad" if row["test"] == "pure_pitch" else "m"


def _stated(row: Row) -> str:
    return row["unit"]


def _decay(heave: str, angle: str) -> Unit:
    return lambda row: heave if row["channel"] == "heave" else angle


def _per_wave(row: Row) -> str:
    return _PER_WAVE[row["quantity"].removesuffix("_alone")]


# The columns that mean the same in every table that has them.
_COMMON = {
    **_each("m/s", "speed drift_speed"),
    **_each("rad/s", "omega omega_e omega_low omega_high"),
    **_each("s", "time start end period natural_period target_time"),
    **_each("m", "lever wave_amplitude distance"),
    **_each("1", "count repeats steps waves half_swings froude second_harmonic third_harmonic"),
    "wavenumber": "rad/m",
    "heading": "deg",
}
_COEFFICIENTS = _each(_coefficient, "value osm stf") | _each(_driven, "amplitude reference_amplitude")
_TOWING = {
    **_each("N", "resistance heave_force friction spray wave"),
    **{"sinkage": "m", "trim": "rad", "pitch_moment": "N*m", "total_coefficient": "1", "head": "N"},
}
_BEAM = {
    **_each("1", "gamma gamma_s gamma_m sway roll_over_slope"),
    **_each("m", "gamma_gm gamma_m_om gm og om kg drift vanishing_rise vanishing_og vanishing_gm vanishing_kg"),
    "moment": "N*m/rad",
}
_TABLES: dict[str, dict[str, Unit]] = {
    "coefficients": _COEFFICIENTS,
    "impedances": {"inertia": _term(0), "damping": _term(1), "stiffness": _term(2), "amplitude": _driven},
    "agreement": _each(_coefficient, "value sine sweep difference"),
    "pooled": _COEFFICIENTS | _each(_coefficient, "scatter expected_scatter"),
    "linearity": _COEFFICIENTS | {"change": _coefficient},
    "misfit": _each("1", "osm stf"),
    "checks": {
        "value": lambda row: {"delay": "s", "damping": "kg/s in heave; kg*m^2/s in pitch"}.get(row["check"], "1")
    },
    "harmonics": _each(_stated, "value amplitude target") | _each("1", "second third"),
    "restoring": _each(_stated, "value hull")
    | {"drift": lambda row: "N/s" if row["coefficient"][1] == "3" else "N*m/s"},
    "inertia": {"value": _stated},
    "decay": {
        **_each("1", "linear extinction_a equivalent wave_damping wave_share gamma"),
        **_each(_stated, "amplitude peak_rms"),
        **_each(_decay("1/m", "1/rad"), "quadratic extinction_b"),
        **_each(_decay("kg", "kg*m^2"), "inertia added_inertia"),
        "cubic": _decay("1/m^2", "1/rad^2"),
        "restoring": _decay("N/m", "N*m/rad"),
        "linear_damping": _decay("N*s/m", "N*m*s/rad"),
        "quadratic_damping": _decay("N*s^2/m^2", "N*m*s^2/rad^2"),
        "extinction_b_per_deg": "1/deg",
        "resonant_roll_at_1_deg": "rad",
    },
    "extinction": _each(_stated, "peak fitted_peak mean_amplitude loss fitted_loss"),
    "resonant_roll": _each("rad", "wave_slope roll") | _each("1", "gamma magnification"),
    "sea_states": _each(_stated, "value target"),
    "wave_spectra": _each("m^2*s/rad", "density target"),
    "wave_packets": _each("m", "value crest height target_crest"),
    "reflection": _each("m", "value incident reflected") | {"coefficient": "1"},
    "wave_loads": _each(_per_wave, "value amplitude osm stf section"),
    "motora": _BEAM,
    "motora_heights": _BEAM,
    "beam_motions": _BEAM,
    "towing": _TOWING,
    "towing_pooled": _TOWING,
    "fit": _each("1", "fit input_outside_band channel_outside_band") | {"residual_rms": _stated},
    "weighting": {"value": _stated},
}
_QUALIFIER = re.compile(r"^theory_|_(uncertainty|calibration|theory|long_wave)$")


def with_units(name: str, table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """A table, and the unit of each of its columns of numbers.

    Where the unit changes from row to row it is given as `see unit`, and the table gains that column if it lacks it.
    """
    units: dict[str, str] = {}
    added: dict[str, list[str]] = {}
    holders: dict[Unit, str] = {_stated: "unit"}
    for column in table.infer_objects().select_dtypes("number"):
        unit = _unit(name, column)
        if isinstance(unit, str):
            units[column] = unit
        elif unit is None:
            warnings.warn(f"table '{name}': the unit of '{column}' is not known, and is left out", stacklevel=2)
        else:
            if unit not in holders:
                holders[unit] = "unit" if column == "value" or unit in (_coefficient, _per_wave) else f"{column}_unit"
                added[holders[unit]] = [unit(row) for row in table.to_dict("records")]  # pyright: ignore
            units[column] = f"see {holders[unit]}"
    return table.assign(**added), units


def _unit(table: str, column: str) -> Unit | None:
    known = _COMMON | _TABLES.get(table, {})
    if column in known:
        return known[column]
    if column.endswith(("_deg", "phase_uncertainty")):
        return "deg"
    if column.endswith("_percent"):
        return "%"
    return known.get("value" if column == "uncertainty" else _QUALIFIER.sub("", column))
