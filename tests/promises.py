"""What a release promises: its public Python names with their signatures, and its commands with their options.

At a release, `python tests/promises.py > tests/data/promises.txt` adds what is new to the list.
"""

import importlib
import inspect

from typer.main import get_command

from towtank.app.cli import app

PACKAGES = (
    "towtank.analysis",
    "towtank.analysis.calibration",
    "towtank.analysis.checks",
    "towtank.analysis.decay",
    "towtank.analysis.hulls",
    "towtank.analysis.theory",
    "towtank.app.report",
    "towtank.daq",
    "towtank.rigs",
    "towtank.rigs.design",
    "towtank.sessions",
    "towtank.sessions.export",
    "towtank.sessions.formats",
)


def promises():
    """One line for each promise. A later release may add lines, and must keep them all."""
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            if not inspect.ismodule(member := getattr(module, name)):
                yield from _of_member(f"{package}.{name}", member)
    yield from _of_command("towtank", get_command(app))


def _of_member(path, member):
    yield path
    has_constructor = inspect.isclass(member) and "__init__" in vars(member)
    if inspect.isroutine(member) or has_constructor:
        yield from _of_signature(path, member)
    if inspect.isclass(member):
        own = [base for base in member.__mro__ if base.__module__.startswith("towtank")]
        names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
        for name in sorted(name for name in names if not name.startswith(("_", "model_"))):
            attribute = getattr(member, name, None)
            yield from _of_member(f"{path}.{name}", attribute if inspect.isroutine(attribute) else None)


def _of_signature(path, function):
    if not callable(function):
        return
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = f"{place}: " if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        default = f"={parameter.default!r}" if isinstance(parameter.default, str | int | float | None) else ""
        if parameter.name not in ("self", "cls") and not parameter.name.startswith("_"):
            yield f"{path}({position}{parameter.name}{default})"


def _of_command(line, command):
    yield line
    for parameter in command.params:
        options = [name for name in (*parameter.opts, *parameter.secondary_opts) if name.startswith("-")]
        yield from (f"{line} {option}" for option in options)
    for name, inner in getattr(command, "commands", {}).items():
        yield from _of_command(f"{line} {name}", inner)


if __name__ == "__main__":
    print(*promises(), sep="\n")
