"""Recheck every claim of a saved result against the graph."""

import json
import math
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut.bounds.certify.bound import BoundKind, bound_from_dual
from distmaxcut.bounds.certify.recheck import dual_is_feasible
from distmaxcut.problem.exact import Array, plain_number
from distmaxcut.problem.graph import Graph
from distmaxcut.problem.quadratic import quadratic_of
from distmaxcut.proof.document import FORMAT_VERSION, checksum
from distmaxcut.proof.replay import RejectedError, optimum_ceiling
from distmaxcut.solver.solution import OPTIMAL_WITHIN


def read_result(path: Path) -> dict[str, Any]:
    """A saved result that this release can read."""
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON: {error}") from error
    if not isinstance(document, dict) or not isinstance(document.get("format_version"), int):
        raise InputError(f"{path} is not a result that `distmaxcut solve --out` saved")
    if document["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {document['format_version']}; upgrade distmaxcut"
        )
    return document


def verify(graph: Graph, document: dict[str, Any]) -> None:
    """Raise RejectedError unless the cut, the bound and any claim of optimality all hold."""
    try:
        with np.errstate(all="ignore"):
            _verify(graph, document)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise RejectedError(f"an entry is missing or malformed: {error!r}") from error


def _verify(graph: Graph, document: dict[str, Any]) -> None:
    problem = quadratic_of(graph)
    sizes = (len(problem.labels), problem.pairs) if problem else (graph.n, graph.m)
    if (document["sha256"], document["n"], document["m"]) != (graph.digest, *sizes):
        raise RejectedError("it was saved for another graph, or one read with other options")
    if problem:
        values = _values(
            document["assignment"], problem.labels, (1, -1) if problem.spins else (0, 1)
        )
        sides = np.append(values == (-1 if problem.spins else 1), False)
        _expect("sense", document["sense"], problem.sense)
        _expect("objective", document["objective"], float(problem.objective(problem.cut(sides))))
    else:
        sides = _values(document["partition"], graph.labels, (0, 1))
        _expect("cut", document["cut"], graph.cut_value(sides))
    cut = graph.cut_value(sides)

    ceiling, kind = _proven_ceiling(graph, document["certificate"])
    claimed = document["bound" if problem else "upper_bound"]
    if claimed is not None:
        _expect("bound's kind", document["bound_kind"], kind)
        _check_bound(graph, claimed, ceiling, cut)
    if document["optimal"] is not False:
        if not _is_optimal(graph, sides, ceiling if kind == BoundKind.CERTIFIED else None):
            raise RejectedError("it claims an optimum, which the certificate does not prove")
    elif not problem and claimed is not None and claimed != cut:
        floor = graph.negative_weight
        _expect("proven ratio", document["proven_ratio"], (cut - floor) / (claimed - floor))
    if document["checksum"] != checksum(document):
        raise RejectedError("the partition or the certificate was edited after it was saved")


def _expect(what: str, claimed: Any, found: Any) -> None:
    if claimed != found:
        found = plain_number(found) if isinstance(found, float) else found
        raise RejectedError(f"the {what} is given as {claimed}, but is {found}")


def _values(by_label: dict[str, int], labels: Any, allowed: tuple[int, int]) -> Array:
    values = [by_label.get(str(label)) for label in labels]
    if len(by_label) != len(values) or not all(value in allowed for value in values):
        raise RejectedError(
            f"it must give each of the {len(values)} labels {allowed[0]} or {allowed[1]}"
        )
    return np.array(values, np.int64)


def _proven_ceiling(graph: Graph, certificate: Any) -> tuple[Fraction | None, BoundKind | None]:
    if certificate is None:
        return None, None
    if certificate["type"] == "elimination":
        return optimum_ceiling(
            graph, certificate["shift"], certificate["order"]
        ), BoundKind.CERTIFIED
    dual, kind = np.array(certificate["dual"], np.float64), BoundKind(certificate["kind"])
    if dual.shape != (graph.n,) or not dual_is_feasible(graph, dual, kind):
        raise RejectedError("the certificate's dual vector does not make the matrix semidefinite")
    return Fraction(bound_from_dual(graph, dual, kind).upper_bound), kind


def _check_bound(graph: Graph, claimed: float, ceiling: Fraction | None, cut: float) -> None:
    """The claim must be the certificate's bound: never tighter, and looser only by rounding."""
    if ceiling is None:
        raise RejectedError("it gives a bound, but no certificate")
    proven, direction = ceiling, 1
    if problem := quadratic_of(graph):
        proven, direction = (
            problem.objective(ceiling),
            1 if problem.maximize else -1,
        )
    slack = direction * (Fraction(claimed) - proven)
    scale = max(abs(float(proven)), graph.positive_weight - graph.negative_weight, abs(cut))
    if not 0 <= slack <= OPTIMAL_WITHIN * scale:
        raise RejectedError(
            f"the bound is given as {claimed}, but the certificate gives {float(proven)}"
        )


def _is_optimal(graph: Graph, sides: Array, ceiling: Fraction | None) -> bool:
    # Floats are binary fractions, so a common denominator makes every sum exact.
    weights, counts = np.unique(graph.weights, return_inverse=True)
    exact = [Fraction(weight) for weight in weights.tolist()]
    denominator = max((weight.denominator for weight in exact), default=1)
    integers = np.array([int(weight * denominator) for weight in exact], object)[counts]
    cut = Fraction(integers[sides[graph.tails] != sides[graph.heads]].sum(), denominator)
    positive = Fraction(integers[graph.weights > 0].sum(), denominator)
    excess = min(positive, positive if ceiling is None else ceiling) - cut
    if excess <= 0 or ((denominator > 1 or cut > 2**59) and excess <= 2 * OPTIMAL_WITHIN * cut):
        return True
    step, degrees = math.gcd(*integers), np.zeros(graph.n, object)
    np.add.at(degrees, graph.tails, integers // step)
    np.add.at(degrees, graph.heads, integers // step)
    # If every weighted degree is even, flipping a vertex changes a cut by an even amount.
    return excess * denominator < step * (1 if np.any(degrees % 2) else 2)
