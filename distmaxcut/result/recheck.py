"""Hand a saved result to the checker, with the problem and with what a tree needs from outside."""

import os
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

from distmaxcut._base.deadline import Deadline
from distmaxcut._base.errors import (
    InputError,
    VerificationError,
    brief,
    check_flags,
    check_positive,
)
from distmaxcut._base.text import counted
from distmaxcut.check.budget import Budget, UnfinishedError
from distmaxcut.check.claims import Checked, Note, Verified, check
from distmaxcut.check.schema import Document, read_result
from distmaxcut.check.split import PartGraph, Split
from distmaxcut.check.tree import tree_bound
from distmaxcut.formats.again import read_again, unstated_options
from distmaxcut.formats.answers import read_values
from distmaxcut.formats.constraints import KEYWORDS, constrained, splits_otherwise, stated_rows
from distmaxcut.kernels.blas import single_threaded_blas
from distmaxcut.problem.maxcut import Problem
from distmaxcut.proof.leaf import Leaf, LeafKind
from distmaxcut.reformulate.constraining import constrain
from distmaxcut.result.rows import added_rows, check_affordable, check_last

_UNSTATED = "the result chose that, so state it yourself if it is what you mean"


def recheck_file(
    source: Any,
    path: str | os.PathLike[str],
    options: Mapping[str, Any],
    fixed: Any,
    time_limit: float | None,
    note: Note,
) -> Verified:
    """The work of `verify`. `note` is told what of the problem the file chose, and not the user."""
    check_positive(time_limit=time_limit)
    try:
        document = read_result(saved := Path(path).expanduser())
        minimize, stated, options = _sorted_out(options, document)
        parts = stated.pop("parts", None)
        problem = read_again(source, document["read_options"], options)
        problem = _with_rows(problem, document, stated, minimize, parts)
        if fixed is not None:
            _expect_fixed(problem, fixed, document.get("fixed", {}))
        verified = recheck(problem, document, saved, Budget(time_limit), note).verified
    except VerificationError as error:
        verdict = "not verified" if isinstance(error, UnfinishedError) else "rejected"
        raise VerificationError(f"{path} is {verdict}: {error}") from None
    options = {**options, "maximize": False} if minimize else options
    if unstated := unstated_options(source, document["read_options"], options):
        listed = ", ".join(f"{name}={value!r}" for name, value in unstated.items())
        note(f"{path} is verified for the problem as read with {listed}: {_UNSTATED}")
    if problem.added_rows and not stated:
        added, name = counted(problem.added_rows, "added constraint"), problem.model.rows.names[-1]
        note(f"{path} is verified only under {added}, such as {brief(name)}: {_UNSTATED}")
    if problem.model.parts and parts is None:
        note(f"{path} is verified for {counted(problem.model.parts, 'part')}: {_UNSTATED}")
    if document.get("balanced") and "balanced" not in stated:
        note(f"{path} is verified only for balanced parts: {_UNSTATED}")
    if problem.model.is_cut and not problem.model.maximize and minimize is None:
        note(f"{path} is verified for the lightest cut, not the heaviest: {_UNSTATED}")
    if verified.fixed and fixed is None:
        label, value = next(iter(verified.fixed.items()))
        held = f"{counted(len(verified.fixed), 'label')} fixed, such as {brief(label)} at {value}"
        note(f"{path} is verified only with {held}: {_UNSTATED}")
    return verified


def _sorted_out(
    options: Mapping[str, Any], document: Document
) -> tuple[bool | None, dict[str, Any], dict[str, Any]]:
    """What the caller states: whether to minimize, the constraints, and how to read the source."""
    given = {name: value for name, value in options.items() if value is not None}
    stated = {name: given.pop(name) for name in KEYWORDS if name in given}
    if (minimize := stated.pop("minimize", None)) is not None:
        check_flags(minimize=minimize)
    if minimize and given.get("maximize"):
        raise InputError("give maximize or minimize, not both")
    if "constraints" in document and "partition" in document and "maximize" in given:
        check_flags(maximize=given["maximize"])
        minimize = not given.pop("maximize")  # a graph's sense is no matter of reading
    return minimize, stated, given


def _with_rows(
    problem: Problem,
    document: Document,
    stated: Mapping[str, Any],
    minimize: bool | None,
    parts: int | None,
) -> Problem:
    """Under the constraints that are stated, or else those that the result says were added."""
    saved = document.get("constraints")
    added = added_rows(saved, len(problem.labels)) if saved else []
    if minimize is None:
        minimize = problem.model.is_cut and document.get("sense") == "minimize"
    parts = document.get("parts") if parts is None else parts
    if splits_otherwise(problem, parts):
        if added or (minimize and not stated.get("balanced", document.get("balanced"))):
            raise VerificationError("it is not for parts under the same constraints")
        keywords = {"balanced": document.get("balanced", False), **stated}
        return constrained(problem, **keywords, minimize=bool(minimize), parts=parts)
    if stated:
        rows = stated_rows(problem, **stated)
    else:
        for row in (rows := added):
            check_affordable(row)
    if minimize and problem.model.is_cut and not rows:
        raise VerificationError("it is not for a lightest cut under the same constraints")
    problem = constrain(problem, rows, bool(minimize))
    check_last(added, problem.model.rows)
    return problem


def _expect_fixed(problem: Problem, fixed: Any, saved: Mapping[str, int]) -> None:
    labels = problem.label_texts()
    stated = {labels[k]: value for k, value in read_values(fixed, problem, "fixed").items()}
    if differing := stated.items() ^ saved.items():
        raise VerificationError(
            f"it fixes other values than you do, as for {brief(min(differing)[0])}"
        )


def recheck(
    problem: Problem, document: Document, origin: Path | int, budget: Budget, note: Note
) -> Checked:
    """`origin` is the file that `document` came from, or else the bytes that it took to store."""

    def bound_of(split: Split) -> Fraction:
        from distmaxcut.result.proof_file import read_leaves, stored_bytes  # pyarrow is slow

        inline, path = (
            document["certificate"]["leaves"],
            origin if isinstance(origin, Path) else None,
        )
        size = stored_bytes(inline, origin) if isinstance(origin, Path) else origin
        budget.grant(size, problem.graph.m)
        with single_threaded_blas():  # the matrices are small
            return tree_bound(split, read_leaves(inline, path), _Deriver(budget, note), budget)

    if rows := problem.rows:
        size = origin.stat().st_size if isinstance(origin, Path) else origin
        budget.grant(size, problem.graph.m + len(rows.variables))
    return check(problem, document, bound_of, budget, note)


class _Deriver:
    """Has the solver find the multipliers of the leaves that kept only a claim, and says so."""

    def __init__(self, budget: Budget, note: Note) -> None:
        self._budget, self._note, self._has_said = budget, note, False

    def __call__(self, part: PartGraph, leaf: Leaf) -> Iterator[Leaf]:
        if not self._has_said:
            self._has_said = True
            self._note(
                "some leaves of the proof kept no multipliers, so these are derived again, "
                f"for up to {self._budget.remaining:.3g} s"
            )
        with self._budget.clock(runs=False):  # numba is slow to import and to compile
            from distmaxcut.branch.expand import warm_up_engines
            from distmaxcut.branch.part import Affordable
            from distmaxcut.branch.tree import derive

            is_sparse = leaf.kind == LeafKind.CYCLES
            warm_up_engines(Affordable(0 if is_sparse else part.n, is_sparse, bool(part.rows)))
        return derive(part, leaf, Deadline(parent=self._budget))
