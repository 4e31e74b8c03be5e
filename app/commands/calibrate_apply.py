"""`towtank calibrate apply`."""

from pathlib import Path
from typing import Annotated

import typer

from .numbers import OptionError
from .output import say


def apply(
    session: Annotated[Path, typer.Argument(help="The session's folder.")],
    reason: Annotated[str, typer.Option(help="Why. It is shown with every result that the correction changes.")],
    file: Annotated[Path | None, typer.Argument(help="Corrections, as `towtank calibrate` writes them.")] = None,
    channel: Annotated[str | None, typer.Option(metavar="NAME", help="The channel that the options correct.")] = None,
    slope: Annotated[float | None, typer.Option(help="The new slope, in --unit for one raw unit.")] = None,
    factor: Annotated[float | None, typer.Option(help="Multiply the channel's values by this instead.")] = None,
    offset: Annotated[float | None, typer.Option(help="The new offset, in --unit.")] = None,
    unit: Annotated[str | None, typer.Option(help="Of --slope and --offset.")] = None,
    raw_unit: Annotated[str | None, typer.Option(help="The raw unit that --slope is for.")] = None,
    uncertainty: Annotated[str | None, typer.Option(metavar="SHARE", help="Of the slope, such as 0.2%.")] = None,
    delay: Annotated[str | None, typer.Option(metavar="SECONDS", help="The channel's whole delay.")] = None,
    run: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this run. May be repeated.")] = None,
) -> None:
    """Correct the calibration of a stored session. Its run files are not changed."""
    from ...sessions import Session
    from ...sessions.corrections import Correction, append_corrections, check_names, corrected, load_corrections
    from ...sessions.info import utc_now
    from ...sessions.settings import validated

    keys = {"slope": slope, "factor": factor, "offset": offset, "unit": unit, "raw_unit": raw_unit}
    keys = {
        key: value for key, value in (keys | {"uncertainty": uncertainty, "delay": delay}).items() if value is not None
    }
    if (file is None) == (channel is None) or (file and keys):
        raise OptionError("give either a file of corrections, or --channel with --slope, --factor, --delay or the like")
    if not reason.strip():
        raise OptionError("--reason is empty; say why the calibration changes")
    source = file or "options"
    given = load_corrections(file) if file else [validated(Correction, {"channels": {channel: keys}}, source)]
    store = Session(session)
    store.paths()  # refuses a missing folder, which writing() would make
    with store.writing():
        infos = [stored.info for stored in store.runs()]
        corrections = []
        for entry in given:
            names = run or entry.runs
            if names is None and any(change.factor for change in entry.channels.values()):
                names = [info.name for info in infos]  # a later run may have the right slope already
            update = {"reason": reason, "made": utc_now(), "runs": tuple(names) if names else None}
            corrections.append(entry.model_copy(update=update))
        check_names(corrections, infos, source)
        notes = [f"{info.name}: {note}" for info in infos for note in corrected(info, corrections, source)[1]]
        if not notes:
            raise OptionError(
                f"{session}: this changes no run; `towtank show {session} --run NAME` lists what is in force"
            )
        path = append_corrections(store.folder, corrections)
    for note in notes:
        say(note.replace(f"by {Path(source).name} ", "", 1))
    print(path)
