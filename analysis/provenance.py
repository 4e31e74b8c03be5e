"""What made each result: the inputs, the settings and the software. All of it is plain data, as JSON holds it."""

import hashlib
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..sessions import Run
from ..sessions.info import software_version, utc_now
from ..sessions.packed import file_exists, open_file
from ..sessions.review import review_path
from .options import Options
from .theory import METHODS

if TYPE_CHECKING:
    from .results import Result

_LIBRARIES = ("numpy", "scipy", "pandas", "h5py")


def inputs_of(run: Run, options: Options, reviews: bool) -> dict[str, Any]:
    """Every file that a run's result rests on, as it is now. The model and its hull are inside the run's file."""
    known = [] if options.known in (None, "pure", *METHODS) else [Path(options.known or "")]
    others = {"corrections": run.correction_files, "review": [review_path(run.path)] * reviews, "known": known}
    present = {role: [fingerprint(path) for path in paths if file_exists(path)] for role, paths in others.items()}
    own = {"file": str(run.path.resolve()), "sha256": run.sha256}
    return own | {role: files for role, files in present.items() if files}


def fingerprint(path: Path) -> dict[str, Any]:
    with open_file(path) as file:
        return {"file": str(path.resolve()), "sha256": hashlib.file_digest(file, "sha256").hexdigest()}


def result_provenance(result: "Result") -> dict[str, Any]:
    """One result's entry. A solution from several runs names them, and their own entries hold the files."""
    options = result.options.model_dump(mode="json", exclude_defaults=True)
    if result.solved_from:
        return {"solved_from": list(result.solved_from), "options": options}
    info = result.run.info
    about = {"test": info.test, "source": info.source, "started": info.started, "stored_by": info.software}
    return {**about, **result.inputs, "options": options, "corrected": list(result.run.corrections)}


def provenance(
    settings: Mapping[str, Any], runs: Mapping[str, dict[str, Any]], failures: Mapping[str, str]
) -> dict[str, Any]:
    return {
        "software": "towtank",
        "version": software_version(),
        "python": platform.python_version(),
        "libraries": {name: version(name) for name in _LIBRARIES},
        "made": utc_now(),
        "settings": dict(settings),
        "runs": dict(runs),
        "failures": dict(failures),
    }
