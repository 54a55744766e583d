"""Recompute every claim of a saved result from the user's problem and the certificate."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.check.answers import checked_alternatives, checked_answer, restricted
from distmaxcut.check.budget import Budget
from distmaxcut.check.certificates import TreeBound, certified_bound, infeasibility_kind
from distmaxcut.check.schema import (
    ENCODING_KEYS,
    FAILURE_PROBABILITY,
    Document,
    checksum,
    encoding_entries,
    own_keys,
)
from distmaxcut.problem.exact import plain_number
from distmaxcut.problem.maxcut import Problem, Verdict, gap_between

_ROUNDING = Fraction(1, 10**9)  # a share by which two computations of one figure may differ
_NOTHING_PROVEN: dict[str, Any] = dict.fromkeys(("bound", "upper_bound", "gap"))
_NOTHING_PROVEN |= {"optimal": False, "proven_infeasible": False}


@dataclass(frozen=True, kw_only=True)
class Verified:
    """What `verify` recomputed. It holds for the source as read with `read_options`, and
    the bound only among the answers that agree with `fixed`.

    For a graph, `objective` and `bound` are the same as `cut` and `upper_bound`. For a QUBO or
    Ising problem those two and `proven_ratio` are None. A bound of the kind `numerical` is not
    rechecked: `bound` is then None, and neither `optimal` nor `proven_infeasible` is true.
    """

    objective: float | None
    bound: float | None
    gap: float | None
    fixed: Mapping[str, int]
    bound_kind: str | None
    failure_probability: float | None
    optimal: bool
    sense: str
    read_options: Mapping[str, Any]
    off_diagonal: str | None = None
    cut: float | None = None
    upper_bound: float | None = None
    proven_ratio: float | None = None
    feasible: bool = True
    violations: Mapping[str, float] = field(default_factory=dict)
    proven_infeasible: bool = False
    parts: int | None = None  # if a graph was split into another number than two


class Checked(NamedTuple):
    """What `check` found: the figures for the user, and the exact bound on the graph's cuts."""

    verified: Verified
    cut_bound: Fraction


Note = Callable[[str], None]  # tells the user


def check(
    whole: Problem, document: Document, tree_bound: TreeBound, budget: Budget, note: Note
) -> Checked:
    """Raise VerificationError unless all holds. The document must have passed `schema.validate`."""
    if whole.is_encoded:  # its graph depends on what is fixed
        whole = restricted(whole, document.get("fixed", {}))
    _check_identity(whole, document)
    problem = whole if whole.is_encoded else restricted(whole, document.get("fixed", {}))
    _, cut, value, violations = checked_answer(problem, document)
    feasible_cuts = [cut] * (not violations) + checked_alternatives(problem, document, budget)

    certificate, bound = document["certificate"], document[own_keys(document)[1]]
    optimal, is_infeasible = document["optimal"], document["stop_reason"] == "infeasible"
    kind: str | None
    if is_infeasible:
        if feasible_cuts:
            raise VerificationError("it claims that no answer is feasible, but holds one")
        _expect("bound", bound, None)
        cut_bound, kind = None, infeasibility_kind(problem, certificate, tree_bound, budget)
    else:
        version = document["format_version"]
        cut_bound, kind = certified_bound(problem, certificate, version, tree_bound, budget)
    verdict = problem.verdict(cut, cut_bound, certain=kind == "certified")
    if any(one > verdict.bound for one in feasible_cuts):
        raise VerificationError("the answer is better than the certificate's bound")
    kind = None if bound is None and not is_infeasible else kind
    _expect("bound's kind", document["bound_kind"], kind)
    is_numerical, is_closed = kind == "numerical", verdict.optimal
    if bound is not None and is_numerical:
        is_closed = _meets_numerical_bound(problem, cut, feasible_cuts, bound)
    elif bound is not None:
        bound = _checked_bound(problem, document, bound, verdict, note)
    risk = FAILURE_PROBABILITY if kind == "probabilistic" else None
    _expect("failure probability", document["failure_probability"], risk)
    if optimal and (violations or not is_closed):
        raise VerificationError("it claims an optimum, which the certificate does not prove")
    if optimal != (document["stop_reason"] == "optimal"):
        raise VerificationError("its stop reason disagrees with its claim of an optimum")

    gap = gap_between(value, bound, optimal)
    if "gap" in document:
        _expect_about("gap", document["gap"], None if gap == math.inf else gap, within=0)
    figures = {"bound": bound, "gap": gap, "optimal": optimal, "proven_infeasible": is_infeasible}
    figures |= _own_figures(problem, document, verdict, value, bound)
    if document["checksum"] != checksum(document):
        raise VerificationError("the answer or the certificate was edited after it was saved")
    if is_numerical:
        figures |= _NOTHING_PROVEN
        claim = "claim that no answer is feasible" if is_infeasible else "bound"
        note(f"the answer is rechecked, but not the {claim}: that rests on the word of HiGHS")
    verified = Verified(
        objective=value,
        fixed=document.get("fixed", {}),
        bound_kind=kind,
        failure_probability=risk,
        sense=problem.sense,
        read_options=problem.read_options,
        feasible=not violations,
        violations=violations,
        parts=problem.model.parts,
        **figures,
    )
    return Checked(verified, verdict.bound)


def _check_identity(whole: Problem, document: Document) -> None:
    rows, saved = whole.model.rows, document.get("constraints")
    own = (len(rows), rows.digest) if whole.rows else None
    for key, found in (dict.fromkeys(ENCODING_KEYS) | encoding_entries(whole)).items():
        _expect(f"entry {key!r}", document.get(key), found)
    if own != (saved and (saved["count"], saved["sha256"])):
        raise VerificationError("it was saved for a problem with other constraints")
    if (
        "sense" in document and whole.rows
    ):  # which would also change the digest, for a less clear message
        _expect("sense", document["sense"], whole.sense)
    identity = document["sha256"], document["n"], document["m"], "assignment" not in document
    if identity != (whole.graph.digest, len(whole.labels), whole.pairs, whole.model.is_cut):
        raise VerificationError("it was saved for another graph, or one read with other options")


def _meets_numerical_bound(
    problem: Problem, cut: Fraction, feasible_cuts: list[Fraction], claimed: float
) -> bool:
    """Whether the bound would make the cut optimal. It has no proof, but answers can refute it."""
    bound = problem.cut_for(given := Fraction(claimed))
    if any(one > bound for one in feasible_cuts):
        raise VerificationError(f"the bound is given as {claimed}, but it holds a better answer")
    is_rounded = abs(given - problem.objective(cut)) <= _ROUNDING * abs(given)
    return is_rounded or problem.verdict(cut, bound).optimal


def _own_figures(
    problem: Problem, document: Document, verdict: Verdict, value: float | None, bound: float | None
) -> dict[str, Any]:
    """Those that only a graph has, or only a QUBO."""
    whole, model = problem.whole, problem.model
    if "sense" in document:
        _expect("sense", document["sense"], whole.sense)
    if not model.is_cut:
        _expect("count of off-diagonal entries", document["off_diagonal"], model.off_diagonal)
        return {"off_diagonal": model.off_diagonal}
    ratio, upper_bound = None, bound if model.maximize else None
    if problem.rows:
        _expect("upper bound", document["upper_bound"], upper_bound)
    else:
        ratio = whole.ratio(verdict.cut + problem.base, bound, document["optimal"])
    _expect_about("proven ratio", document["proven_ratio"], ratio)
    return {"cut": value, "upper_bound": upper_bound, "proven_ratio": ratio}


def _expect(what: str, claimed: Any, found: Any) -> None:
    if claimed != found:
        raise VerificationError(f"the {what} is given as {claimed}, but is {found}")


def _expect_about(
    what: str, claimed: float | None, found: float | None, within: float = float(_ROUNDING)
) -> None:
    if claimed is None or found is None or not math.isclose(claimed, found, abs_tol=within):
        _expect(what, claimed, found)


def _checked_bound(
    problem: Problem, document: Document, claimed: float, verdict: Verdict, note: Note
) -> float:
    """The claim must be the certificate's bound: never tighter, and looser only by rounding."""
    if document["certificate"] is None:
        raise VerificationError("it gives a bound, but no certificate")
    proven = problem.objective(verdict.bound)
    looseness = problem.direction * (Fraction(claimed) - proven)
    scale = max(abs(proven), Fraction(np.abs(problem.graph.weights).sum()))
    if 0 <= looseness <= _ROUNDING * scale + 4 * problem.slack + Fraction(1, 2**1000):
        return claimed
    if looseness > 0 and document["certificate"]["type"] == "tree" and not document["optimal"]:
        return claimed  # the leaves of an unfinished tree may prove more than the solver knew
    shown = plain_number(problem.shown_bound(verdict.bound))
    # The first release left the rounding of its graph out of the bound. The proven one is reported.
    leeway = min(4 * problem.slack + scale / 2**51, _ROUNDING * max(abs(proven), scale / 10**6))
    is_first_release = (document["format_version"], document["distmaxcut"]) == (1, "0.1.0")
    if is_first_release and abs(looseness) <= leeway:
        note(f"the bound is given as {claimed}, as release 0.1.0 rounded it; {shown} is proven")
        return shown
    raise VerificationError(f"the bound is given as {claimed}, but the certificate gives {shown}")
