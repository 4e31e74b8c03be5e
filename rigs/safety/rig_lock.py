"""Keeps two processes from driving one rig. The system takes a lock back from a process that dies."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ...sessions import InputError
from ..rig import Rig


@contextmanager
def rig_lock(rig: Rig, rig_file: Path) -> Iterator[None]:
    """Hold the sole right to each real device that the rig names; with none, to the rig's file."""
    folder = _lock_folder()
    with ExitStack() as stack:
        for name in sorted(_real_devices(rig)) or [os.path.normcase(rig_file.resolve())]:
            digest = hashlib.sha256(os.fsencode(name)).hexdigest()[:32]
            try:
                stack.enter_context(FileLock(folder / digest, timeout=0, mode=0o666, thread_local=False))
            except Timeout:
                raise InputError(
                    f"{rig_file}: another process is driving this rig ({name}); wait for it to end, or stop it"
                ) from None
        yield


def _real_devices(rig: Rig) -> set[str]:
    ports = [device.port for device in rig.serial.values()]
    if rig.carriage and rig.carriage.driver == "galil":
        ports.append(rig.carriage.port or "")
    names = {_port_name(port) for port in ports if port}
    if rig.daq.driver != "simulated":
        terminals = [sensor.input for sensor in rig.sampled.values()] + [a.output for a in rig.actuators.values()]
        server = getattr(rig.daq, "server", None)
        devices = {str(terminal).strip("/ ").split("/")[0].lower() for terminal in terminals if terminal}
        names |= {f"{device} at {server}" if server else device for device in devices}
    return names


def _port_name(port: str) -> str:
    """One name for a port, however it is spelt or linked to."""
    return os.path.realpath(port) if port.startswith("/") else port.removeprefix("\\\\.\\").upper()


def _lock_folder() -> Path:
    """The same for every user of the computer, which the usual temporary folder is not."""
    shared = os.environ.get("PROGRAMDATA", "C:/ProgramData") if os.name == "nt" else "/tmp"
    folder = Path(shared) / "towtank-locks"
    with suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)
    return folder
