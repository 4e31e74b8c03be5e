"""`towtank analyze`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .hull import SectionsOption
from .numbers import OptionError, parse_interval, parse_numbers
from .output import say, warn

if TYPE_CHECKING:
    from ...analysis import Results


class Scaling(StrEnum):
    si = "si"
    takezawa = "takezawa"
    journee = "journee"


class Solve(StrEnum):
    coupling = "coupling"
    main = "main"


class Signal(StrEnum):
    sweep = "sweep"
    sine = "sine"


ScalingOption = Annotated[Scaling, typer.Option(help="How the figures are scaled. Tables stay in SI.")]


def analyze(
    sessions: Annotated[list[Path], typer.Argument(metavar="SESSION...", help="Session folders, or run files.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report and the tables.")],
    scaling: ScalingOption = Scaling.si,
    run: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this run. May be repeated.")] = None,
    signal: Annotated[Signal | None, typer.Option(help="Treat the runs as transient or as steady.")] = None,
    window: Annotated[str | None, typer.Option(metavar="START:END", help="The seconds of record to use.")] = None,
    band: Annotated[str | None, typer.Option(metavar="LOW:HIGH", help="A sweep's band, in rad/s.")] = None,
    omega: Annotated[str | None, typer.Option(metavar="W", help="Report sweeps at these frequencies.")] = None,
    baseline: Annotated[str | None, typer.Option(metavar="START:END", help="Take zeros from these seconds.")] = None,
    drift: Annotated[bool, typer.Option(help="Fit and remove drift and leakage.")] = True,
    delay: Annotated[
        list[str] | None, typer.Option(metavar="CHANNEL=SECONDS", help="Replace a channel's delay. May be repeated.")
    ] = None,
    fittings_mass: Annotated[float | None, typer.Option(metavar="KG", help="Replace the fittings' mass.")] = None,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Corrected calibrations, for this analysis only.")
    ] = None,
    sections: SectionsOption = None,
    solve: Annotated[Solve | None, typer.Option(help="The terms that coupled runs are solved for.")] = None,
    known: Annotated[
        str | None, typer.Option(metavar="pure|osm|stf|TABLE", help="Where their other terms come from.")
    ] = None,
    known_uncertainty: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The doubt of those terms, if they state none. Default 0.2.")
    ] = None,
    gm: Annotated[
        str | None, typer.Option(metavar="METRES", help="Give gamma from Motora's test at these metacentric heights.")
    ] = None,
    time_domain: Annotated[
        str | None,
        typer.Option(
            metavar="measured|osm|stf|RUN", help="Predict the records from this; write fit.csv and weighting.csv."
        ),
    ] = None,
    reviews: Annotated[bool, typer.Option(help="Leave out bad runs, and use each run's saved options.")] = True,
    report: Annotated[bool, typer.Option(help="Write report.html beside the tables.")] = True,
) -> None:
    """Turn recorded runs into coefficients, tables and a report."""
    from ...analysis import analyze as analyze_sessions
    from ...analysis import with_predictions

    options = {
        "signal": signal and signal.value,
        "sections": sections and sections.value,
        "window": parse_interval(window, "--window"),
        "band": parse_interval(band, "--band"),
        "omega": omega and parse_numbers(omega, "--omega"),
        "gm": gm and parse_numbers(gm, "--gm"),
        "baseline": parse_interval(baseline, "--baseline"),
        "solve": solve and solve.value,
        "known": known,
        "known_uncertainty": known_uncertainty,
        "drift": None if drift else False,
        "delays": delay and dict(map(_delay, delay)),
        "fittings": None if fittings_mass is None else {"mass": fittings_mass},
    }
    given = {name: value for name, value in options.items() if value is not None}
    results = analyze_sessions(*sessions, runs=run or None, reviews=reviews, calibration=calibration, **given)
    if time_domain is not None:
        results = with_predictions(results, time_domain)
    publish(results, out, scaling, report)
    if results.failures:
        raise typer.Exit(1)


def publish(results: "Results", out: Path, scaling: Scaling = Scaling.si, report: bool = True) -> None:
    """Give the warnings, write the tables and the report, and print what was written."""
    for note in results.notes:
        warn(note)
    for result in results.runs:
        for note in result.notes:
            warn(f"{result.name}: {note}")
    for check in results.findings:
        warn(f"{check.run}: {check.outcome.message}")
    for name, reason in results.failures.items():
        say(f"error: {name}: {reason}")
    if not results.runs:
        return
    for path in results.write(out):
        print(path)
    if report:
        from ..report import write_report

        print(write_report(results, out, scaling.value))


def _delay(text: str) -> tuple[str, str]:
    name, _, seconds = text.rpartition("=")
    if not name.strip():
        raise OptionError(f"--delay {text}: write it as heave_force=0.02")
    return name.strip(), seconds
