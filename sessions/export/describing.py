"""Writes, beside an exported record, the description and the model that `towtank import` needs to read it back."""

import re
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.settings import validated
from ..files.toml import toml_lines
from ..importing.description import UNANALYSED, Description
from ..info import RunInfo
from ..model import Model
from ..store.corrections import Correction
from ..struts import STRUTS, Struts
from .content import Column, Sheet, plain_text
from .staging import Stage

_CONDITIONS = {"test", "name", "note", "speed", "lever", "tank", "fittings", "with_model", "waves"}
_OF_ONE_TEST = ("lever", "free", "with_model")
_KEPT = {"uncertainty", "delay", "delay_uncertainty", "distance", "ahead"}


def describe(stage: Stage, stem: str, sheets: list[Sheet], files: list[str]) -> None:
    """`files` are the record's: one for all the sheets, or one for each. A description reads one file."""
    info, raw = sheets[0].run.info, sheets[0].raw
    advice, model = "", {} if info.model == Model() else {"model": _write_model(stage, stem, info.model)}
    if len(files) > 1:
        advice += "# Each clock's file becomes a run of its own. To keep them in one, export as netcdf, mat or xlsx.\n"
    if raw and info.crosstalk:
        name = f"{stem}.crosstalk.toml"
        advice += f'# Then take the cross-talk out: towtank calibrate apply DIR {name} --reason "as exported"\n'
        correction = Correction(runs=(info.name,), crosstalk=info.crosstalk)
        stage.write(name, toml_lines(correction.model_dump(mode="json", exclude_defaults=True)))
    for file, held in zip(files, [sheets] if len(files) == 1 else [[sheet] for sheet in sheets], strict=True):
        text = f"# towtank import {file} --describe {file}.toml --session DIR\n{advice}"
        struts = _struts(info) if len(files) == 1 else None
        description = _conditions(info, held[0]) | model | {"channels": _channels(held, struts is not None)}
        if struts:
            description["struts"] = struts.model_dump()
        if file != files[0]:
            description["name"] = f"{info.name}-{held[0].stream.name}"
        try:
            validated(Description, description, file)
        except InputError as error:
            text += f"# It is only stored, and not analysed: {' '.join(plain_text(str(error)).split())}\n"
            description = {key: value for key, value in description.items() if key not in _OF_ONE_TEST}
            description["test"] = UNANALYSED
        stage.write(f"{file}.toml", text + toml_lines(description))


def _channels(sheets: list[Sheet], with_struts: bool) -> dict[str, Any]:
    """With struts, the import works the derived channels out again, each part with its own delay."""
    channels: dict[str, Any] = {"time": {"column": sheets[0].columns[0].name, "unit": "s"}}
    for sheet in sheets:
        info = sheet.run.info
        clock = {} if sheet is sheets[0] else {"time": {"column": sheet.columns[0].name, "unit": "s"}}
        for column in sheet.columns[1:]:
            if column.channel and not (with_struts and column.channel.name in info.derived):
                name = column.name if column.channel.name == "time" else column.channel.name
                channels[name] = _channel(column, info, sheet.raw) | clock
    return channels


def _conditions(info: RunInfo, sheet: Sheet) -> dict[str, Any]:
    conditions = info.model_dump(mode="json", include=_CONDITIONS, exclude_defaults=True) | {"speed": info.speed}
    if info.source == "simulated":
        conditions["simulated"] = True
    if not info.kind.on_lever:
        conditions.pop("lever", None)
        if info.lever:
            conditions["fittings"] = info.fittings.on_lever(info.lever).model_dump()
    free = (info.plan or (info.origin or {}).get("description", {})).get("free")
    if info.kind.steady_tow and free is not None:
        conditions["free"] = free
    # A run that was stopped never reached the end of its phases.
    first, last = sheet.stream.start, sheet.stream.start + len(sheet) / sheet.stream.rate
    if sheet.stream.stamped and len(sheet):
        first, last = sheet.run.time(sheet.stream.channels[0].name)[[0, -1]]
    phases = {name: (max(start, float(first)), min(end, float(last))) for name, (start, end) in info.phases.items()}
    return conditions | {"phases": {name: span for name, span in phases.items() if span[0] < span[1]}}


def _channel(column: Column, info: RunInfo, raw: bool) -> dict[str, Any]:
    channel = column.channel
    assert channel
    entry = {"column": column.name, "unit": channel.unit}
    if channel.name in info.derived:
        weights = info.derived[channel.name].weights
        chief = info.channels[max(weights, key=lambda part: abs(weights[part]))]
        return entry | chief.model_dump(include={"uncertainty", "delay", "delay_uncertainty"}, exclude_defaults=True)
    entry |= channel.model_dump(include=_KEPT, exclude_defaults=True)
    if raw:
        return entry | channel.model_dump(include={"slope", "offset", "range"}, exclude_none=True)
    if channel.range and channel.name not in info.crosstalk:
        return entry | {"range": sorted(channel.slope * limit + channel.offset for limit in channel.range)}
    return entry


def _struts(info: RunInfo) -> Struts | None:
    """The two struts that the derived channels come from, if they do."""
    weights = {name: mix.weights for name, mix in info.derived.items()}
    if set(weights.get("pitch_moment", ())) == {"fore_force", "aft_force"}:
        return Struts(fore=-weights["pitch_moment"]["fore_force"], aft=-weights["pitch_moment"]["aft_force"])
    if all(set(weights.get(name, ())) == set(STRUTS) for name in ("heave", "pitch")):
        span = 1 / weights["pitch"]["aft"]
        return Struts(fore=weights["heave"]["aft"] * span, aft=-weights["heave"]["fore"] * span)
    return None


def _write_model(stage: Stage, stem: str, model: Model) -> str:
    settings = model.model_dump(mode="json", exclude_defaults=True)
    if model.hull and model.hull.packed:
        suffix = re.sub(r"[^\w.]", "", "".join(Path(model.hull.file or "").suffixes[-2:]))[-20:]
        settings["hull"]["file"] = f"{stem}.hull{suffix}"
        del settings["hull"]["packed"]
        stage.write(settings["hull"]["file"], model.hull.content())
    stage.write(f"{stem}.model.toml", toml_lines(settings))
    return f"{stem}.model.toml"
