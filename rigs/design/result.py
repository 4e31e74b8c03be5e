"""A finished design: its tables, its sentences and its plan."""

import json
import os
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...analysis.flags import Flags
from ...analysis.oscillation.lever_ratios import LeverRatios
from ...analysis.ship import Ship
from ...analysis.uncertain import Array
from ...sessions import InputError
from ..rig import Rig

if TYPE_CHECKING:
    import pandas as pd

_HEADING = "# Written by `towtank design`, which replaces this file only while it is unedited: {:08x}"


@dataclass(frozen=True, eq=False)
class Design:
    """What `design_test` found, in SI.

    Attributes
    ----------
    recommended : the lever for `"Z53/Z33"` and the lever for `"Z35/Z55"`, in metres aft of G.
    tables : `summary`, `levers`, `ratios`, `loads`, `uncertainty` and `intervals`; see docs/design.md.
    findings : the design in sentences, by topic.
    cautions : what had to give way, and what not to trust.
    entries : the plan's [[runs]] tables.
    """

    ship: Ship
    rig: Rig
    files: dict[str, Path]
    speed: float
    calm: float
    omega: Array
    flags: Flags
    ratios: tuple[LeverRatios, ...]
    recommended: dict[str, float]
    tables: dict[str, "pd.DataFrame"]
    findings: dict[str, list[str]]
    cautions: tuple[str, ...]
    entries: tuple[dict[str, Any], ...]

    def write_plan(self, folder: str | Path) -> Path:
        """Write `plan.toml` into `folder`. A plan there that someone wrote or edited is never replaced."""
        path = Path(folder) / "plan.toml"
        if path.exists():
            heading, _, rest = path.read_text(encoding="utf-8", errors="replace").partition("\n")
            if heading != _HEADING.format(zlib.crc32(rest.encode())):
                raise InputError(f"{path}: this plan was written or edited by hand; move it, or choose another folder")
        path.parent.mkdir(parents=True, exist_ok=True)
        keys = {key: _seen_from(path.parent, file) for key, file in self.files.items()} | {"calm": self.calm}
        body = "# Numbers are in SI, with angles in radians.\n" + "\n[[runs]]\n".join(
            map(_lines, (keys, *self.entries))
        )
        path.write_text(f"{_HEADING.format(zlib.crc32(body.encode()))}\n{body}", encoding="utf-8")
        return path


def _lines(keys: dict[str, Any]) -> str:
    return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())


def _seen_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()
