"""The closed leaves of a proof, appended to a file so that memory does not grow with the tree."""

import os
import struct
import threading
import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np

from distmaxcut._base.errors import RunError
from distmaxcut.problem.exact import Array
from distmaxcut.proof.leaf import KINDS_UNDER_ROWS, NO_CYCLES, Cycles, Leaf, LeafKind, Products

# Past this size a leaf keeps only its path, and `verify` derives its multipliers again.
MOST_PROOF_BYTES = 1 << 30
# A finished log up to this size moves to memory, so that many results do not hold many files open.
_MOST_BYTES_IN_MEMORY = 2 << 20

# The part; the lengths of three of the columns; flags; and the claim, if any.
_HEADER = struct.Struct("<4IBq")
_HAS_CLAIM, _HAS_CYCLES, _KIND_SHIFT = 1, 2, 2
_HAS_ORDER = 64  # it comes last, after its length
_HAS_PRODUCTS = 128  # they follow the other columns, after their depth and two lengths
_KINDS = (None, *LeafKind)  # the flags' middle bits index these; earlier releases left them at 0
_WITH_WIDE_PATHS = *KINDS_UNDER_ROWS, LeafKind.NARROW
_CHECKSUM = struct.Struct("<I")


def encode(leaf: Leaf) -> bytes:
    """A leaf as one record, which ends with its checksum."""
    if leaf.cycles is None:
        types, (terms, multipliers) = ("<i2", "<i2", "<f4", "<f8"), (leaf.terms, leaf.multipliers)
    else:
        types, (terms, multipliers) = ("<i4", "<i4", "<f8", "<f8"), leaf.cycles
    if leaf.kind in _WITH_WIDE_PATHS:
        types = ("<i4", *types[1:])
    flags = _HAS_CLAIM * (leaf.claim is not None) + _HAS_CYCLES * (leaf.cycles is not None)
    flags += _KINDS.index(leaf.kind) << _KIND_SHIFT
    flags += _HAS_PRODUCTS * (leaf.products is not None) + _HAS_ORDER * (leaf.order is not None)
    counts = len(leaf.path), len(terms), len(leaf.dual)
    record = _HEADER.pack(leaf.part, *counts, flags, leaf.claim or 0)
    arrays = leaf.path, terms, multipliers, leaf.dual
    record += b"".join(np.asarray(*pair).tobytes() for pair in zip(arrays, types, strict=True))
    if leaf.products:
        depth, forms, values, excepted = leaf.products
        columns = [[depth, len(forms), len(excepted)], forms, values, excepted]
        pairs = zip(columns, ("<i4", "<i4", "<f4", "i1"), strict=True)
        record += b"".join(np.asarray(*pair).tobytes() for pair in pairs)
    if leaf.order is not None:
        record += np.append(len(leaf.order), leaf.order).astype("<i4").tobytes()
    return record + _CHECKSUM.pack(zlib.crc32(record))


def decode(file: "IO[bytes] | _Reader", end: int) -> Iterator[Leaf]:
    """The leaves from a file's position up to `end`. ValueError if their records are damaged."""
    while file.tell() < end:
        yield _decode_one(file, end)


def _decode_one(file: "IO[bytes] | _Reader", end: int) -> Leaf:
    pieces = []

    def read(count: int, dtype: str) -> Array:
        size = count * np.dtype(dtype).itemsize
        pieces.append(file.read(size) if file.tell() + size < end else b"")
        if len(pieces[-1]) < size:
            raise ValueError("it is cut short")
        return np.frombuffer(pieces[-1], dtype).copy()

    part, joins, count, entries, flags, claim = _HEADER.unpack(read(_HEADER.size, "u1").data)
    if (number := (flags & ~(_HAS_PRODUCTS | _HAS_ORDER)) >> _KIND_SHIFT) >= len(_KINDS):
        raise ValueError("a leaf is of an unknown kind")
    is_wide = flags & _HAS_CYCLES or _KINDS[number] in _WITH_WIDE_PATHS
    path, cycles, products = read(3 * joins, "<i4" if is_wide else "<i2"), None, None
    if flags & _HAS_CYCLES:
        literals, count = read(count, "<i4"), 0  # in place of terms
        cycles = Cycles(literals, read(int(np.sum(literals < 0)), "<f8"))
    terms, multipliers = read(5 * count, "<i2").reshape(-1, 5), read(count, "<f4")
    dual, claim = read(entries, "<f8"), claim if flags & _HAS_CLAIM else None
    if flags & _HAS_PRODUCTS:
        depth, count, entries = read(3, "<u4").tolist()
        forms = read(2 * count, "<i4").reshape(-1, 2)
        products = Products(depth, forms, read(count, "<f4"), read(entries, "i1"))
    order = read(int(read(1, "<u4")[0]), "<i4") if flags & _HAS_ORDER else None
    if file.read(_CHECKSUM.size) != _CHECKSUM.pack(zlib.crc32(b"".join(pieces))):
        raise ValueError("a checksum is wrong")
    kind = _KINDS[number] or implied_kind(dual, cycles, claim)
    contents = terms, multipliers, dual, cycles, claim, part, products, order
    return Leaf(kind, path.reshape(-1, 3), *contents)


def implied_kind(dual: Array, cycles: Cycles | None, claim: int | None) -> LeafKind:
    """The kind of a leaf from an earlier release, which stored none."""
    if cycles is not None:
        return LeafKind.CYCLES_SEMIDEFINITE if len(dual) else LeafKind.CYCLES
    return LeafKind.DENSE_SEMIDEFINITE if len(dual) or claim is not None else LeafKind.ENUMERATED


def bare(leaf: Leaf, bound: int) -> Leaf:
    """The leaf with only its path and its bound, if the rest can be derived again."""
    if leaf.kind in (LeafKind.DENSE_SEMIDEFINITE, LeafKind.ROWS_SEMIDEFINITE):
        return Leaf(leaf.kind, leaf.path, claim=bound, part=leaf.part)
    if leaf.kind == LeafKind.CYCLES and len(leaf.path):
        return leaf._replace(claim=bound, cycles=NO_CYCLES)
    return leaf


class LeafLog:
    """A proof's closed leaves: in a checkpoint's file after `size` bytes, or in a temporary file.

    That file has no name, so nothing is left behind however the process ends. If its disk is full,
    the log goes on in memory with paths alone.
    """

    def __init__(self, path: Path | None = None, size: int = 0, keeps_bounds: bool = True) -> None:
        self._path, self._keeps_bounds = path, keeps_bounds
        self._on_disk, self._in_memory = size, bytearray()
        self._file: IO[bytes] | None = None
        self._lock, self._is_closed, self._is_full = threading.Lock(), False, False

    def __reduce__(self) -> tuple[Any, ...]:
        # A result may be sent to another process, and outlive the temporary file.
        content = b"".join(map(encode, self.read(0, self.size)))
        return LeafLog, (), {"_in_memory": bytearray(content), "_is_closed": True}

    @property
    def size(self) -> int:
        """The length of the log in bytes."""
        return self._on_disk + len(self._in_memory)

    @property
    def keeps_bounds(self) -> bool:
        """Whether the next leaf may be whole, and need not be `bare`."""
        return self._keeps_bounds and self.size < MOST_PROOF_BYTES and not self._is_full

    def append(self, leaf: Leaf, bound: int) -> None:
        """Add a leaf that proves `bound`. A closed log takes no more."""
        if not (self.keeps_bounds and self._extend_on_disk(encode(leaf))):
            self.extend(encode(bare(leaf, bound)))

    def extend(self, records: bytes) -> None:
        """Add leaves that were encoded elsewhere."""
        if not self._extend_on_disk(records):
            self._in_memory += records

    def _extend_on_disk(self, records: bytes) -> bool:
        with self._lock:
            try:
                if not (self._is_closed or self._is_full):
                    self._write(records)
            except OSError as error:
                if self._path:
                    raise checkpoint_failure(self._path, error) from error
                self._is_full = True
            return self._is_closed or not self._is_full

    def _write(self, records: bytes) -> None:
        if self._file is None:
            path = self._path
            self._file = path.open("ab", 0) if path else TemporaryFile("w+b", 0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            self._file.truncate(self._on_disk)
        unwritten = memoryview(records)
        while unwritten:
            unwritten = unwritten[self._file.write(unwritten) :]
        self._on_disk += len(records)

    def sync(self) -> None:
        """Make what was appended survive a crash."""
        with self._lock:
            if self._file:
                os.fsync(self._file.fileno())

    def close(self) -> None:
        """End the writing. The log can still be read."""
        with self._lock, suppress(OSError):
            self._is_closed = True
            if (file := self._file) and (self._path or self.size <= _MOST_BYTES_IN_MEMORY):
                if not self._path:
                    self._in_memory[:0], self._on_disk = (
                        os.pread(file.fileno(), self._on_disk, 0),
                        0,
                    )
                self._file = None
                file.close()

    def read(self, start: int, end: int) -> Iterator[Leaf]:
        """The leaves between two earlier values of `size`."""
        try:
            if not self._path:
                yield from decode(_Reader(self._bytes_at, start), end)
            elif start < end:
                with self._path.open("rb") as file:
                    file.seek(start)
                    yield from decode(file, end)
        except (OSError, ValueError) as error:
            where = self._path or "a temporary file"
            raise RunError(f"the proof in {where} is lost: {error}") from error

    def _bytes_at(self, offset: int, size: int) -> bytes:
        with self._lock:
            if self._file and offset < self._on_disk:
                return os.pread(self._file.fileno(), size, offset)
            return bytes(self._in_memory[offset - self._on_disk : offset - self._on_disk + size])


class _Reader:
    """A position in a log. That of the file itself is shared with the writer and with forks."""

    def __init__(self, bytes_at: Callable[[int, int], bytes], offset: int) -> None:
        self._bytes_at, self._offset = bytes_at, offset

    def tell(self) -> int:
        return self._offset

    def read(self, size: int) -> bytes:
        self._offset += size
        return self._bytes_at(self._offset - size, size)


def checkpoint_failure(path: Path | None, error: OSError) -> RunError:
    """The error for a checkpoint that cannot be written. The last one is still whole."""
    advice = "fix that, and the same command goes on"
    return RunError(f"cannot write {path}: {error.strerror}; {advice}")
