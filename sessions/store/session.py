"""A session: a folder with one HDF5 file for each run."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ..errors import InputError, suggestion
from ..files.packed import members, refuse_pack
from ..info import RunInfo
from .run import Run
from .writer import PARTIAL, RunWriter, sync_folder

_LOCK_FILE = ".lock"
_RECOVERED = ".recovered"
_LOCK_SECONDS = 2  # outlasts a reader's glance at the lock


class Session:
    """The runs in a folder. Any number of processes may read it while one writes.

    Loop over it for its runs, or take one by its name, as ``session["heave"]``.

    Parameters
    ----------
    folder
        The folder, or a packed session, which is read-only.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._lock = FileLock(self.folder / _LOCK_FILE, thread_local=False)
        self._last_number: int | None = None  # known only while the lock is held

    def paths(self) -> list[Path]:
        """The files of the finished runs, oldest first. A run whose recorder was killed is recovered on the way."""
        if (packed := members(self.folder)) is not None:
            paths = [self.folder / name for name in packed if name.endswith(".h5")]
        elif self.folder.is_dir():
            paths = self._abandoned() + [path for path in self.folder.glob("*.h5") if not path.name.startswith(".")]
        elif self.folder.exists():
            raise InputError(f"{self.folder}: neither a session folder nor a whole packed session; check the name")
        else:
            raise InputError(f"{self.folder}: no such session folder; `towtank run` or `towtank import` makes one")
        return sorted(set(paths), key=lambda path: (_number(path), path.name))

    def runs(self) -> list[Run]:
        """Every finished run. A file that cannot be read gets a warning and hides no other."""
        runs = []
        for path in self.paths():
            try:
                runs.append(Run(path))
            except InputError as error:
                warnings.warn(str(error), stacklevel=2)
        return runs

    def __iter__(self) -> Iterator[Run]:
        return iter(self.runs())

    def __getitem__(self, name: str) -> Run:
        runs = {run.name: run for run in self.runs()}
        if name not in runs:
            raise InputError(f"{self.folder}: no run '{name}'; {suggestion(name, runs)}")
        return runs[name]

    def in_progress(self) -> list[Path]:
        """Files that are being written now. They are left alone: on Windows a reader can break the writer."""
        finished = self.paths()
        return [path for path in self._partials() if path not in finished]

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the sole right to add runs. The system takes it back from a process that dies."""
        refuse_pack(self.folder)
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder}: a file, not a session folder; choose another name")
        self.folder.mkdir(parents=True, exist_ok=True)
        first = not self._lock.is_locked
        try:
            self._lock.acquire(timeout=_LOCK_SECONDS)
        except Timeout:
            raise InputError(f"{self.folder}: another process is writing this session; wait, or use another") from None
        try:
            if first:
                self._last_number = None
                self._recover_all()
            yield
        finally:
            self._lock.release()

    def new_run(self, info: RunInfo) -> RunWriter:
        """Start the next run's file, inside `writing()`.

        Parameters
        ----------
        info
            The run's conditions, with a name that no other run has.
        """
        if not self._lock.is_locked:
            raise RuntimeError("new_run() must be called inside `with session.writing():`")
        if self._last_number is None:
            self._last_number = max(map(_number, self.folder.glob("*.h5*")), default=0)
        number = self._last_number = self._last_number + 1
        slug = re.sub(r"[^A-Za-z0-9_.]+", "-", info.name).strip("-.")[:60] or "run"
        return RunWriter(self.folder / f"{number:04d}-{slug}.h5", info)

    def _partials(self) -> list[Path]:
        return sorted(self.folder.glob(f"*.h5{PARTIAL}"))

    def _abandoned(self) -> list[Path]:
        """Recover what dead writers left, and return what must be read in place because the disk is not writable."""
        if self._lock.is_locked or not self._partials():
            return []
        try:
            with self._lock.acquire(timeout=0):
                self._recover_all()
                return [path for path in self._partials() if not path.with_suffix("").exists()]
        except Timeout:
            return []
        except OSError:
            return self._partials()

    def _recover_all(self) -> None:
        for partial in self._partials():
            try:
                _recover(partial)
            except InputError:
                # Killed while laying out the file, so before its first sample. Keep it all the same.
                partial.replace(partial.with_suffix(".unreadable"))
                warnings.warn(f"{partial}: holds no readable run; set aside as .unreadable", stacklevel=2)
            except OSError as error:
                warnings.warn(f"{partial}: cannot be recovered yet ({error.strerror}); free some disk", stacklevel=2)


def unused_name(name: str, taken: set[str]) -> str:
    """`name`, or the first of `name-2`, `name-3`, ... that is not taken."""
    candidate, count = name, 1
    while candidate in taken:
        count += 1
        candidate = f"{name}-{count}"
    return candidate


def _number(path: Path) -> int:
    match = re.match(r"\d+(?=-)", path.name)
    return int(match[0]) if match else 0


def _recover(partial: Path) -> None:
    """Copy the committed samples to a new file. The original goes only when the copy is whole and on disk."""
    final = partial.with_suffix("")
    if not final.exists():
        run = Run(partial)
        copy = final.with_suffix(_RECOVERED)
        for leftover in (copy, copy.with_name(copy.name + PARTIAL)):
            leftover.unlink(missing_ok=True)
        writer = RunWriter(copy, run.stored_info)
        try:
            for stream in run.stored_info.streams:
                for samples, times in run.blocks(stream):
                    writer.append(samples, stream.name, times)
            writer.finish(run.ending)
        except BaseException:
            writer.discard()
            raise
        copy.rename(final)
        sync_folder(final.parent)
    partial.unlink()
