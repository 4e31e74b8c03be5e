"""Writes one run, block by block, so that a kill at any moment leaves every committed sample readable.

The file is created afresh under a `.partial` name, in HDF5's single-writer mode, with no chunk cache (with one, a
full disk crashes the library). Each block is synced to disk before the count of committed samples is raised.
"""

import contextlib
import io
import os
import re
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import ArrayLike

from ..info import Ending, RunInfo, Stream

FORMAT = "towtank run"
FORMAT_VERSION = 1
PARTIAL = ".partial"
_LIBVER = ("v110", "v110")
_ENDING_BYTES = 8192
_CHUNK_SAMPLES = 4096


class RunWriter:
    """An open run. As a context manager it ends the run as `complete`, or as a `fault` with the exception's text."""

    def __init__(self, path: Path, info: RunInfo) -> None:
        self.path = path
        self.info = info
        self._partial = path.with_name(path.name + PARTIAL)
        if path.exists():
            raise FileExistsError(f"{path} exists, and a finished run is never written again")
        self._counts = {stream.name: 0 for stream in info.streams}
        self._open = True
        self._failed = False
        image = _empty_run(info)
        with contextlib.ExitStack() as undo:
            new = self._partial.open("xb")
            undo.callback(self._partial.unlink)
            try:
                with new:
                    new.write(image)
                self._sync_handle = os.open(self._partial, os.O_RDWR)
                undo.callback(os.close, self._sync_handle)
                self._file = undo.enter_context(h5py.File(self._partial, "r+", libver=_LIBVER, rdcc_nbytes=0))
                self._file.swmr_mode = True
                self._ending: Any = self._file["ending"]
                groups: Any = self._file["streams"]
                self._streams: dict[str, Any] = {name: dict(groups[name]) for name in self._counts}
                self._sync()
            except (OSError, RuntimeError) as error:
                raise self._disk_fault(error) from error
            undo.pop_all()

    def append(self, samples: ArrayLike, stream: str | None = None, times: ArrayLike | None = None) -> None:
        """Commit raw samples to the disk.

        Parameters
        ----------
        samples
            Of shape (channels, n).
        stream
            Its name; by default the first.
        times
            For a stamped stream, the time of each sample in s.
        """
        name = stream or self.info.streams[0].name
        datasets = self._streams[name]
        block = np.asarray(samples, dtype=float)
        if block.ndim != 2 or len(block) != datasets["samples"].shape[0]:
            raise ValueError(f"stream '{name}' takes blocks of shape ({datasets['samples'].shape[0]}, n)")
        if ("time" in datasets) != (times is not None) or (times is not None and np.shape(times) != block.shape[1:]):
            raise ValueError(f"stream '{name}': a stamped stream needs one time for each sample, and no other does")
        start = self._counts[name]
        end = start + block.shape[1]
        try:
            for key, values in (("samples", block), ("time", times)):
                if values is not None:
                    datasets[key].resize(end, axis=datasets[key].ndim - 1)
                    datasets[key][..., start:end] = values
                    datasets[key].flush()
            os.fsync(self._sync_handle)
            datasets["committed"][0] = end
            datasets["committed"].flush()
        except (OSError, RuntimeError) as error:
            self._failed = True
            raise self._disk_fault(error) from error
        self._counts[name] = end

    def finish(self, ending: Ending | None = None) -> None:
        """Store how the run ended and give the file its final name.

        After a failed write the file keeps its `.partial` name, and the session recovers it when next it is read.
        """
        if not self._open:
            return
        ending = ending or Ending()
        ending = ending.model_copy(update={"reason": ending.reason[:1000]})
        try:
            self._ending[()] = ending.model_dump_json().encode()
            self._ending.flush()
            if not self._failed:
                self._sync()
                self._file.close()
                os.fsync(self._sync_handle)
        except (OSError, RuntimeError) as error:
            if not self._failed:
                raise self._disk_fault(error) from error
        finally:
            self._release()
        if not self._failed:
            self._partial.rename(self.path)
            sync_folder(self.path.parent)

    def discard(self) -> None:
        """Delete the unfinished file. Only for samples that still exist elsewhere, as in an import."""
        self._release()
        self._partial.unlink(missing_ok=True)

    def _disk_fault(self, error: Exception) -> OSError:
        """The system's own words in place of HDF5's dump, which may give the error's number only in its text."""
        quoted = re.search(r"errno = (\d+)", str(error))
        number = getattr(error, "errno", None) or (int(quoted[1]) if quoted else None)
        words = os.strerror(number) if number else " ".join(str(error).split())[:300]
        return OSError(number, words, str(self._partial))

    def _sync(self) -> None:
        self._file.flush()
        os.fsync(self._sync_handle)

    def _release(self) -> None:
        if self._open:
            self._open = False
            with contextlib.suppress(OSError, RuntimeError):
                self._file.close()
            os.close(self._sync_handle)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self.finish(Ending() if error is None else Ending(state="fault", reason=str(error) or type(error).__name__))


def _empty_run(info: RunInfo) -> bytes:
    """A run's file with no samples. It is built in memory, since HDF5 can crash if the disk fills at this stage."""
    image = io.BytesIO()
    with h5py.File(image, "w", libver=_LIBVER) as file:
        file.attrs["format"] = FORMAT
        file.attrs["format_version"] = FORMAT_VERSION
        file["info"] = np.bytes_(info.model_dump_json(exclude_none=True).encode())
        # Nothing can be created in single-writer mode, so the ending's room is claimed now.
        file["ending"] = np.array(b"", dtype=f"S{_ENDING_BYTES}")
        for stream in info.streams:
            _lay_out_stream(file, stream)
    return image.getvalue()


def _lay_out_stream(file: h5py.File, stream: Stream) -> None:
    group = file.create_group(f"streams/{stream.name}")
    rows = len(stream.channels)
    growing: dict[str, Any] = {"dtype": "f8", "fillvalue": np.nan}
    samples = group.create_dataset("samples", (rows, 0), maxshape=(rows, None), chunks=(1, _CHUNK_SAMPLES), **growing)
    samples.attrs.update(rate=stream.rate, start=stream.start)
    for key in ("name", "unit", "slope", "offset", "delay"):
        samples.attrs[key] = [getattr(channel, key) for channel in stream.channels]
    if stream.stamped:
        group.create_dataset("time", (0,), maxshape=(None,), chunks=(_CHUNK_SAMPLES,), **growing)
    group.create_dataset("committed", data=np.zeros(1, dtype="i8"), chunks=(1,))


def sync_folder(folder: Path) -> None:
    """Make a rename durable. Windows and some network drives have no such call."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
