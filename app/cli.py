"""The `towtank` command: the table of commands, and what a user sees when one fails."""

import sys
import warnings
from typing import Annotated, Any

import typer

from .commands.analyze import analyze
from .commands.calibrate import calibrate
from .commands.check import check
from .commands.compare import compare
from .commands.console import console
from .commands.demo import demo
from .commands.design import design
from .commands.devices import devices, locate
from .commands.export import export
from .commands.hull import hull
from .commands.import_ import import_
from .commands.init import init
from .commands.listing import Listing
from .commands.motions import motions
from .commands.output import warn
from .commands.predict import predict
from .commands.run import run
from .commands.show import show
from .commands.theory import theory

app = typer.Typer(
    cls=Listing,
    help="Run towing-tank experiments and turn them into hydrodynamic coefficients. Start with `towtank demo`.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

COMMANDS = {
    "Start": (demo, init),
    "At the tank": (design, check, devices, locate, run, console),
    "Records and results": (import_, show, analyze, compare, export),
    "Theory": (hull, predict, motions),
}

for heading, commands in COMMANDS.items():
    for command in commands:
        app.command(command.__name__.rstrip("_"), rich_help_panel=heading)(command)
app.add_typer(calibrate, name="calibrate", rich_help_panel="At the tank")
app.add_typer(theory, name="theory", rich_help_panel="Theory")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"towtank {version('towtank')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def _explain(error: Exception) -> str | None:
    """One line for an error that the user can cure; None for a bug, whose traceback is wanted."""
    if getattr(error, "for_user", False):
        return str(error)
    # The parser's errors are click's or typer's own, by typer's version, so they are known by their shape.
    if message := getattr(error, "format_message", None):
        context = getattr(error, "ctx", None)
        line = " ".join(message().replace("Value error, ", "").split())
        return f"{line} (see `{context.command_path if context else 'towtank'} --help`)"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    return None


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    warn(str(message))


def main() -> None:
    """Run the command line."""
    # A run's name may hold letters that a Windows console's code page lacks.
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            sys.exit(app(prog_name="towtank", standalone_mode=False) or 0)
        except typer.Abort:
            sys.exit("error: stopped")
        except BrokenPipeError:
            sys.exit(1)
        except Exception as error:
            line = _explain(error)
            if line is None:
                raise
            asked_for_help = type(error).__name__ == "NoArgsIsHelpError"
            print(error if asked_for_help else f"error: {line}", file=sys.stderr)
            sys.exit(getattr(error, "exit_code", 1))
