"""Holds a record's columns in temporary files, so that it is read once and checked whole in little memory."""

import tempfile
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

BLOCK_ROWS = 250_000
_IN_MEMORY_BYTES = 500_000


class Spool:
    """A column of floats that is appended to, and then read in slices as an array is."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._length = 0
        self.gaps = 0  # how many values are not finite
        self.first_gap: int | None = None

    def append(self, values: Array) -> None:
        if len(gaps := np.flatnonzero(~np.isfinite(values))):
            self.gaps += len(gaps)
            self.first_gap = self._length + int(gaps[0]) if self.first_gap is None else self.first_gap
        self._file.seek(8 * self._length)
        self._file.write(np.asarray(values, dtype=np.float64).tobytes())
        self._length += len(values)

    def filled(self) -> int:
        """The length without the padding, where the only gaps are at the end."""
        padded = self.first_gap is not None and self.first_gap + self.gaps == self._length
        return self._length - self.gaps if padded else self._length

    def cut(self, length: int) -> None:
        """Drop the padding from this row on."""
        if self.filled() <= length < self._length:
            self.gaps -= self._length - length
            self.first_gap = self.first_gap if self.gaps else None
            self._length = length

    def close(self) -> None:
        self._file.close()

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, span: slice) -> Array:
        start, stop, _ = span.indices(self._length)
        self._file.seek(8 * start)
        return np.frombuffer(self._file.read(8 * max(stop - start, 0)))


def spans(length: int, size: int = BLOCK_ROWS) -> Iterator[slice]:
    return (slice(start, min(start + size, length)) for start in range(0, length, size))
