"""`towtank import`: adds a record made elsewhere to a session."""

from pathlib import Path
from typing import Annotated

import typer


def import_(
    record: Annotated[Path, typer.Argument(help="A text table such as CSV; it may be gzipped.")],
    describe: Annotated[Path, typer.Option(metavar="RUN.toml", help="What the test was, and what each column holds.")],
    session: Annotated[Path, typer.Option(metavar="DIR", help="The session to add it to; made if need be.")],
) -> None:
    """Add a record from another system to a session."""
    from ...sessions import import_record

    run = import_record(record, describe, session)
    stream = run.info.streams[0]
    clock = " with a jittering clock" if stream.stamped else ""
    print(f"{run.name}: {run.info.test}, {run.duration:.1f} s at {stream.rate:.6g} Hz{clock}, stored as {run.path}")
