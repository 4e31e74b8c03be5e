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
from .commands.motions import motions
from .commands.output import warn
from .commands.predict import predict
from .commands.run import run
from .commands.show import show
from .commands.theory import theory

app = typer.Typer(
    help="Run towing-tank experiments and turn them into hydrodynamic coefficients. Start with `towtank demo`.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

for command in (
    demo,
    init,
    design,
    check,
    devices,
    locate,
    run,
    console,
    show,
    import_,
    analyze,
    export,
    hull,
    predict,
    motions,
    compare,
):
    app.command(command.__name__.rstrip("_"))(command)
app.add_typer(calibrate, name="calibrate")
app.add_typer(theory, name="theory")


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
            app(prog_name="towtank")
        except BrokenPipeError:
            sys.exit(1)
        except Exception as error:
            line = _explain(error)
            if line is None:
                raise
            print(f"error: {line}", file=sys.stderr)
            sys.exit(1)
