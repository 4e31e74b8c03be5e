"""LabVIEW's binary records, through npTDMS."""

import struct
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from nptdms import TdmsFile
from nptdms.scaling import get_scaling

from ..errors import InputError, reading
from ..units import seconds_in
from .arrays import TIME_NAME, ArraySource, Column, even_clock, left_out, note_of, text_of
from .source import EvenClock

_LEAD_IN = 28
_BIG_ENDIAN = 1 << 6
_NEVER_CLOSED = 2**64 - 1
_FIRST_DATE = np.datetime64("1950-01-01")  # LabVIEW writes a relative time as a date just after its epoch, 1904
_EPOCH = np.datetime64("1904-01-01")
_SECOND = np.timedelta64(1, "s")


def open_source(path: Path) -> ArraySource:
    """Every channel of numbers or dates, scaled as the file says."""
    with ExitStack() as opened, reading(path, "TDMS"):
        file = opened.enter_context(path.open("rb"))  # given a path, npTDMS would trust a stale index file
        _check_whole(file, path)
        tdms = TdmsFile.open(file)
        notes = [note_of(name, value) for name, value in tdms.properties.items()]
        origin = _origin([channel for group in tdms.groups() for channel in group.channels() if len(channel)])
        columns = []
        for group in tdms.groups():
            notes += [note_of(f"{group.name}/{name}", value) for name, value in group.properties.items()]
            stamps = [channel for channel in group.channels() if len(channel) and channel.dtype.kind == "M"]
            stamps = stamps or [channel for channel in group.channels() if TIME_NAME.fullmatch(channel.name)]
            for channel in (channel for channel in group.channels() if len(channel)):
                name = f"{group.name}/{channel.name}"
                if channel.dtype.kind not in "biufM" or _scale_is_unknown(channel, group, tdms):
                    unknown_scale = f"{name} is not read: its scale is of an unknown kind; save it scaled"
                    notes.insert(0, left_out(name, (len(channel),)) if channel.dtype.kind in "Oc" else unknown_scale)
                else:
                    beside = [stamp for stamp in stamps if len(stamp) == len(channel)]
                    columns.append(_column(channel, beside[0] if len(beside) == 1 else None, origin))
        return ArraySource(path, "TDMS", columns, notes, opened)


def _check_whole(file: BinaryIO, path: Path) -> None:
    """Each segment states its length. npTDMS reads what there is of a short one, and raises nothing."""
    size, position = path.stat().st_size, 0
    while position < size or position == 0:
        file.seek(position)
        lead_in = file.read(_LEAD_IN)
        if lead_in.startswith(b"TDSh"):
            raise InputError(f"{path}: only the index of a TDMS file; import the .tdms file beside it")
        if not lead_in or not b"TDSm".startswith(lead_in[:4]):
            fault = f"damaged at byte {position}; copy it again" if position else "not a TDMS file; check its suffix"
            raise InputError(f"{path}: {fault}")
        order = ">" if len(lead_in) == _LEAD_IN and lead_in[4] & _BIG_ENDIAN else "<"
        (length,) = struct.unpack_from(f"{order}Q", lead_in.ljust(_LEAD_IN, b"\0"), 12)
        if length == _NEVER_CLOSED:
            raise InputError(f"{path}: cut short, as LabVIEW never closed it; open it there and save it again")
        position += _LEAD_IN + length
    if position > size:
        raise InputError(f"{path}: cut short: it has {size} bytes of at least {position}; copy it again")
    file.seek(0)


def _scale_is_unknown(channel: Any, group: Any, tdms: Any) -> bool:
    """npTDMS would give such a channel's raw counts in place of its values."""
    properties = channel.properties
    has_scale = any(name.startswith("NI_Scale[") and name.endswith("_Scale_Type") for name in properties)
    needs_scale = properties.get("NI_Scaling_Status") != "scaled" and has_scale
    return needs_scale and get_scaling(properties, group.properties, tdms.properties) is None


def _origin(channels: list[Any]) -> np.datetime64:
    """The earliest date in the file, from which all its clocks count."""
    dates = [c.read_data(0, 1)[0] if c.dtype.kind == "M" else c.properties.get("wf_start_time") for c in channels]
    return min((date for date in dates if isinstance(date, np.datetime64) and date > _FIRST_DATE), default=_EPOCH)


def _seconds(dates: Any, origin: np.datetime64) -> Any:
    return (dates - np.where(dates > _FIRST_DATE, origin, _EPOCH)) / _SECOND


def _column(channel: Any, stamps: Any, origin: np.datetime64) -> Column:
    folder, properties = f"{channel.group_name}/", channel.properties
    is_time = channel.dtype.kind == "M"

    def read(span: slice) -> Any:
        values = channel.read_data(span.start, span.stop - span.start)
        return _seconds(values, origin) if is_time else values

    if is_time:
        return Column(folder + channel.name, len(channel), read, folder, "s", is_time=True)
    units = (text_of(properties.get(name, "")) for name in ("unit_string", "NI_UnitDescription", "unit", "Unit"))
    # LabVIEW gives a step of 1 to values that were never a waveform.
    timed_by = folder + stamps.name if stamps is not None and properties.get("wf_increment", 1) == 1 else None
    return Column(
        folder + channel.name,
        len(channel),
        read,
        folder,
        unit=next(filter(None, units), None),
        even=None if timed_by else _waveform_clock(properties, origin),
        timed_by=None if channel is stamps else timed_by,
    )


def _waveform_clock(properties: dict[str, Any], origin: np.datetime64) -> EvenClock | None:
    unit = seconds_in(properties.get("wf_xunit_string") or "s")
    if unit is None or "wf_increment" not in properties:
        return None
    date = properties.get("wf_start_time")
    start = float(_seconds(date, origin)) if isinstance(date, np.datetime64) else 0.0
    return even_clock(unit * float(properties["wf_increment"]), start + unit * properties.get("wf_start_offset", 0.0))
