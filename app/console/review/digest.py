"""Boils a run's result down to the curves, tables and sentences that the window shows."""

from typing import Any

import numpy as np

from ....analysis import Result, Results, RunResult
from ....analysis.core.notes import FLAGS
from ....analysis.core.ship import THEORIES
from ....analysis.forced.budget import BUDGET
from ....analysis.studies.verdicts import judged_tables
from ....analysis.towing.run import TOWING_FLAGS
from ....analysis.wave_load.result import WaveLoadResult, per_wave_unit
from ....sessions.stretches import stretches
from ...report.engine.labels import unit_text
from ...report.engine.scaling import si_unit
from .findings import Array, Curve, Finding, Panel, RunRow, TextTable

MAX_ROWS = 2400
_THEORY_POINTS = 40
_PHASE = " phase"
_IN_THE_TITLE = ("run", "speed", "test", "source")

Theories = dict[str, dict[str, tuple[Array, Array]]]


def heading_of(row: RunRow) -> Finding:
    """What can be said of a run before it is analysed."""
    about = f": {row.test.replace('_', ' ')} at {row.speed:.3g} m/s, {row.source}" if row.test else ""
    finding = Finding(row.path, row.name + about)
    if row.bad:
        finding.alarms.append("Marked bad, so it is left out of the report.")
    if row.ending not in ("", "complete"):
        finding.alarms.append(f"The run did not finish ({row.ending}){': ' * bool(row.reason)}{row.reason}.")
    if row.note:
        finding.notes.append(f"Note: {row.note}")
    return finding


def describe(finding: Finding, result: Result) -> None:
    """Add the result's failed checks, flags, notes and tables, and the window and band that it used."""
    tables = {name: table for name, table in judged_tables(result).items() if name != BUDGET.name}
    finding.alarms += [check.outcome.message for check in Results([result]).findings]
    finding.notes += [*result.notes, *result.ship.notes]
    if isinstance(result, RunResult) and result.run.info.tank.width is None:
        finding.notes.append("The tank's width is not given, so no value is flagged for side walls.")
    finding.tables = [_as_text(name, table) for name, table in tables.items()]
    flagged = next((table for table in tables.values() if "flags" in table), None)
    finding.flags = [] if flagged is None else _flag_sentences(flagged)
    finding.window = result.options.window
    if isinstance(result, RunResult | WaveLoadResult):
        finding.window = result.response.window
        overtaking = isinstance(result, WaveLoadResult) and result.overtaking
        if result.response.signal == "sweep" and result.options.omega is None and not overtaking:
            finding.band = result.response.band
    elif timed := [table for table in tables.values() if "start" in table and "end" in table]:
        finding.window = float(timed[0]["start"].iloc[0]), float(timed[0]["end"].iloc[0])


def _flag_sentences(table: Any) -> list[str]:
    listed = [str(text).replace(";", " ").split() for text in table["flags"].fillna("")]
    sentences = []
    for flag in dict.fromkeys(flag for flags in listed for flag in flags):
        raised, where = np.array([flag in flags for flags in listed]), ""
        if "omega_e" in table:
            where = f" at {_flagged_ranges(table['omega_e'].to_numpy(), raised)} rad/s"
        meanings = TOWING_FLAGS if "resistance" in table else FLAGS
        sentences.append(f"{flag}{where}. {meanings.get(flag, '')}".strip())
    return sentences


def _flagged_ranges(omega: Array, raised: np.ndarray) -> str:
    """The frequencies at which any value is flagged, as "1 to 2, 14 to 15"."""
    every = np.unique(omega)
    ends = [every[part][[0, -1]] for part in stretches(np.isin(every, omega[raised]))]
    spans = [" to ".join(dict.fromkeys(f"{each:.3g}" for each in pair)) for pair in ends]
    return ", ".join(spans if len(spans) <= 4 else [*spans[:2], "…", spans[-1]])


def _as_text(name: str, table: Any) -> TextTable:
    def text(value: object) -> str:
        return f"{value:.5g}".replace("nan", "") if isinstance(value, float) else str(value)

    columns = [column for column in table.columns if column not in _IN_THE_TITLE]
    rows = [[text(value) for value in row] for row in table[columns].head(MAX_ROWS).to_numpy(object)]
    cut = f" (first {MAX_ROWS} of {len(table)} rows)" if len(table) > MAX_ROWS else ""
    return TextTable(name.replace("_", " ").capitalize() + cut, columns, rows)


def curves_of(result: Result) -> dict[str, Curve]:
    """Each coefficient, or each wave load and its phase, against the frequency of encounter."""

    def curve(rows: Any, value: str, uncertainty: str) -> Curve:
        x, y, half_width = (rows[column].to_numpy(float) for column in ("omega_e", value, uncertainty))
        return Curve(result.name, x, y, half_width, (rows["flags"] != "").to_numpy(bool))

    curves, tables = {}, result.tables()
    if "coefficients" in tables:
        for name, rows in tables["coefficients"].groupby("coefficient", sort=False):
            curves[str(name)] = curve(rows, "value", "uncertainty")
    if "wave_loads" in tables:
        for name, rows in tables["wave_loads"].groupby("quantity", sort=False):
            curves[str(name)] = curve(rows, "amplitude", "uncertainty")
            curves[f"{name}{_PHASE}"] = curve(rows, "phase_deg", "phase_uncertainty")
    return {name: each for name, each in curves.items() if np.isfinite(each.y).any()}


def panels_of(result: Result, earlier: list[dict[str, Curve]]) -> list[Panel]:
    """A panel for each quantity of a result, with theory and the curves of `earlier` runs."""
    if not (own := curves_of(result)):
        return []
    if isinstance(result, WaveLoadResult):
        theories = _wave_theories(result)
        units = {name: "deg" if name.endswith(_PHASE) else unit_text(per_wave_unit(name)) for name in own}
    else:
        omega = np.concatenate([each[name].x for each in (own, *earlier) for name in own if name in each])
        theories, units = _strip_theories(result, omega), {name: si_unit(name) for name in own}
    return [
        Panel(name, units[name], curve, [each[name] for each in earlier if name in each], theories.get(name, {}))
        for name, curve in own.items()
    ]


def _grid(omega: Array, margin: float) -> Array:
    """Round ends, so that the next run finds the theory already worked out."""
    low, high = omega.min() / margin, omega.max() * margin
    return np.linspace(np.floor(low) or low, np.ceil(high), _THEORY_POINTS)


def _strip_theories(result: Result, omega: Array) -> Theories:
    theories: Theories = {}
    grid = _grid(omega, 1.0 if omega.max() > 2 * omega.min() else 1.4)
    for theory in THEORIES.values() if result.ship.has_theory(result.run.info.speed) else ():
        for name, values in result.ship.coefficients(result.run.info.speed, grid, theory.name).items():
            theories.setdefault(name, {})[theory.label] = grid, values
    return theories


def _wave_theories(result: WaveLoadResult) -> Theories:
    theories: Theories = {}
    grid = _grid(result.omega, 1.0 if len(result.omega) > 1 else 1.6)
    met = np.asarray(result.encounter.omega_e(grid), dtype=float)
    for method, quantities in result.theory(grid).items():
        label = THEORIES[method].label if method in THEORIES else f"{method} theory"
        for name, values in quantities.items():
            theories.setdefault(name, {})[label] = met, np.abs(values)
            theories.setdefault(name + _PHASE, {})[label] = met, np.degrees(np.angle(values))
    return theories
