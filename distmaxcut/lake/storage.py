"""Where a lake's files are kept. Paths are relative to the lake and use forward slashes."""

import os
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from distmaxcut._base.errors import InputError
from distmaxcut._base.files import write_atomically
from distmaxcut._base.spelling import spelled
from distmaxcut._base.text import one_line


class Storage(ABC):
    """Files that appear whole or not at all. Failures are OSErrors."""

    location: str  # as the user wrote it
    root: Any
    is_remote = False

    @abstractmethod
    def list(self, folder: str) -> list[str]:
        """Every file below a folder, sorted."""

    @abstractmethod
    def read(self, path: str) -> bytes:
        """A file's content, or FileNotFoundError."""

    @abstractmethod
    def write(self, path: str, data: bytes) -> None:
        """Create or replace a file."""

    @abstractmethod
    def move(self, path: str, destination: str) -> None:
        """Rename a file."""

    @abstractmethod
    def exclusive(self) -> AbstractContextManager[None]:
        """Be the only writer, or raise InputError. A writer that crashed blocks nobody."""

    def busy(self, hint: str = "") -> InputError:
        """The refusal for a second writer."""
        return InputError(
            f"another run is writing to {self.location}; "
            + spelled("wait for it to end, or use another --out")
            + hint
        )


class LocalStorage(Storage):
    """A folder. Files are written beside the tables, then renamed into them."""

    def __init__(self, root: Any) -> None:
        self.location = os.fspath(root)
        self.root = Path(root).expanduser().absolute()
        self._unfinished = self.root / ".tmp"
        self._is_held = False

    def list(self, folder: str) -> list[str]:
        return sorted(
            (Path(parent) / name).relative_to(self.root).as_posix()
            for parent, _, names in os.walk(self.root / folder)
            for name in names
        )

    def read(self, path: str) -> bytes:
        return (self.root / path).read_bytes()

    def write(self, path: str, data: bytes) -> None:
        scratch = self._unfinished if self._is_held else None  # a report is in no table
        write_atomically(self._with_folder(path), [data], scratch)

    def move(self, path: str, destination: str) -> None:
        (self.root / path).replace(self._with_folder(destination))

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        if self.root.exists() and not self.root.is_dir():
            raise NotADirectoryError("it is a file, not a folder")
        self.root.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.root / ".lock")  # the system releases it when its process dies
        try:
            lock.acquire(timeout=0)
        except Timeout:
            hint = f". If that run is dead, delete {lock.lock_file}"
            raise self.busy(hint * _may_be_stale(Path(lock.lock_file))) from None
        try:
            shutil.rmtree(self._unfinished, ignore_errors=True)
            self._unfinished.mkdir()  # fails now if the folder is read-only
            self._is_held = True
            yield
        finally:
            self._is_held = False
            with suppress(OSError):
                self._unfinished.rmdir()
            lock.release()

    def _with_folder(self, path: str) -> Path:
        target = self.root / path
        target.parent.mkdir(parents=True, exist_ok=True)
        return target


def _may_be_stale(lock: Path) -> bool:
    """Without `flock`, the lock is a file that names its holder, and only its host can break it."""
    with suppress(OSError):
        return lock.stat().st_size > 0
    return False


def reason(error: OSError) -> str:
    """An OSError's cause in one line, without its number."""
    return one_line(error.strerror or error)
