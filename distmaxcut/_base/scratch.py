"""Temporary folders that are removed, and that are named when their disk is full."""

import errno
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distmaxcut._base.errors import RunError

_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


@contextmanager
def temporary_folder(parent: str | None = None, prefix: str = "distmaxcut-") -> Iterator[Path]:
    """An OSError for lack of room, from within the context, counts as this folder's."""
    try:
        parent = parent or tempfile.gettempdir()
        folder = tempfile.mkdtemp(prefix=prefix, dir=parent)
    except OSError as error:
        raise _refusal(parent, error) from error
    try:
        yield Path(folder)
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise _refusal(parent, error) from error
        raise
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def check_room(folder: Path, files: int, bytes_each: int) -> None:
    """Raise the OSError that so many files would meet. Only writing finds a quota."""
    with tempfile.TemporaryDirectory(dir=folder) as trial:
        for number in range(files):
            Path(trial, str(number)).write_bytes(bytes(bytes_each))


def _refusal(parent: str | None, error: OSError) -> RunError:
    where = f"the temporary folder {parent}" if parent else "any temporary folder"
    return RunError(
        f"cannot write to {where}: {error.strerror}; make room there, or set TMPDIR to another"
    )
