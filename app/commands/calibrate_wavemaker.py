"""`towtank calibrate wavemaker`."""

from pathlib import Path
from typing import Annotated

import typer

from .calibrate_model import RunOption
from .calibrate_sensors import offer_lines
from .output import Format, FormatOption, print_table, say, warn


def wavemaker(
    sessions: Annotated[list[Path], typer.Argument(metavar="SESSION...", help="Sessions or runs, of the test waves.")],
    run: RunOption = None,
    probe: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this probe. May be repeated.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report.")] = Path(),
    report: Annotated[bool, typer.Option(help="Write the report.")] = True,
    format: FormatOption = Format.table,
) -> None:
    """Measure the wavemaker's real gain and phase, for later plans to use."""
    from ...analysis.batch.selection import chosen_runs, opened_runs
    from ...analysis.calibration.wavemaker import calibrate_wavemaker
    from ...sessions import InputError
    from ...sessions.toml_out import toml_lines

    failures: dict[str, str] = {}
    runs = [found for found in chosen_runs(opened_runs(sessions, failures), run or None) if found.info.test == "waves"]
    for name, reason in failures.items():
        say(f"error: {name}: {reason}")
    if not runs:
        raise InputError(f"{', '.join(map(str, sessions))}: no run of the test waves; add one to a plan, or import one")
    found = calibrate_wavemaker(runs, probe or ())
    for note in ["This data is simulated."] * found.simulated + list(found.notes):
        warn(note)
    for name, reason in found.failures.items():
        say(f"error: {name}: {reason}")
    print_table(found.table, format)
    lines = ""
    if settings := found.settings():
        lines = toml_lines({"actuators": {"wavemaker": {"measured": settings}}})
        offer_lines(f"# In place of any such table that it has.\n{lines}", format)
    else:
        say("No lines for rig.toml: plans need the wave per command, and these runs hold only the paddle's motion.")
    if report:
        from ..report.render import write_html
        from ..report.wavemaker_calibration import wavemaker_page

        say(f"wrote {write_html(wavemaker_page(found, lines), out / 'calibration-wavemaker.html')}")
    if failures or found.failures:
        raise typer.Exit(1)
