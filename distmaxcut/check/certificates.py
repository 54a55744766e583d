"""What each type of certificate proves: a bound on every cut, or that no answer is feasible."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.check import semidefinite
from distmaxcut.check.budget import Budget
from distmaxcut.check.reduction import maximum_cut
from distmaxcut.check.rows import best_feasible_cut, check_impossible
from distmaxcut.check.schema import FORMAT_VERSION, Document
from distmaxcut.check.split import Split
from distmaxcut.problem.exact import Array, exact_sum
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.model import Model, Terms

TreeBound = Callable[[Split], Fraction]  # checks the leaves of a tree, wherever they are kept


@np.errstate(all="ignore")
def infeasibility_kind(
    problem: Problem, certificate: Document | None, tree_bound: TreeBound, budget: Budget
) -> str:
    """How sure it is that no answer meets the rows."""
    match certificate:
        case {"type": "numerical"}:
            return "numerical"
        case {"type": "row", "row": position}:
            check_impossible(problem.binary, position)
            return "certified"
        case {"type": "enumeration"} if best_feasible_cut(problem.binary) is None:
            return "certified"
        case {"type": "polynomial"} if _best_of_polynomial(problem, budget) is None:
            return "certified"
        case {"type": "tree", "rows": _}:
            split = _split(problem, certificate or {}, FORMAT_VERSION)
            if tree_bound(split) == split.bound([split.parts[0].least]):
                return "certified"
    raise VerificationError("its certificate does not prove that no answer is feasible")


@np.errstate(all="ignore")  # what overflows ends as a comparison that fails
def certified_bound(
    problem: Problem,
    certificate: Document | None,
    version: int,
    tree_bound: TreeBound,
    budget: Budget,
) -> tuple[Fraction | None, str | None]:
    """What no feasible answer's exact cut exceeds, and how sure that is."""
    if certificate is None:
        return None, None
    if certificate["type"] == "tree":
        return tree_bound(_split(problem, certificate, version)), "certified"
    if certificate["type"] == "elimination":
        return _by_elimination(problem, certificate, version), "certified"
    if certificate["type"] == "numerical":
        return None, "numerical"
    if certificate["type"] in ("dual", "parts_dual"):
        bound, kind = (
            dual_bound if certificate["type"] == "dual" else _parts_bound,
            certificate["kind"],
        )
        return bound(problem, np.array(certificate["dual"], float), kind), kind
    best = None
    if certificate["type"] == "enumeration":
        best = best_feasible_cut(problem.binary)
    elif certificate["type"] == "polynomial":
        best = _best_of_polynomial(problem, budget)
    if best is None:
        raise VerificationError("its certificate is for a problem with no feasible answer")
    return best, "certified"


def _best_of_polynomial(problem: Problem, budget: Budget) -> Fraction | None:
    from distmaxcut.check.polynomial import best_cut

    with budget.clock(runs=True):
        return best_cut(problem, budget)


def _parts_bound(problem: Problem, dual: Array, kind: str) -> Fraction:
    """With a corner of a regular simplex for each of k parts, a cut edge counts k / (2 (k − 1))."""
    from distmaxcut.reformulate.parts import in_two_parts

    if isinstance(model := problem.model, Model) or model.parts is None:
        raise VerificationError("its certificate is for a graph in parts")
    count = min(model.parts, len(model.labels))
    bound = Fraction(2 * (count - 1), count) * dual_bound(in_two_parts(model), dual, kind)
    return problem.cut_for(problem.direction * bound)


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
    grid = Fraction(*certificate["unit"]), certificate["towards"]
    return Split(problem.binary, *grid, rounds, version, certificate.get("rows"))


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
