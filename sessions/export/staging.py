"""Puts an export's files in place all together, or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError


class Stage:
    """Files in the making. `written` lists where they will be."""

    def __init__(self, folder: Path, scratch: Path, overwrite: bool) -> None:
        self._folder, self._scratch, self._overwrite = folder, scratch, overwrite
        self.written: list[Path] = []

    def path(self, name: str) -> Path:
        """Where to write the file that will have this name."""
        self._check(self._folder / name)
        if (self._scratch / name).exists():
            raise InputError(f"{self._folder / name}: two runs would share this name; export one to another folder")
        self.written.append(self._folder / name)
        return self._scratch / name

    def write(self, name: str, content: str | bytes) -> None:
        """A small file. One that is there already with the same content is left as it is."""
        if isinstance(content, str):
            content = content.encode("utf-8", "replace")
        final = self._folder / name
        if not (final.is_file() and final.stat().st_size == len(content) and final.read_bytes() == content):
            self.path(name).write_bytes(content)

    def _check(self, final: Path) -> None:
        if final.is_dir():
            raise InputError(f"{final}: a folder is in the way; move it, or export to another folder")
        if os.path.lexists(final) and not self._overwrite:
            raise InputError(f"{final}: exists already; export to another folder, or give --overwrite")

    def _commit(self) -> None:
        for final in self.written:
            self._check(final)
            with (self._scratch / final.name).open("r+b") as file:
                os.fsync(file.fileno())
        # Windows will not move a file that Excel has open, so the old ones are kept until all the new are in place.
        old, moves = Path(tempfile.mkdtemp(dir=self._scratch)), []
        try:
            for final in self.written:
                for source, target in ((final, old / final.name), (self._scratch / final.name, final)):
                    if os.path.lexists(source):
                        source.replace(target)
                        moves.append((source, target))
        except BaseException:
            for source, target in reversed(moves):
                target.replace(source)
            raise


@contextmanager
def staged(folder: str | Path, overwrite: bool) -> Iterator[Stage]:
    """Collect files for `folder`. They appear there when the block ends well; otherwise nothing changes."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: a file, not a folder; choose another name")
    made = [each for each in (folder, *folder.parents) if not each.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".export-", dir=folder))
        try:
            stage = Stage(folder, scratch, overwrite)
            yield stage
            stage._commit()
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except BaseException as error:
        for each in made:
            with suppress(OSError):
                each.rmdir()
        if isinstance(error, OSError):
            cause = os.strerror(error.errno) if error.errno else " ".join(str(error).split())
            cure = "check the disk's room, and that no file there is open"
            raise InputError(f"{folder}: nothing was exported ({cause}); {cure}") from error
        raise
