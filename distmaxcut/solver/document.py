"""An outcome as JSON: what `solve --json` prints, and with its certificate what `--out` saves."""

import json
from pathlib import Path

from distmaxcut._base.files import write_output
from distmaxcut._version import __version__
from distmaxcut.bounds.certify.bound import Bound, BoundKind
from distmaxcut.check.schema import FORMAT_VERSION, Document, checksum
from distmaxcut.check.semidefinite import FAILURE_PROBABILITY
from distmaxcut.problem.exact import plain_number
from distmaxcut.problem.quadratic import Quadratic
from distmaxcut.solver.outcome import Outcome


def summary(outcome: Outcome) -> Document:
    """The answer in the user's terms."""
    problem, verdict = outcome.problem, outcome.verdict
    value = plain_number(outcome.objective)
    bound = None if outcome.bound is None else plain_number(outcome.bound)
    answer = dict(zip(problem.label_texts(), problem.values(outcome.sides).tolist(), strict=True))
    sizes = {"n": len(problem.labels), "m": problem.pairs}
    is_probable = outcome.bound_kind == BoundKind.PROBABILISTIC
    status = {
        "bound_kind": outcome.bound_kind,
        "failure_probability": FAILURE_PROBABILITY if is_probable else None,
        "optimal": verdict.optimal,
        "stop_reason": outcome.stop,
        "seconds": round(outcome.seconds, 4),
        "notes": list(problem.graph.notes),
    }
    if isinstance(problem, Quadratic):
        meaning = {"sense": problem.sense, "off_diagonal": problem.off_diagonal}
        return sizes | {
            "objective": value,
            "bound": bound,
            **meaning,
            **status,
            "assignment": answer,
        }
    ratio = problem.ratio(verdict.cut, bound, verdict.optimal)
    figures = {"cut": value, "upper_bound": bound, "proven_ratio": ratio}
    return sizes | figures | status | {"partition": answer}


def save(outcome: Outcome, path: Path) -> None:
    """Write the summary, and all that `verify` needs besides the problem."""
    problem, proof, certificate = outcome.problem, outcome.proof, None
    if isinstance(proof, Bound):
        certificate = {"type": "dual", "kind": proof.kind, "dual": proof.dual.tolist()}
    elif proof is not None:
        certificate = {"type": "elimination", "shift": proof.shift, "order": proof.order.tolist()}
    document = {
        "format_version": FORMAT_VERSION,
        "distmaxcut": __version__,
        "graph": problem.graph.name,
        "sha256": problem.graph.digest,
        "read_options": dict(problem.read_options),
        **summary(outcome),
        "certificate": certificate,
    }
    document["checksum"] = checksum(document)
    write_output(path, [json.dumps(document, default=lambda number: number.item()), "\n"])
