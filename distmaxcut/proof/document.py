"""A solution as JSON: what `solve --json` prints, and with its certificate what `--out` saves."""

import hashlib
import json
from typing import Any

from distmaxcut._version import __version__
from distmaxcut.bounds.certify.bound import Bound, BoundKind
from distmaxcut.bounds.certify.lanczos import FAILURE_PROBABILITY
from distmaxcut.problem.exact import plain_number
from distmaxcut.problem.quadratic import quadratic_of
from distmaxcut.solver.solution import Solution, in_problem_terms

FORMAT_VERSION = 1


def summary(solution: Solution) -> dict[str, Any]:
    """The answer in the user's terms."""
    graph = solution._graph
    status = {
        "bound_kind": solution.bound_kind,
        "failure_probability": FAILURE_PROBABILITY
        if solution.bound_kind == BoundKind.PROBABILISTIC
        else None,
        "optimal": solution.optimal,
        "stop_reason": solution.stop_reason,
        "seconds": round(solution.seconds, 4),
        "notes": list(graph.notes),
    }
    if (problem := quadratic_of(graph)) is None:
        return {
            "n": graph.n,
            "m": graph.m,
            "cut": plain_number(solution.cut),
            "upper_bound": _number(solution.upper_bound),
            "proven_ratio": solution.proven_ratio,
            **status,
            "partition": {str(label): side for label, side in solution.partition.items()},
        }
    answer = in_problem_terms(solution)
    return {
        "n": len(answer.assignment),
        "m": problem.pairs,
        "objective": plain_number(answer.objective),
        "bound": _number(answer.bound),
        "sense": answer.sense,
        "off_diagonal": answer.off_diagonal,
        **status,
        "assignment": {str(label): value for label, value in answer.assignment.items()},
    }


def saved(solution: Solution, read_options: dict[str, Any]) -> dict[str, Any]:
    """The summary, and all that `verify` needs besides the graph."""
    proof, certificate = solution._proof, None
    if isinstance(proof, Bound):
        certificate = {"type": "dual", "kind": proof.kind, "dual": proof.dual.tolist()}
    elif proof is not None:
        certificate = {"type": "elimination", "shift": proof.shift, "order": proof.order.tolist()}
    document = {
        "format_version": FORMAT_VERSION,
        "distmaxcut": __version__,
        "graph": solution._graph.name,
        "sha256": solution._graph.digest,
        "read_options": read_options,
        **summary(solution),
        "certificate": certificate,
    }
    return document | {"checksum": checksum(document)}


def checksum(document: dict[str, Any]) -> str:
    """Notices edits that change no value, such as a flip that gains nothing. It proves nothing."""
    parts = [document.get(key) for key in ("partition", "assignment", "certificate")]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _number(value: float | None) -> float | None:
    return None if value is None else plain_number(value)
