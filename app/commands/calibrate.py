"""`towtank calibrate`: the table of its subcommands."""

from typing import Any

import typer

from .calibrate_apply import apply
from .calibrate_model import inertia, restoring
from .calibrate_probe import probe
from .calibrate_sensors import crosstalk, guided, table
from .calibrate_wavemaker import wavemaker
from .listing import Listing


class _TablesByDefault(Listing):
    """Takes `calibrate TABLE...` for `calibrate table TABLE...`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if args and args[0] not in (*self.commands, "--help"):
            args = ["table", *args]
        return super().parse_args(ctx, args)


calibrate = typer.Typer(
    cls=_TablesByDefault,
    help="Calibrate sensors and the rig. `towtank calibrate TABLE...` is short for `towtank calibrate table TABLE...`.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

# fmt: off
SUBCOMMANDS = (
    table,
    guided,
    crosstalk,
    apply,
    restoring,
    inertia,
    probe,
    wavemaker,
)
# fmt: on

for command in SUBCOMMANDS:
    calibrate.command(command.__name__)(command)
