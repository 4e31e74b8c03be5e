"""`towtank theory`: the table of its subcommands."""

import typer

from .listing import Listing
from .theory_parametric import parametric_roll
from .theory_roll import roll
from .theory_section import section
from .theory_shallow_draft import shallow_draft
from .theory_wavemaker import wavemaker

theory = typer.Typer(
    cls=Listing,
    help="Solve a section, roll, a wavemaker or a shallow-draft hull.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

# fmt: off
SUBCOMMANDS = (
    section,
    roll,
    wavemaker,
    parametric_roll,
    shallow_draft,
)
# fmt: on

for command in SUBCOMMANDS:
    theory.command(command.__name__.replace("_", "-"))(command)


@theory.callback()
def _stay_a_group() -> None:
    pass
