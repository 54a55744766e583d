"""Hand a saved result to the checker, with what a tree needs from outside it."""

from collections.abc import Iterator
from pathlib import Path

from distmaxcut.check.claims import Verified, check
from distmaxcut.check.schema import Document
from distmaxcut.check.split import PartGraph
from distmaxcut.kernels.blas import single_threaded_blas
from distmaxcut.problem.maxcut import Problem
from distmaxcut.proof.leaf import Leaf


def recheck(problem: Problem, document: Document, path: Path) -> Verified:
    """`document` was read from `path`."""
    certificate = document["certificate"]
    if certificate is None or certificate["type"] != "tree":
        return check(problem, document, (), _derive)
    from distmaxcut.solver.proof_file import read_leaves  # pyarrow is slow to import

    with single_threaded_blas():  # the matrices are small
        return check(problem, document, read_leaves(certificate["leaves"], path), _derive)


def _derive(part: PartGraph, leaf: Leaf) -> Iterator[Leaf]:
    from distmaxcut.branch.tree import derive  # and so is numba, which few proofs need

    return derive(part, leaf)
