"""How commands read their options, and print: results on standard output, and all else on standard error."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperGroup

if TYPE_CHECKING:
    import pandas as pd


MAX_VALUES = 100_000


class OptionError(ValueError):
    """An option's value cannot be used."""

    for_user = True


def option(metavar: str, help: str) -> Any:
    """An option that shows `metavar` in place of its value."""
    return typer.Option(metavar=metavar, help=help)


def flag(name: str) -> str:
    """How an option is typed, from its argument's name."""
    return "--" + name.replace("_", "-")


def parse_numbers(text: str, option: str) -> list[float]:
    """The values of an option: `5`, a list `3,4.5,6`, or a range `2:12:0.5`, which includes its end."""
    values: list[float] = []
    for item in text.split(","):
        parts = _floats(item.split(":"), text, option)
        if len(parts) == 1:
            values += parts
            continue
        if len(parts) != 3 or parts[2] <= 0 or parts[1] < parts[0]:
            raise OptionError(f"{option} {text}: write a range as start:end:step, rising, such as 2:12:0.5")
        start, end, step = parts
        steps = (end - start) / step + 1e-9
        if len(values) + steps > MAX_VALUES:
            raise OptionError(f"{option} {text}: more than {MAX_VALUES} values; use a larger step")
        values += [float(f"{start + index * step:.12g}") for index in range(int(steps) + 1)]
    return values


def parse_angles(text: str, option: str) -> list[float]:
    """The values of an angle's option in radians. A bare number is in radians; `2deg` and `0:4:1deg` are degrees."""
    if "deg" in text and not text.rstrip().endswith("deg"):
        raise OptionError(f"{option} {text}: give every angle in one unit, such as 1,2deg; a bare number is in radians")
    values = parse_numbers(text.replace("deg", ""), option)
    return [math.radians(value) for value in values] if "deg" in text else values


def parse_interval(text: str | None, option: str) -> tuple[float, float] | None:
    """An option that holds two rising numbers, as `2:10` or `2,10`."""
    if text is None:
        return None
    parts = _floats(text.replace(",", ":").split(":"), text, option)
    if len(parts) != 2 or parts[0] >= parts[1]:
        raise OptionError(f"{option} {text}: give a start and a larger end, such as 2:10")
    return parts[0], parts[1]


def _floats(parts: list[str], text: str, option: str) -> list[float]:
    try:
        values = [float(part) for part in parts]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)):
        raise OptionError(f"{option} {text}: give a number, a list such as 3,4.5,6 or a range such as 2:12:0.5")
    return values


class Format(StrEnum):
    """How a table is printed."""

    table = "table"
    csv = "csv"
    json = "json"


class Sections(StrEnum):
    """How a section's flow is solved."""

    lewis = "lewis"
    close_fit = "close-fit"


_SECTIONS_HELP = "The sections' shapes. By default hull.sections, or else lewis."
SectionsOption = Annotated[Sections | None, typer.Option(case_sensitive=False, help=_SECTIONS_HELP)]
RunOption = Annotated[list[str] | None, option("NAME", "Only this run. May be repeated.")]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the table.")]


def print_table(table: "pd.DataFrame | Mapping[str, Sequence[Any]]", format: Format) -> None:
    """Print a table on standard output.

    Parameters
    ----------
    table
        A DataFrame, or lists of cells by their headings. Lists are printed without importing pandas, unless as JSON.
    format
        Aligned text with six digits, CSV with ten, or JSON with all.
    """
    if format is Format.json:
        import pandas as pd

        print(pd.DataFrame(table).to_json(orient="records", double_precision=15, indent=1))
    elif format is Format.csv:
        _print_csv(table)
    else:
        columns = [_aligned(str(name), _cells(column)) for name, column in table.items()]
        print("\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True)))


def _print_csv(table: "pd.DataFrame | Mapping[str, Sequence[Any]]") -> None:
    import csv

    from ...sessions.files.csv_out import inert, write_csv

    if not isinstance(table, Mapping):
        write_csv(table, sys.stdout)
        return
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for row in (table, *zip(*map(_cells, table.values()), strict=True)):
        writer.writerow(f"{cell:.10g}" if isinstance(cell, float) else inert(cell) for cell in row)


def _cells(column: Any) -> list[Any]:
    """The values of a list or of a DataFrame's column, with empty text for those that are missing."""
    missing = column.isna() if hasattr(column, "isna") else [cell is None or cell != cell for cell in column]
    return ["" if is_missing else cell for cell, is_missing in zip(column, missing, strict=True)]


def _aligned(name: str, values: list[Any]) -> list[str]:
    """A column's heading and cells at one width: text to the left, and numbers, with six digits, to the right."""
    cells = [name, *(f"{value + 0.0:.6g}" if isinstance(value, float) else str(value) for value in values)]
    cells = [cell if cell.isprintable() else repr(cell)[1:-1] for cell in cells]
    width = max(map(len, cells))
    align = str.ljust if all(isinstance(value, str) for value in values) else str.rjust
    return [align(cell, width) for cell in cells]


def check_out(out: Path | None, names: Iterable[str] = (), inputs: Iterable[Path | None] = ()) -> None:
    """Refuse an `--out` that is a file, or where one of these names is an input."""
    if out is None:
        return
    if out.exists() and not out.is_dir():
        raise OptionError(f"--out {out}: a file, not a folder; choose another name")
    written = [out / name for name in names if (out / name).exists()]
    for given in inputs:
        if given is not None and given.exists() and any(path.samefile(given) for path in written):
            raise OptionError(f"--out {out}: that would overwrite {given}; choose another folder")


def say(message: str) -> None:
    """Print a line on standard error."""
    print(message, file=sys.stderr, flush=True)


def warn(*messages: str) -> None:
    """Print each message as a warning."""
    for message in messages:
        say(f"warning: {message}")


def say_failures(failures: Mapping[str, str]) -> None:
    """Print each thing that failed, with its reason."""
    for name, reason in failures.items():
        say(f"error: {name}: {reason}")


class Listing(TyperGroup):
    """A group whose commands stand under their `rich_help_panel`, without the cost of importing rich."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """List each command with the whole of its first sentence."""
        width = max(map(len, self.commands))
        headings: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            heading = getattr(command, "rich_help_panel", None)
            rows = headings.setdefault(heading if isinstance(heading, str) else "Commands", [])
            rows.append((name.ljust(width), command.get_short_help_str(limit=200)))
        for heading, rows in headings.items():
            with formatter.section(heading):
                formatter.write_dl(rows)


def write_tables(tables: "dict[str, pd.DataFrame]", out: Path) -> None:
    """Write tables as CSV, under their files' names."""
    from ...sessions.files.csv_out import write_csv

    for name, rows in tables.items():
        with (out / name).open("w", encoding="utf-8", newline="") as stream:
            write_csv(rows, stream)
