"""`towtank init`."""

from pathlib import Path
from typing import Annotated

import typer

from .output import say


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write into.")]) -> None:
    """Write a commented rig, model and plan that run as they are."""
    from ...rigs import write_templates

    plan = write_templates(folder)
    say(f'Wrote rig.toml, model.toml and plan.toml for a simulated tank. Next: towtank check "{plan}"')
