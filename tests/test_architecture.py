"""The import directions between the folders, read from the source."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "app": ("app", "rigs", "analysis", "daq", "sessions"),
    "rigs": ("rigs", "analysis", "daq", "sessions"),
    "analysis": ("analysis", "sessions"),
    "daq": ("daq",),
    "sessions": ("sessions",),
}
QT = ("PySide6", "PyQt5", "PyQt6", "pyqtgraph")


def imports(package, source):
    """Each imported name as the parts of its full path, and whether the import is relative."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((alias.name.split("."), False) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            module = node.module.split(".") if node.module else []
            yield from (([*base, *module, alias.name], node.level > 0) for alias in node.names)


def breaches(folder, source):
    package = folder.split("/")
    for path, relative in imports(package, source):
        if not relative:
            if path[0] == "towtank" or path[0] in MAY_IMPORT:
                yield "absolute import"
            if path[0] in QT and package[:2] != ["app", "console"]:
                yield "Qt outside the console"
            continue
        leaves_theory = package[:2] == ["analysis", "theory"] and path[:2] != package[:2]
        if leaves_theory or path[0] not in MAY_IMPORT[package[0]]:
            yield "wrong direction"
        if path[-1].startswith("_") and not path[-1].endswith("__"):
            yield "private name"


@pytest.mark.parametrize("top", MAY_IMPORT)
def test_the_source_keeps_the_rules(top):
    files = [file.relative_to(ROOT) for file in (ROOT / top).rglob("*.py")]
    assert files
    assert not [
        f"{file}: {breach}"
        for file in files
        for breach in breaches(file.parent.as_posix(), (ROOT / file).read_text(encoding="utf-8"))
    ]


@pytest.mark.parametrize(
    ("folder", "source", "breach"),
    [
        ("daq", "from ..sessions import Run", "wrong direction"),
        ("analysis/theory", "from .. import ship", "wrong direction"),
        ("rigs", "import towtank.daq", "absolute import"),
        ("app/report", "from PySide6 import QtCore", "Qt outside the console"),
        ("rigs", "from .rig import _hidden", "private name"),
    ],
)
def test_each_breach_is_seen(folder, source, breach):
    assert list(breaches(folder, source)) == [breach]
