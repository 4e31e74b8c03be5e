"""Where each run's data came from."""

from collections.abc import Iterator, Mapping

from ....analysis import Result, Results
from ....sessions.store.review import review_of
from ..engine.document import Block, Grid, Section


def provenance_section(results: Results, scaling: str) -> Section:
    """The calibrations, and each run's file, times, corrections and notes."""
    blocks: list[Block] = [Section(result.name, [Grid(list(_facts(result)))]) for result in results.runs]
    # Runs of one rig share their calibration, so each distinct one is shown once.
    users: dict[tuple[tuple[object, ...], ...], list[str]] = {}
    for result in results.runs:
        users.setdefault(_calibration(result), []).append(result.name)
    columns = ["Channel", "Unit", "Rate (Hz)", "Slope", "Raw unit", "Offset"]
    columns += ["Slope ± (%)", "Delay (ms)", "Delay ± (ms)"]
    tables = [Grid(rows, columns, "Runs: " + ", ".join(names)) for rows, names in users.items()]
    return Section("Where the data came from", [Section("Calibration and delays", tables), *blocks] if blocks else [])


def _facts(result: Result) -> Iterator[tuple[str, object]]:
    run = result.run
    info, ending = run.info, run.ending
    yield "Source", f"{info.source}, with towtank {info.software}"
    yield "Test", f"{info.test} of {info.model.name} at {info.speed:g} m/s, {run.duration:.1f} s long"
    yield "File", str(run.path)
    yield "SHA-256", run.sha256
    yield "Times (UTC)", f"{info.started} to {ending.time}"
    yield "Ending", ending.state + (f": {ending.reason}" if ending.reason else "")
    if info.fittings.mass or info.fittings.pitch_inertia:
        fittings = info.fittings
        yield "Fittings", f"{fittings.mass:g} kg at x = {fittings.x:g} m, {fittings.pitch_inertia:g} kg m² in pitch"
    for key, value in (info.origin or {}).items():
        if not isinstance(value, Mapping | list):
            yield f"Origin: {key}", str(value)
    if overrides := result.options.model_dump(exclude_defaults=True):
        yield "Set for this analysis", "; ".join(f"{key} = {value}" for key, value in overrides.items())
    for remark in result.remarks:
        yield "Method", remark
    for correction in run.corrections:
        yield "Correction", correction
    if info.note:
        yield "Note", info.note
    if note := review_of(result.run.path).note:
        yield "Reviewer's note", note


def _calibration(result: Result) -> tuple[tuple[object, ...], ...]:
    run, delays = result.run, result.options.delays or {}
    rows = []
    for stream in run.info.streams:
        for channel in stream.channels:
            line = channel.slope, channel.raw_unit, channel.offset, 100 * channel.uncertainty
            delay = 1000 * delays.get(channel.name, channel.delay), 1000 * channel.delay_uncertainty
            rows.append((channel.name, channel.unit, stream.rate, *line, *delay))
    return tuple(rows)
