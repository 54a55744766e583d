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
from distmaxcut.problem.exact import Array
from distmaxcut.proof.leaf import NO_CYCLES, Cycles, Leaf, LeafKind

# Past this size a leaf keeps only its path, and `verify` derives its multipliers again.
MOST_PROOF_BYTES = 1 << 30

# The part; the lengths of three of the columns; flags; and the claim, if any.
_HEADER = struct.Struct("<4IBq")
_HAS_CLAIM, _HAS_CYCLES, _KIND_SHIFT = 1, 2, 2
_KINDS = (None, *LeafKind)  # the flags' upper bits index these; earlier releases left them at 0
_CHECKSUM = struct.Struct("<I")


def encode(leaf: Leaf) -> bytes:
    """One record, which ends with its checksum."""
    if leaf.cycles is None:
        types, (terms, multipliers) = ("<i2", "<i2", "<f4", "<f8"), (leaf.terms, leaf.multipliers)
    else:
        types, (terms, multipliers) = ("<i4", "<i4", "<f8", "<f8"), leaf.cycles
    flags = _HAS_CLAIM * (leaf.claim is not None) + _HAS_CYCLES * (leaf.cycles is not None)
    flags += _KINDS.index(leaf.kind) << _KIND_SHIFT
    counts = len(leaf.path), len(terms), len(leaf.dual)
    record = _HEADER.pack(leaf.part, *counts, flags, leaf.claim or 0)
    arrays = leaf.path, terms, multipliers, leaf.dual
    record += b"".join(np.asarray(*pair).tobytes() for pair in zip(arrays, types, strict=True))
    return record + _CHECKSUM.pack(zlib.crc32(record))


def decode(file: IO[bytes], end: int) -> Iterator[Leaf]:
    """The records up to this offset. ValueError if they are damaged."""
    while file.tell() < end:
        yield _decode_one(file, end)


def _decode_one(file: IO[bytes], end: int) -> Leaf:
    pieces = []

    def read(count: int, dtype: str) -> Array:
        size = count * np.dtype(dtype).itemsize
        pieces.append(file.read(size) if file.tell() + size < end else b"")
        if len(pieces[-1]) < size:
            raise ValueError("it is cut short")
        return np.frombuffer(pieces[-1], dtype).copy()

    part, joins, count, entries, flags, claim = _HEADER.unpack(read(_HEADER.size, "u1").data)
    if flags & _HAS_CYCLES:
        path, literals, dense = read(3 * joins, "<i4"), read(count, "<i4"), {}
        cycles = Cycles(literals, read(int(np.sum(literals < 0)), "<f8"))
    else:
        path, cycles = read(3 * joins, "<i2"), None
        dense = {"terms": read(5 * count, "<i2").reshape(-1, 5), "multipliers": read(count, "<f4")}
    dual, claim = read(entries, "<f8"), claim if flags & _HAS_CLAIM else None
    if file.read(_CHECKSUM.size) != _CHECKSUM.pack(zlib.crc32(b"".join(pieces))):
        raise ValueError("a checksum is wrong")
    if flags >> _KIND_SHIFT >= len(_KINDS):
        raise ValueError("a leaf is of an unknown kind")
    kind = _KINDS[flags >> _KIND_SHIFT] or implied_kind(dual, cycles, claim)
    return Leaf(
        kind, path.reshape(-1, 3), dual=dual, cycles=cycles, claim=claim, part=part, **dense
    )


def implied_kind(dual: Array, cycles: Cycles | None, claim: int | None) -> LeafKind:
    """The kind of a leaf from an earlier release, which stored none."""
    if cycles is not None:
        return LeafKind.CYCLES_SEMIDEFINITE if len(dual) else LeafKind.CYCLES
    return LeafKind.DENSE_SEMIDEFINITE if len(dual) or claim is not None else LeafKind.ENUMERATED


def bare(leaf: Leaf, ceiling: int) -> Leaf:
    """The leaf with only its path and its bound, if the rest can be derived again."""
    if leaf.kind == LeafKind.DENSE_SEMIDEFINITE:
        return Leaf(leaf.kind, leaf.path, claim=ceiling, part=leaf.part)
    if leaf.kind == LeafKind.CYCLES and len(leaf.path):
        return leaf._replace(claim=ceiling, cycles=NO_CYCLES)
    return leaf


class LeafLog:
    """In a checkpoint's file, after its first `size` bytes; or else in a temporary one.

    If the temporary file's disk is full, the log goes on in memory with paths alone.
    """

    def __init__(self, path: Path | None = None, size: int = 0, keeps_bounds: bool = True) -> None:
        self._path, self._is_checkpoint, self._keeps_bounds = path, path is not None, keeps_bounds
        self._on_disk, self._overflow = size, bytearray()
        self._file: IO[bytes] | None = None
        self._lock, self._is_closed, self._is_full = threading.Lock(), False, False

    def __reduce__(self) -> tuple[Any, ...]:
        # A result may be sent to another process, and outlive the temporary file.
        content = b"".join(map(encode, self.read(0, self.size)))
        return LeafLog, (), {"_overflow": bytearray(content), "_is_closed": True}

    @property
    def size(self) -> int:
        """In bytes."""
        return self._on_disk + len(self._overflow)

    @property
    def keeps_bounds(self) -> bool:
        """Whether the next leaf may be whole, and need not be `bare`."""
        return self._keeps_bounds and self.size < MOST_PROOF_BYTES and not self._is_full

    def append(self, leaf: Leaf, ceiling: int) -> None:
        """Once closed, it takes no more."""
        if not (self.keeps_bounds and self._extend_on_disk(encode(leaf))):
            self.extend(encode(bare(leaf, ceiling)))

    def extend(self, records: bytes) -> None:
        """Leaves that were encoded elsewhere."""
        if not self._extend_on_disk(records):
            self._overflow += records

    def _extend_on_disk(self, records: bytes) -> bool:
        with self._lock:
            if self._is_closed:
                return True
            if self._is_full:
                return False
            try:
                self._write(records)
            except OSError as error:
                if self._is_checkpoint:
                    raise checkpoint_failure(self._path, error) from error
                self._is_full = True
            return not self._is_full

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

    def discard(self) -> None:
        """Remove the temporary file now, in a process that may be killed before it tidies up."""
        if self._path and not self._is_checkpoint:
            _remove(self._path, os.getpid())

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
