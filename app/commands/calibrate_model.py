"""`towtank calibrate restoring` and `towtank calibrate inertia`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .output import Format, FormatOption, print_table, say, warn

if TYPE_CHECKING:
    from ...analysis import Results

RunOption = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this run. May be repeated.")]
_PASTED = {"model": ("mass", "pitch_gyradius"), "fittings": ("mass", "x", "pitch_inertia")}
_HEADINGS = {"model": ["# For model.toml, above its first [table]:"], "fittings": ["# For rig.toml:", "[fittings]"]}


def restoring(
    sources: Annotated[list[Path], typer.Argument(metavar="SESSION|TABLE...", help="Sessions, runs, or tables.")],
    run: RunOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Find C33, C53, C35 and C55 from heave and pitch held in steps."""
    from ...analysis.particulars.restoring import RestoringResult, restoring_table, slopes_from_table

    tables = [path for path in sources if path.is_file() and path.suffix != ".h5"]
    slopes, failed = [], False
    for path in tables:
        found, notes = slopes_from_table(path)
        slopes += found
        for note in notes:
            warn(f"{path}: {note}")
    if sessions := [path for path in sources if path not in tables]:
        results = _analysed(sessions, ("static_heave", "static_pitch"), run)
        slopes += [slope for result in results.of_kind(RestoringResult) for slope in result.slopes]
        failed = bool(results.failures)
    if slopes:
        table = restoring_table(slopes)
        rows = table.to_dict("records")
        lines = ["# For model.toml:", "[restoring]", *(_line(row["coefficient"], row) for row in rows)]
        main = [row for row in rows if row["coefficient"] in ("C33", "C55")]
        if all(row["value"] > row["uncertainty"] for row in main):
            shares = [row["uncertainty"] / row["value"] for row in main]
            lines += [f"uncertainty = {max(shares):.2g}"] if shares else []
        else:
            lines = ["# No lines for model.toml: C33 and C55 must be clearly above zero."]
        print_table(table, format)
        _offer(lines, format)
    if failed:
        raise typer.Exit(1)


def inertia(
    sessions: Annotated[list[Path], typer.Argument(metavar="SESSION...", help="Sessions or runs, made in air.")],
    run: RunOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Find the mass, centre and pitch inertia of the model and the fittings from runs in air."""
    from ...analysis.particulars.inertia import InertiaResult, balance_notes, inertia_table

    results = _analysed(sessions, ("in_air",), run)
    if found := results.of_kind(InertiaResult):
        # The model's runs come first, since the first run names the ship.
        found.sort(key=lambda result: not result.run.info.with_model)
        table = inertia_table(found)
        for note in balance_notes(table, found[0].ship.length):
            warn(note)
        lines = []
        for part, keys in _PASTED.items():
            rows = [row for row in table.to_dict("records") if row["part"] == part and row["quantity"] in keys]
            rows = [row for row in rows if row["value"] > 0 or row["quantity"] == "x"]
            lines += [*_HEADINGS[part], *(_line(row["quantity"], row) for row in rows)] if rows else []
        print_table(table, format)
        _offer(lines, format)
    if results.failures:
        raise typer.Exit(1)


def _analysed(sessions: list[Path], tests: tuple[str, ...], names: list[str] | None) -> "Results":
    """The runs of these tests, with their warnings given."""
    from ...analysis import analyze
    from ...sessions import InputError

    results = analyze(*sessions, runs=names or None, tests=tests)
    if len({result.ship.model.name for result in results.runs if result.run.info.with_model}) > 1:
        raise InputError(f"{', '.join(map(str, sessions))}: these runs are of several models; choose some with --run")
    if any(result.run.info.source == "simulated" for result in results.runs):
        warn("This data is simulated.")
    for result in results.runs:
        for note in result.notes:
            warn(f"{result.name}: {note}")
    for name, reason in results.failures.items():
        say(f"error: {name}: {reason}")
    return results


def _line(key: str, row: dict) -> str:
    return f'{key} = "{row["value"]:.6g} {row["unit"]}"'


def _offer(lines: list[str], format: Format) -> None:
    """The lines to paste. They stay out of a table that a program will read."""
    (print if format is Format.table else say)("\n".join(["", *lines]))
