"""`towtank init`."""

from pathlib import Path
from typing import Annotated

import typer

from .output import say


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write into.")],
    rig: Annotated[
        str,
        typer.Option(help="simulated, waves, roll or towing to rehearse; cdaq for a CompactDAQ rig."),
    ] = "simulated",
) -> None:
    """Write a commented rig, model and plan that run as they are."""
    from ...rigs import write_templates

    plan = write_templates(folder, rig)
    if rig == "cdaq":
        say("Wrote rig.toml, model.toml and plan.toml for a CompactDAQ rig. Every number in rig.toml is an example.")
        say("Next: put in your own terminals and limits, and follow docs/first-connection.md")
        return
    say(f'Wrote rig.toml, model.toml and plan.toml for a simulated tank. Next: towtank check "{plan}"')
