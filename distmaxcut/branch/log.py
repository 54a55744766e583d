"""The closed leaves of a proof, appended to a file so that memory does not grow with the tree."""

import io
import os
import struct
import tempfile
import threading
import weakref
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from distmaxcut._base.errors import RunError
from distmaxcut.check.tree import Leaf

# Past this size a leaf keeps only its path, and `verify` derives its multipliers again.
MOST_PROOF_BYTES = 1 << 30

_HEADER = struct.Struct("<4I?q")  # part; joins, inequalities and dual entries; the claim, if any
_CHECKSUM = struct.Struct("<I")
_COLUMNS = ("<i2", (-1, 3)), ("<i2", (-1, 5)), ("<f4", (-1,)), ("<f8", (-1,))
NOTHING = np.zeros((0, 5), np.int16), np.zeros(0, np.float32), np.zeros(0)


def encode(leaf: Leaf) -> bytes:
    """One record, which ends with its checksum."""
    counts = len(leaf.path), len(leaf.terms), len(leaf.dual)
    record = _HEADER.pack(leaf.part, *counts, leaf.claim is not None, leaf.claim or 0)
    for array, (kind, _) in zip(leaf[1:5], _COLUMNS, strict=True):
        record += np.asarray(array, kind).tobytes()
    return record + _CHECKSUM.pack(zlib.crc32(record))


def decode(file: IO[bytes], end: int) -> Iterator[Leaf]:
    """The records up to this offset. ValueError if they are damaged."""
    while file.tell() < end:
        header = file.read(_HEADER.size)
        if len(header) < _HEADER.size:
            raise ValueError("it is cut short")
        part, joins, inequalities, entries, has_claim, claim = _HEADER.unpack(header)
        sizes = 6 * joins, 10 * inequalities, 4 * inequalities, 8 * entries
        pieces = [file.read(size) for size in sizes] if file.tell() + sum(sizes) < end else []
        if file.read(_CHECKSUM.size) != _CHECKSUM.pack(zlib.crc32(b"".join([header, *pieces]))):
            raise ValueError("a checksum is wrong")
        path, terms, multipliers, dual = (
            np.frombuffer(piece, kind).reshape(shape).copy()
            for piece, (kind, shape) in zip(pieces, _COLUMNS, strict=True)
        )
        yield Leaf(part, path, terms, multipliers, dual, claim if has_claim else None)


class LeafLog:
    """In a checkpoint's file, after its first `size` bytes; or else in a temporary one.

    If the temporary file's disk is full, the log goes on in memory with paths alone.
    """

    def __init__(self, path: Path | None = None, size: int = 0, keeps_bounds: bool = True) -> None:
        self._path, self._is_checkpoint, self._keeps_bounds = path, path is not None, keeps_bounds
        self._on_disk, self._overflow = size, bytearray()
        self._file: IO[bytes] | None = None
        self._lock, self._is_closed = threading.Lock(), False

    def __reduce__(self) -> tuple[Any, ...]:
        # A result may be sent to another process, and outlive the temporary file.
        content = b"".join(map(encode, self.read(0, self.size)))
        return LeafLog, (), {"_overflow": bytearray(content), "_is_closed": True}

    @property
    def size(self) -> int:
        """In bytes."""
        return self._on_disk + len(self._overflow)

    def append(self, leaf: Leaf, ceiling: int) -> None:
        """Once closed, it takes no more."""
        bare = Leaf(leaf.part, leaf.path, *NOTHING, claim=ceiling if len(leaf.dual) else None)
        with self._lock:
            if self._is_closed:
                return
            if not self._overflow:
                is_kept = self._keeps_bounds and self.size < MOST_PROOF_BYTES
                try:
                    self._write(encode(leaf if is_kept else bare))
                    return
                except OSError as error:
                    if self._is_checkpoint:
                        raise checkpoint_failure(self._path, error) from error
            self._overflow += encode(bare)

    def sync(self) -> None:
        """Make what was appended survive a crash."""
        with self._lock:
            if self._file:
                os.fsync(self._file.fileno())

    def close(self) -> None:
        """It can still be read."""
        with self._lock, suppress(OSError):
            file, self._file, self._is_closed = self._file, None, True
            if file:
                file.close()

    def read(self, start: int, end: int) -> Iterator[Leaf]:
        """The leaves between two earlier values of `size`."""
        try:
            if self._path and start < min(end, self._on_disk):
                with self._path.open("rb") as file:
                    file.seek(start)
                    yield from decode(file, min(end, self._on_disk))
        except (OSError, ValueError) as error:
            raise RunError(f"the proof in {self._path} is lost: {error}") from error
        rest = self._overflow[max(start - self._on_disk, 0) : max(end - self._on_disk, 0)]
        yield from decode(io.BytesIO(rest), len(rest))

    def _write(self, record: bytes) -> None:
        if self._path is None:
            descriptor, name = tempfile.mkstemp(prefix="distmaxcut-", suffix=".leaves")
            os.close(descriptor)
            self._path = Path(name)
            weakref.finalize(self, _remove, self._path, os.getpid())
        if self._file is None:
            self._file = self._path.open("ab", buffering=0)
            self._file.truncate(self._on_disk)
        unwritten = memoryview(record)
        while unwritten:
            unwritten = unwritten[self._file.write(unwritten) :]
        self._on_disk += len(record)


def _remove(path: Path, owner: int) -> None:
    if os.getpid() == owner:  # and not a fork
        path.unlink(missing_ok=True)


def checkpoint_failure(path: Path | None, error: OSError) -> RunError:
    """The last checkpoint is whole, so stopping at once loses little."""
    return RunError(
        f"cannot write {path}: {error.strerror}; fix that, and the same command goes on"
    )
