"""A folder from which a solve can go on after a crash.

`leaves` only grows. `state` is replaced whole: a line with its checksum, a line of JSON, and the
tree's open nodes as records like those of `leaves`. It says how much of `leaves` counts.
"""

import hashlib
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from distmaxcut._base.errors import InputError, RunError, VerificationError
from distmaxcut._base.files import write_atomically
from distmaxcut.branch.expand import engine_named
from distmaxcut.branch.log import LeafLog, checkpoint_failure, decode, encode
from distmaxcut.branch.tree import Open, Status
from distmaxcut.problem.maxcut import Problem, as_sides
from distmaxcut.proof.presolve import presolve_entries, read_presolve
from distmaxcut.solver.state import Incumbent, Snapshot, TreeProof

FORMAT_VERSION = 3


class Checkpoint:
    """`incumbent` and `tree` are what an earlier call left, if anything."""

    def __init__(self, folder: Path, problem: Problem) -> None:
        self._folder, self._identity = folder, identity_of(problem)
        self.incumbent: Incumbent | None = None
        self.tree: TreeProof | None = None
        self.log = LeafLog(folder / "leaves")
        if (folder / "state").exists():
            try:
                self._load(problem)
            except (OSError, ValueError, KeyError, RunError, VerificationError) as error:
                if isinstance(error, InputError):
                    raise
                cause = f"the checkpoint in {folder} is damaged ({error}); remove it to start again"
                raise InputError(cause) from error
        elif (folder / "leaves").exists():
            raise InputError(
                f"{folder} holds a file 'leaves' but no checkpoint; use another folder"
            )

    def save(self, snapshot: Snapshot) -> None:
        """RunError if it cannot. The earlier checkpoint is then still whole."""
        tree, sides = snapshot.tree, np.packbits(snapshot.incumbent.sides).tobytes().hex()
        header = {"format_version": FORMAT_VERSION, "problem": self._identity, "sides": sides}
        header["tree"] = tree and {
            **presolve_entries(tree.grid, tree.steps),
            "digest": tree.digest,
            "engines": tree.engines,
            "closed": tree.status.closed,
            "nodes": tree.status.nodes,
            "leaves": [tree.first, tree.last],
            "ceiling": str(tree.bound),
            "rows": tree.rows,
            "restarts": tree.restarts,
        }
        chunks = [json.dumps(header).encode(), b"\n"]
        chunks += [
            encode(node.leaf._replace(claim=node.bound))
            for node in (tree.status.open if tree else ())
        ]
        checksum = hashlib.sha256()
        for chunk in chunks:
            checksum.update(chunk)
        try:
            self.log.sync()
            write_atomically(
                self._folder / "state", [f"{checksum.hexdigest()}\n".encode(), *chunks]
            )
        except OSError as error:
            raise checkpoint_failure(self._folder, error) from error

    def _load(self, problem: Problem) -> None:
        checksum, _, content = (self._folder / "state").read_bytes().partition(b"\n")
        if hashlib.sha256(content).hexdigest().encode() != checksum:
            raise ValueError("its checksum is wrong")
        line, _, records = content.partition(b"\n")
        header = json.loads(line)
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"the checkpoint in {self._folder} is of a later release; upgrade distmaxcut"
            )
        if header["problem"] != self._identity:
            raise InputError(f"the checkpoint in {self._folder} belongs to another problem")
        sides = np.unpackbits(
            np.frombuffer(bytes.fromhex(header["sides"]), np.uint8), count=problem.graph.n
        )
        self.incumbent = Incumbent.of(problem, as_sides(sides))
        if tree := header["tree"]:
            if header["format_version"] == 1:
                tree |= _presolve_of_version_1(tree, problem)
            self.tree = self._tree(tree, records)

    def _tree(self, saved: dict[str, Any], records: bytes) -> TreeProof:
        first, last = saved["leaves"]
        self.log = LeafLog(self._folder / "leaves", last)
        for _ in self.log.read(first, last):  # damage should show now, and not after the work
            pass
        leaves = decode(io.BytesIO(records), len(records))
        waiting = tuple(Open(leaf._replace(claim=None), leaf.claim or 0) for leaf in leaves)
        grid, steps = read_presolve(saved)
        assert grid
        status = Status(tuple(saved["closed"]), waiting, saved["nodes"])
        parts = (
            steps,
            saved["digest"],
            tuple(engine_named(name).name for name in saved.get("engines", ())),
        )
        bound, rows = Fraction(saved["ceiling"]), saved.get("rows")
        restarts = tuple((part, start) for part, start in saved.get("restarts", ()))
        return TreeProof(grid, *parts, status, self.log, first, last, bound, None, rows, restarts)


def _presolve_of_version_1(saved: dict[str, Any], problem: Problem) -> dict[str, Any]:
    """It left most steps unsaid, as format 2 of results does. The checker spells them out."""
    from distmaxcut.check.split import Split

    unit = Fraction(saved["unit"])
    split = Split(problem, unit, saved["towards"], saved.get("steps", ()), format_version=2)
    return {"unit": unit.as_integer_ratio(), "presolve": split.rounds}


@contextmanager
def open_checkpoint(folder: Path, problem: Problem) -> Iterator[Checkpoint]:
    """For one solve at a time."""
    lock = FileLock(folder / "lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"another solve is using the checkpoint in {folder}") from None
    except OSError as error:
        raise InputError(f"cannot keep a checkpoint in {folder}: {error.strerror}") from error
    try:
        yield Checkpoint(folder, problem)
    finally:
        lock.release()


def copy_checkpoint(source: Path, target: Path) -> None:
    """If the source holds one. The leaves go first, since the state says how many of them count."""
    try:
        target.mkdir(parents=True, exist_ok=True)
        for name in ("leaves", "state") if (source / "state").exists() else ():
            if (source / name).exists():
                with (source / name).open("rb") as file:
                    write_atomically(target / name, iter(partial(file.read, 1 << 20), b""))
    except OSError as error:
        raise checkpoint_failure(target, error) from error


def identity_of(problem: Problem) -> str:
    """The graph's digest misses what its rounding lost, so the coefficients count too."""
    lowest = getattr(problem.model, "lower", np.zeros(0)).tobytes()  # integers' bits count from it
    problem = problem.binary
    whole = problem.whole
    listed = [column.tolist() for column in whole.listed] if whole.listed and whole.slack else None
    described = whole.graph.digest, listed, sorted(problem.fixed.items()), whole.domain
    rows = whole.model.rows
    return hashlib.sha256(
        repr(described).encode() + (rows.digest.encode() if rows else b"") + lowest
    ).hexdigest()
