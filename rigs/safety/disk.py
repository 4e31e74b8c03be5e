"""Whether the disk has room for what is to be recorded."""

import errno
import shutil
from pathlib import Path

from ...sessions import InputError
from ..rig import Rig

RESERVE_BYTES = 20_000_000  # a run stops here, while its ramp-down and its reason can still be written
_BYTES_A_SAMPLE = 8
_BYTES_A_ROW = 40_000  # a channel's last chunk is stored whole
_BYTES_A_FILE = 100_000
_SPARE = 1.1


def run_bytes(rig: Rig, seconds: float, rate: float) -> int:
    """A little more than the size of a run's file, with the sampler at `rate`."""
    streams = [(len(rig.sampled) + len(rig.actuators), rate)]
    streams += [(len(rig.channels_on(name)) + 1, device.rate) for name, device in rig.serial.items()]
    samples = sum(rows * (_BYTES_A_SAMPLE * each * seconds + _BYTES_A_ROW) for rows, each in streams)
    return round(_SPARE * samples) + _BYTES_A_FILE


def check_room(folder: Path, needed: int) -> None:
    free = shutil.disk_usage(folder).free
    if free < needed + RESERVE_BYTES:
        raise InputError(
            f"{folder}: the runs need {(needed + RESERVE_BYTES) / 1e6:.0f} MB and the disk has {free / 1e6:.0f} MB "
            "free; free some, or put the session on another disk"
        )


def check_reserve(folder: Path) -> None:
    if shutil.disk_usage(folder).free < RESERVE_BYTES:
        raise OSError(errno.ENOSPC, "the disk is nearly full; free some, then run the plan again", str(folder))
