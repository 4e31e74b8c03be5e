"""Commands and answers of a Galil DMC controller on a serial port."""

import re
import time

from ..protocols import DeviceError
from ..serial.port import SerialPort

_POLL_SECONDS = 0.02
_QUIET_SECONDS = 0.05
_NUMBER = re.compile(r"-?\d+(\.\d*)?")
_CURES = {
    1: "check that it is a Galil DMC, and that it has this axis",
    6: "check counts_per_metre",
    7: "wait until the carriage is at rest",
    20: "check the drive and the emergency stop",
    22: "move the carriage off its limit switch",
}


class Refused(DeviceError):
    """The controller answered `?`. `code` is its reason."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


class GalilLink:
    """One command is outstanding at a time, since an answer does not name its command."""

    def __init__(self, port: SerialPort, timeout: float) -> None:
        self._port, self._timeout = port, timeout

    def tell(self, command: str) -> None:
        """Send a command that has no answer but its acceptance."""
        if answer := self._ask(command):
            raise self._garbled(command, answer)

    def number(self, command: str) -> float:
        """Send a command whose answer is one number."""
        answer = self._ask(command)
        if not _NUMBER.fullmatch(answer):
            raise self._garbled(command, answer)
        return float(answer)

    def resynchronise(self, command: str = "") -> None:
        """End any half-sent line, send `command` without waiting, and drop every answer that is on its way."""
        self._port.write(f"\r{command}\r".encode() if command else b"\r")
        deadline = time.monotonic() + self._timeout
        heard = late = False
        while not late:
            late = time.monotonic() > deadline  # before the read, so that a stalled computer leaves no answer behind
            if self._port.read(_QUIET_SECONDS):
                heard = True
            elif heard:
                return

    def _ask(self, command: str) -> str:
        answer, accepted = self._exchange(command)
        if accepted:
            return answer
        reason, _ = self._exchange("TC1")
        if answer or not (code := re.match(r"\d+", reason)) or not reason.isprintable():
            raise self._garbled(command, f"{answer}?")
        cure = _CURES.get(int(code[0]), "look the code up under TC in its manual")
        raise Refused(f"{self._port.label}: refused {command} ({reason}); {cure}", int(code[0]))

    def _exchange(self, command: str) -> tuple[str, bool]:
        self._port.write(f"{command}\r".encode())
        deadline, received = time.monotonic() + self._timeout, b""
        while not received.endswith((b":", b"?")):
            late = time.monotonic() > deadline  # before the read, so that a stalled computer blames no device
            received += self._port.read(_POLL_SECONDS)
            if late and not received.endswith((b":", b"?")):
                if received:
                    raise self._garbled(command, received.decode("latin-1"))
                raise DeviceError(f"{self._port.label}: no answer to {command}; check its power, cable and baud")
        # The echo is on after a power cycle.
        return received[:-1].decode("latin-1").removeprefix(f"{command}\r").strip(" \r\n"), received.endswith(b":")

    def _garbled(self, command: str, answer: str) -> DeviceError:
        cure = "check its cable, baud and flow_control"
        return DeviceError(f"{self._port.label}: garbled answer {answer[:30]!a} to {command}; {cure}")
