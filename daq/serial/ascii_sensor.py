"""A sensor that prints one line of text for each sample. Tried on an emulator only, never on a device."""

import math
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass

from ..protocols import DeviceError
from .listener import ANSWER_SECONDS, SerialListener
from .port import SerialPort

_MAX_LINE_BYTES = 4096
_NUMBER = re.compile(rb"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_PRINTABLE = re.compile(rb"[\t -~]*")


@dataclass(frozen=True)
class LineFormat:
    """A line has `fields` fields, parted by spaces, tabs, semicolons or, unless they mark decimals, commas.

    `start` and `stop` are sent as they are, to set the sensor going and to quieten it.
    """

    fields: int
    decimal: str = "."
    start: str = ""
    stop: str = ""


class AsciiSensor(SerialListener):
    """It cannot be asked its rate, so `rate` is taken on trust; reading a run measures the true one."""

    def __init__(
        self,
        port: SerialPort,
        rate: float,
        inputs: Sequence[int],
        line: LineFormat,
        max_damaged: int = 0,
        timeout: float = 0.25,
    ) -> None:
        super().__init__(port, rate, inputs, max_damaged, timeout)
        self._line = line
        self._separator = re.compile(rb"\s*;\s*|\s+" if line.decimal == "," else rb"\s*[,;]\s*|\s+")
        self._rest = b""

    def _begin(self) -> float:
        self._rest = b""
        self._port.discard()
        if self._line.start:
            self._port.write(self._line.start.encode())
        # The first line may be the tail of one, and a greeting may follow, so wait for a good line after it.
        deadline = time.perf_counter() + ANSWER_SECONDS + 3 / self._rate
        lines: list[bytes] = []
        while time.perf_counter() < deadline:
            lines = lines[-1:] + self._lines(self._port.read(0.05))
            if len(lines) > 1 and self._values(lines[-1]):
                return self._rate
        if not lines and not self._rest:
            raise DeviceError(f"{self._port.label}: sends nothing; check its power, and `port`, `baud` and `start`")
        raise DeviceError(
            f"{self._port.label}: sends {_shown(lines[-1] if lines else self._rest)}, not lines of "
            f"{self._line.fields} fields with a number at each input; check `baud`, `fields` and `decimal`"
        )

    def _end(self) -> None:
        if self._line.stop:
            self._port.write(self._line.stop.encode())

    def _decode(self, data: bytes, arrived: float) -> None:
        for line in self._lines(data):
            if values := self._values(line):
                self._keep(values, arrived)
            else:
                self._count_damage(f"a corrupted line came, {_shown(line)}")

    def _lines(self, data: bytes) -> list[bytes]:
        *lines, rest = re.split(rb"[\r\n]", self._rest + data)
        self._rest = rest[: _MAX_LINE_BYTES + 1]
        return [line for line in lines if line]

    def _values(self, line: bytes) -> list[float] | None:
        if len(line) > _MAX_LINE_BYTES or not _PRINTABLE.fullmatch(line):
            return None
        # Balances pad between the sign and the digits.
        fields = self._separator.split(re.sub(rb"([+-]) +(?=[\d.])", rb"\1", line.strip()))
        if len(fields) != self._line.fields:
            return None
        chosen = [fields[number - 1] for number in self._inputs]
        if self._line.decimal == ",":
            chosen = [field.translate(bytes.maketrans(b",.", b".,")) for field in chosen]
        if not all(map(_NUMBER.fullmatch, chosen)):
            return None
        values = [float(field) for field in chosen]
        return values if all(map(math.isfinite, values)) else None


def _shown(line: bytes) -> str:
    return repr(line[:60])[1:]
