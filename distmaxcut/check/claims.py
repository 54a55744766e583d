"""Recompute every claim of a saved result from the user's problem and the certificate."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from distmaxcut._base.errors import VerificationError, brief
from distmaxcut.check import semidefinite
from distmaxcut.check.reduction import maximum_cut
from distmaxcut.check.rows import best_feasible_cut, check_impossible
from distmaxcut.check.schema import FAILURE_PROBABILITY, Document, checksum, own_keys
from distmaxcut.check.split import Split
from distmaxcut.problem.exact import Array, exact_sum, nearest_number, plain_number
from distmaxcut.problem.maxcut import Problem, Verdict, gap_between
from distmaxcut.problem.model import Terms
from distmaxcut.reformulate.fixing import restrict

_ROUNDING = Fraction(1, 10**9)  # a share by which two computations of one figure may differ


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


class Checked(NamedTuple):
    """What `check` found: the figures for the user, and the exact bound on the graph's cuts."""

    verified: Verified
    cut_bound: Fraction


TreeBound = Callable[[Split], Fraction]  # checks the leaves of a tree, wherever they are kept
Note = Callable[[str], None]  # tells the user


def check(whole: Problem, document: Document, tree_bound: TreeBound, note: Note) -> Checked:
    """Raise VerificationError unless all holds. The document must have passed `schema.validate`."""
    _check_identity(whole, document)
    problem, version = _restricted(whole, document.get("fixed", {})), document["format_version"]
    sides, value, violations = _answer(problem, document, version)
    _check_feasibility(document, violations)
    others = [_answer(problem, entry, version)[0] for entry in document.get("alternatives", ())]
    if len({(other ^ other[0]).tobytes() for other in others}) < len(others):
        raise VerificationError("an alternative is given twice")

    certificate, bound = document["certificate"], document[own_keys(document)[1]]
    is_infeasible = document["stop_reason"] == "infeasible"
    kind: str | None
    with np.errstate(all="ignore"):  # what overflows ends as a comparison that fails
        if is_infeasible:
            cut_bound, kind = None, _infeasibility(problem, certificate)
            _expect("bound", bound, None)
        else:
            cut_bound, kind = _certified_bound(problem, certificate, version, tree_bound)
    verdict = problem.judge(sides, cut_bound, certain=kind == "certified")
    if verdict.cut > verdict.bound and not violations:
        raise VerificationError("the answer is better than the certificate's bound")
    kind = None if bound is None and not is_infeasible else kind
    _expect("bound's kind", document["bound_kind"], kind)
    is_hearsay = kind == "numerical"
    if is_hearsay:
        _check_numerical(problem, document, value, bound)
        note("the answer is rechecked, but not what rests on the word of HiGHS")
    elif bound is not None:
        bound = _checked_bound(problem, document, bound, verdict, note)
    risk = FAILURE_PROBABILITY if kind == "probabilistic" else None
    _expect("failure probability", document["failure_probability"], risk)
    if document["optimal"] and (violations or not (verdict.optimal or is_hearsay)):
        raise VerificationError("it claims an optimum, which the certificate does not prove")
    if document["optimal"] != (document["stop_reason"] == "optimal"):
        raise VerificationError("its stop reason disagrees with its claim of an optimum")

    gap = gap_between(value, bound, document["optimal"])
    if "gap" in document:
        _expect_about("gap", document["gap"], None if gap == math.inf else gap, within=0)
    own = _own_figures(problem, document, verdict, value, bound)
    if document["checksum"] != checksum(document):
        raise VerificationError("the answer or the certificate was edited after it was saved")
    verified = Verified(
        objective=value,
        bound=bound,
        gap=gap,
        fixed=document.get("fixed", {}),
        bound_kind=kind,
        failure_probability=risk,
        optimal=document["optimal"] and not is_hearsay,
        sense=problem.sense,
        read_options=problem.read_options,
        feasible=not violations,
        violations=violations,
        proven_infeasible=is_infeasible and not is_hearsay,
        **own,
    )
    unbounded = replace(verified, bound=None, upper_bound=None, gap=None)
    return Checked(unbounded if is_hearsay else verified, verdict.bound)


def _check_identity(whole: Problem, document: Document) -> None:
    rows, saved = whole.model.rows, document.get("constraints")
    if ((len(rows), rows.digest) if rows else None) != (
        saved and (saved["count"], saved["sha256"])
    ):
        raise VerificationError("it was saved for a problem with other constraints")
    identity = document["sha256"], document["n"], document["m"], "assignment" not in document
    if identity != (whole.graph.digest, len(whole.labels), whole.pairs, whole.model.is_cut):
        raise VerificationError("it was saved for another graph, or one read with other options")


def _check_feasibility(document: Document, violations: Mapping[str, float]) -> None:
    """Names are not compared, since a caller may state the same constraints under others."""
    if document.get("feasible", True) == bool(violations):
        raise VerificationError(
            "it says that the answer is infeasible, but it meets every constraint"
            if not violations
            else "its answer violates a constraint"
        )
    if [*document.get("violations", {}).values()] != [*violations.values()]:
        raise VerificationError("its violations are not those of its answer")
    if document["stop_reason"] == "infeasible" and not violations:
        raise VerificationError("it claims that no answer is feasible, but holds one")


def _infeasibility(problem: Problem, certificate: Document | None) -> str:
    """How sure it is that no answer meets the rows."""
    kind = certificate and certificate["type"]
    if certificate and kind == "row":
        check_impossible(problem, certificate["row"])
    elif kind != "numerical" and (kind != "enumeration" or best_feasible_cut(problem) is not None):
        raise VerificationError("its certificate does not prove that no answer is feasible")
    return "numerical" if kind == "numerical" else "certified"


def _check_numerical(
    problem: Problem, document: Document, value: float | None, bound: float | None
) -> None:
    """It can at least be held to the answer."""
    if value is not None and bound is not None:
        excess = problem.direction * (bound - value)
        if excess < 0 or (
            document["optimal"] and not math.isclose(bound, value, rel_tol=1e-9, abs_tol=2)
        ):
            raise VerificationError(f"the bound is given as {bound}, which does not fit the answer")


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
    if model.rows:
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


def _restricted(problem: Problem, fixed: Mapping[str, int]) -> Problem:
    held = {k: fixed[label] for k, label in enumerate(problem.label_texts()) if label in fixed}
    if len(held) != len(fixed) or not set(held.values()) <= set(problem.domain):
        raise VerificationError("it fixes a label or a value that the problem does not have")
    return restrict(problem, held)


def _answer(
    problem: Problem, entry: Document, version: int
) -> tuple[Array, float | None, dict[str, float]]:
    """The partition, value and violations of the result itself, or of an alternative."""
    value_key, _, answer_key = own_keys(entry)
    values = [entry[answer_key].get(label) for label in problem.label_texts()]
    if len(entry[answer_key]) != len(values) or not set(values) <= set(problem.domain):
        either = "{} or {}".format(*problem.domain)
        raise VerificationError(f"it must give each of the {len(values)} labels {either}")
    if any(values[position] != held for position, held in problem.fixed.items()):
        raise VerificationError("an answer disagrees with the values that are fixed")
    sides = problem.sides(np.array(values, np.int64))
    missed = problem.model.violations(np.array(values, np.int64)).items()
    violations = {str(name): plain_number(nearest_number(amount)) for name, amount in missed}
    if violations:
        if entry[value_key] is not None:
            raise VerificationError(
                f"an answer violates the constraint {brief(next(iter(violations)))}"
            )
        return sides, None, violations
    objective = problem.objective(problem.cut(sides))
    value = plain_number(nearest_number(objective))
    if entry[value_key] not in (objective, float(objective) if version == 1 else value):
        _expect(value_key, entry[value_key], value)
    return sides, value, {}


def _certified_bound(
    problem: Problem, certificate: Document | None, version: int, tree_bound: TreeBound
) -> tuple[Fraction | None, str | None]:
    """What no exact cut exceeds, and how sure that is."""
    if certificate is None:
        return None, None
    if certificate["type"] == "tree":
        return tree_bound(_split(problem, certificate, version)), "certified"
    if certificate["type"] == "elimination":
        return _by_elimination(problem, certificate, version), "certified"
    if certificate["type"] == "numerical":
        return None, "numerical"
    if certificate["type"] != "dual":
        if certificate["type"] == "row" or (best := best_feasible_cut(problem)) is None:
            raise VerificationError("its certificate is for a problem with no feasible answer")
        return best, "certified"
    kind = certificate["kind"]
    return dual_bound(problem, np.array(certificate["dual"], float), kind), kind


@np.errstate(all="ignore")
def dual_bound(problem: Problem, dual: Array, kind: str) -> Fraction:
    """The bound on exact cuts that a dual vector proves, as surely as `kind` says."""
    graph = problem.graph
    if len(dual) == graph.n and np.abs(dual).sum() < 1e305:
        bound = exact_sum(graph.weights) / 2 + exact_sum(dual) / 4 + problem.slack
        if (
            bound >= problem.plain_bound  # which needs no proof
            or (kind == "certified" and semidefinite.is_semidefinite(graph, dual))
            or (kind == "probabilistic" and semidefinite.is_probably_semidefinite(graph, dual))
        ):
            return bound
    raise VerificationError("the certificate's dual vector does not make the matrix semidefinite")


def _split(problem: Problem, certificate: Document, version: int) -> Split:
    rounds = certificate.get("steps" if version < 3 else "presolve", ())
    return Split(problem, Fraction(*certificate["unit"]), certificate["towards"], rounds, version)


def _by_elimination(problem: Problem, certificate: Document, version: int) -> Fraction:
    """The bound of a presolve that leaves nothing. Without a unit it is the optimum itself."""
    if version < 3:
        return _by_order(problem, certificate["shift"], certificate["order"])
    if certificate["unit"] is None:
        return maximum_cut(problem.graph.n, problem.exact_edges(), certificate["presolve"])
    if (split := _split(problem, certificate, version)).parts:
        raise VerificationError("the presolve's steps leave a part of the graph unsolved")
    return split.bound([])


def _by_order(problem: Problem, shift: int, order: list[int]) -> Fraction:
    """The optimum itself; or, if only the rounded graph falls apart, its optimum plus the loss."""
    graph = problem.graph
    with suppress(VerificationError):
        return maximum_cut(graph.n, problem.exact_edges(), None, order)
    rounded = np.ldexp(np.rint(np.ldexp(graph.weights, shift)), -shift)
    if not np.abs(rounded).sum() < 1e305:
        raise VerificationError("the certificate's scale is out of range")
    lowered = rounded < graph.weights
    loss = exact_sum(graph.weights[lowered]) - exact_sum(rounded[lowered]) + problem.slack
    return maximum_cut(graph.n, Terms(graph.tails, graph.heads, rounded), None, order) + loss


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
