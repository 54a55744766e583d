"""Writing a file so that a reader, or a crash, finds either the old content or the new."""

import os
import uuid
from collections.abc import Iterable
from pathlib import Path

from distmaxcut._base.errors import InputError


def write_atomically(path: Path, chunks: Iterable[bytes], scratch: Path | None = None) -> None:
    """The unfinished file lies beside `path`, or in `scratch`, which must be on the same disk."""
    temporary = (scratch or path.parent) / f".{uuid.uuid4().hex}.tmp"
    try:
        with temporary.open("wb") as file:
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def check_writable(path: Path) -> None:
    """Refuse an output file now, and not after the work."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")


def write_output(path: Path, text: Iterable[str | bytes]) -> None:
    """Write to a path that the user named, which may be a link, a pipe or a device."""
    check_writable(path)
    chunks = (piece.encode() if isinstance(piece, str) else piece for piece in text)
    try:
        if path.exists() and not path.is_file():
            with path.open("wb") as device:
                device.writelines(chunks)
        else:
            write_atomically(path.resolve(), chunks)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
