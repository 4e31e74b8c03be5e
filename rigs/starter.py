"""The commented files that a new user starts from."""

from pathlib import Path

from ..sessions import InputError

_TEMPLATES = Path(__file__).parent / "templates"
_NAMES = ("rig.toml", "model.toml", "plan.toml")


def write_templates(folder: str | Path) -> Path:
    """Write a rig, a model and a plan that run as they are, and return the plan's path. Nothing is overwritten."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: a file, not a folder; choose another name")
    if present := [name for name in _NAMES if (folder / name).exists()]:
        raise InputError(f"{folder}: already holds {', '.join(present)}; nothing was written, so choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name in _NAMES:
        with (folder / name).open("x", encoding="utf-8") as file:
            file.write((_TEMPLATES / name).read_text(encoding="utf-8"))
    return folder / "plan.toml"
