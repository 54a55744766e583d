"""What `solve --json` prints, and what `--out` saves: that with its certificate, or a table."""

import base64
import csv
import io
import json
import math
from pathlib import Path
from typing import Any

from distmaxcut._base.cells import csv_bytes, guarded
from distmaxcut._base.errors import InputError
from distmaxcut._base.files import check_writable, write_output
from distmaxcut._version import __version__
from distmaxcut.bounds.certify.bound import Bound, BoundKind
from distmaxcut.check.schema import (
    FAILURE_PROBABILITY,
    FORMAT_VERSION,
    Document,
    checksum,
    encoding_entries,
)
from distmaxcut.problem.exact import nearest_number, plain_number
from distmaxcut.problem.maxcut import gap_between
from distmaxcut.proof.presolve import presolve_entries
from distmaxcut.result.rows import rows_entry
from distmaxcut.result.view import own_view
from distmaxcut.solver.outcome import Outcome
from distmaxcut.solver.state import (
    Elimination,
    Enumeration,
    ImpossibleRow,
    Numerical,
    PartsBound,
    PolynomialEnumeration,
    TreeProof,
)

_MOST_INLINE_BYTES = 1 << 20
_PLAIN_TYPES = {
    Enumeration: "enumeration",
    PolynomialEnumeration: "polynomial",
    Numerical: "numerical",
}


def summary(outcome: Outcome) -> Document:
    """The answer in the user's terms."""
    problem, whole, verdict = outcome.problem, outcome.problem.whole, outcome.verdict
    view = own_view(problem, problem.label_texts())
    value, bound = map(_plain, view.figures(outcome))
    gap = gap_between(value, bound, verdict.optimal)
    model = whole.model
    value_key, answer_key = ("cut", "partition") if model.is_cut else ("objective", "assignment")
    if not model.is_cut:
        own = {"bound": bound, "sense": whole.sense, "off_diagonal": model.off_diagonal}
    elif problem.rows:
        own = {"upper_bound": bound if model.maximize else None, "proven_ratio": None}
        own |= {"bound": bound, "sense": whole.sense}
    else:
        ratio = whole.ratio(verdict.cut + problem.base, bound, verdict.optimal)
        own = {"upper_bound": bound, "proven_ratio": ratio}
    is_probable = outcome.bound_kind == BoundKind.PROBABILISTIC
    return {
        "n": len(problem.labels),
        "m": problem.pairs,
        value_key: value,
        "gap": None if gap == math.inf else gap,
        **own,
        **encoding_entries(problem),
        "bound_kind": outcome.bound_kind,
        "failure_probability": FAILURE_PROBABILITY if is_probable else None,
        "optimal": verdict.optimal,
        "feasible": not outcome.violations,
        "violations": {
            str(name): _plain(nearest_number(by)) for name, by in outcome.violations.items()
        },
        "stop_reason": outcome.stop,
        "seconds": round(outcome.seconds, 4),
        "nodes": outcome.nodes,
        **({"optima": outcome.count.optima} if outcome.count else {}),
        "notes": outcome.notes,
        "fixed": {view.labels[position]: held for position, held in problem.fixed.items()},
        answer_key: view.answer(outcome.sides),
        "alternatives": [
            {value_key: _plain(other), answer_key: answer}
            for other, answer in view.alternatives(outcome)
        ],
        "history": [
            {"seconds": round(seconds, 4), "value": _plain(reached), "bound": _plain(proven)}
            for seconds, reached, proven in view.history(outcome)
        ],
    }


def _plain(number: float | None) -> Any:
    return None if number is None else plain_number(number)


def is_table(path: Path) -> bool:
    """Whether a file of this name gets the answer alone."""
    return path.suffix.lower() == ".csv"


def save(outcome: Outcome, path: Path) -> None:
    """Write the summary, and all that `verify` needs besides the problem; or else a table."""
    if is_table(path) and outcome.violations:
        raise InputError(f"{path} is not written, since no feasible answer was found")
    write_output(path, [_as_table(outcome)] if is_table(path) else [as_text(outcome, path), "\n"])


def _as_table(outcome: Outcome) -> bytes:
    """Labels are always quoted, so that they read back whatever they hold."""
    problem, text = outcome.problem, io.StringIO()
    answer = own_view(problem, problem.label_texts()).answer(outcome.sides)
    column = "part" if problem.model.parts else "side" if problem.model.is_cut else "value"
    text.write(f"label,{column}\n")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows((guarded(label), value) for label, value in answer.items())
    return csv_bytes(text.getvalue())


def as_text(outcome: Outcome, path: Path | None = None) -> str:
    """The saved form. If it is to lie at a `path`, a large proof is written beside that."""
    problem, proof, certificate = outcome.problem, outcome.proof, None
    if isinstance(proof, Bound):
        name = "parts_dual" if isinstance(proof, PartsBound) else "dual"
        certificate = {"type": name, "kind": proof.kind, "dual": proof.dual.tolist()}
    elif isinstance(proof, TreeProof):
        certificate = _save_tree(proof, path)
    elif isinstance(proof, Elimination):
        certificate = {"type": "elimination", **presolve_entries(proof.grid, proof.log)}
    elif isinstance(proof, ImpossibleRow):
        certificate = {"type": "row", "row": proof.position}
    elif proof is not None:
        certificate = {"type": _PLAIN_TYPES[type(proof)]}
    document = {
        "format_version": FORMAT_VERSION,
        "distmaxcut": __version__,
        "graph": problem.whole.graph.name,
        "sha256": problem.whole.graph.digest,
        "read_options": dict(problem.read_options),
        **({"constraints": rows_entry(problem.whole)} if problem.rows else {}),
        **summary(outcome),
        "certificate": certificate,
    }
    document["checksum"] = checksum(document)
    return json.dumps(document, default=lambda number: number.item())


def _save_tree(tree: TreeProof, path: Path | None) -> Document:
    """Few leaves stay inside the result, and so do any if it goes to a pipe or a device."""
    from distmaxcut.branch.log import encode  # SciPy and pyarrow are slow to import
    from distmaxcut.result.proof_file import as_parquet, proof_path

    if path:
        check_writable(path)
    size = tree.last - tree.first + sum(len(encode(node.leaf)) for node in tree.status.open)
    pieces, inline = as_parquet(tree.leaves()), None
    if path and size > _MOST_INLINE_BYTES and (path.is_file() or not path.exists()):
        write_output(proof_path(path), pieces)
    else:
        inline = base64.b64encode(b"".join(pieces)).decode()
    rows = {} if tree.rows is None else {"rows": tree.rows}
    return {"type": "tree", **presolve_entries(tree.grid, tree.steps), **rows, "leaves": inline}
