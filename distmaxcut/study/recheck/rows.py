"""What the rows of each table claim, recomputed from the lake's own graphs and problems.

Each function raises VerificationError with the first column that does not hold.
"""

import math
import re
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa

from distmaxcut._base.errors import VerificationError, brief
from distmaxcut.bounds.certify.bound import relative_gap
from distmaxcut.check.certificates import dual_bound
from distmaxcut.check.claims import Checked
from distmaxcut.check.schema import Document, own_keys
from distmaxcut.lake import records, schema
from distmaxcut.problem import gset
from distmaxcut.problem.exact import Array, exact_sum, float_beyond
from distmaxcut.problem.graph import Graph, from_edges, has_exact_sums
from distmaxcut.problem.maxcut import Problem, merged
from distmaxcut.problem.model import Terms
from distmaxcut.reformulate.quadratic import Quadratic

Row = dict[str, Any]

NEED_A_PROOF = "bound", "upper_bound", "bound_kind", "optimal", "stop_reason"
# The columns that are recomputed. Any other one, but for a table's keys, is named as not checked.
CHECKED = {
    schema.GRAPHS: ("n", "m", "digest", "tails", "heads", "weights", "labels"),
    schema.PROBLEMS: tuple(schema.PROBLEMS.schema.names),
    schema.FACTORS: ("vector", "dual"),
    schema.RELAXATIONS: (
        *("n", "m", "digest", "total_weight", "negative_weight", "gset_name", "family"),
        *("best_known", "value", "upper_bound", "bound_kind", "gap", "rank"),
    ),
    schema.TRIALS: ("cut", "partition"),
    schema.SAMPLES: ("feasible", "cut", "objective", "sense", "partition", "values", "integers"),
    schema.SOLVES: (
        *(
            "cut",
            "objective",
            "sense",
            "best_known",
            "partition",
            "values",
            "integers",
            "proof",
            "feasible",
        ),
        *NEED_A_PROOF,
    ),
}
_RATIO = re.compile(r"-?[0-9]+(/[1-9][0-9]*)?")  # so no exponent, whose power could fill the memory
_FLOAT32_ERROR, _FLOAT64_ERROR = 1e-5, 1e-12  # as shares of the sum of the weights' sizes
_VALUES_AT_ONCE = 1 << 22


def checked_graph(path: str, rows: pa.Table, data: bytes) -> Graph:
    """The graph of a file, whose name, digest and sizes must be those of its edges."""
    _expect_one(rows)
    (name,), n = schema.names_in(path), rows["n"][0].as_py()
    graph = records.decode_graph(name, data, with_labels=True)
    if not len(graph.labels) == len(set(graph.labels) - {None}) == n:
        raise VerificationError("it must give each vertex a label of its own")
    rebuilt = from_edges(n, graph.tails, graph.heads, graph.weights)
    _expect(rows.select(["m", "digest"]).to_pylist()[0], m=rebuilt.m, digest=rebuilt.digest)
    if graph.digest != rebuilt.digest or path != schema.edges_file(name, graph.digest):
        raise VerificationError("its edges are not those that it was stored with")
    return graph


def checked_problem(path: str, rows: pa.Table, graph: Graph, files: tuple[bytes, bytes]) -> Problem:
    """The problem of a file, which must reduce to the graph. `files` holds both, as bytes."""
    _expect_one(rows)
    texts = [rows["offset"][0].as_py()]
    for column in ("exact_values", "row_exact_values", "row_lower", "row_upper"):
        texts += rows[column][0].as_py() or ()
    if not all(text is None or _RATIO.fullmatch(text) for text in texts):
        raise VerificationError("one of its fractions is malformed")
    if any(np.any(rows[ends][0].values.to_numpy() >= graph.n) for ends in ("tails", "heads")):
        raise VerificationError("one of its terms has no vertex in the graph")
    problem = records.decode_problem(graph.name, *files)
    identity, again = records.encode_problem(problem) or ("", b"")
    if path != schema.PROBLEMS.path(graph.name, identity=identity) or not rows.equals(
        records.decode(schema.PROBLEMS, again)
    ):
        raise VerificationError("its coefficients are not those that it was stored with")
    if not _reduces_to(problem, graph):
        raise VerificationError("it is not the problem that its graph stands for")
    return problem


def _reduces_to(problem: Problem, graph: Graph) -> bool:
    if isinstance(problem.binary, Quadratic):
        return problem.graph.digest == graph.digest
    assert problem.listed
    negated = graph.tails, graph.heads, -graph.weights
    both = (np.concatenate(pair) for pair in zip(problem.listed, negated, strict=True))
    differences = merged(graph.n, Terms(*both)).values
    return exact_sum(np.abs(differences)) <= 2 * problem.slack


def check_relaxation(graph: Graph, rows: pa.Table, factors: pa.Table) -> None:
    """The bound by the dual vector in `factors`, and the value by the vectors there."""
    _expect_one(rows)
    (row,), known = rows.to_pylist(), gset.entry_with_digest(graph.digest)
    _expect(row, n=graph.n, m=graph.m, digest=graph.digest, best_known=known and known.best_known)
    _expect(row, gset_name=known and known.name, family=known and known.family)
    size = float(np.abs(graph.weights).sum())
    error = 0 if has_exact_sums(graph) else _FLOAT64_ERROR * size
    _expect(row, error, total_weight=graph.total_weight, negative_weight=graph.negative_weight)

    lists = factors["vector"].combine_chunks()
    if len(lists) != graph.n or set(lists.value_lengths().to_pylist()) != {row["rank"]}:
        raise VerificationError(f"its factors are not {graph.n:,} vectors of its rank")
    vectors = lists.flatten().to_numpy().reshape(graph.n, -1)
    if not np.allclose(np.einsum("ij,ij->i", vectors, vectors, dtype=float), 1, 0, _FLOAT32_ERROR):
        raise VerificationError("its factors are not unit vectors")
    _expect(row, _FLOAT32_ERROR * size, value=_value_of(graph, vectors))

    if row["bound_kind"] not in ("certified", "probabilistic"):
        raise VerificationError(f"its bound_kind is {brief(row['bound_kind'])}")
    proven = dual_bound(Problem(graph=graph), factors["dual"].to_numpy(), row["bound_kind"])
    if not proven <= row["upper_bound"] <= proven + _FLOAT64_ERROR * (size + abs(proven)):
        _expect(row, upper_bound=float_beyond(proven, 1))
    gap = relative_gap(graph, row["value"], row["upper_bound"])
    _expect(row, _FLOAT64_ERROR * gap, gap=gap)


def _value_of(graph: Graph, vectors: Array) -> float:
    step, value = max(_VALUES_AT_ONCE // vectors.shape[1], 1), 0.0
    for edges in (slice(first, first + step) for first in range(0, graph.m, step)):
        ends = vectors[graph.tails[edges]], vectors[graph.heads[edges]]
        value += graph.weights[edges] @ (1 - np.einsum("ij,ij->i", *ends, dtype=float)) / 2
    return value


def check_trial(graph: Graph, row: Row) -> None:
    """The cut is that of the partition."""
    error = 0 if has_exact_sums(graph) else _FLOAT64_ERROR * np.abs(graph.weights).sum()
    _expect(row, error, cut=graph.cut_value(_sides(graph, row)))


def check_sample(problem: Problem, row: Row) -> None:
    """All but its count follows from the partition."""
    nothing = dict.fromkeys(CHECKED[schema.SAMPLES])
    _expect(row, **nothing | records.recounted(problem, _sides(problem.graph, row)))


def check_answer(problem: Problem, row: Row) -> None:
    """What a solve's row says that needs no proof."""
    sides = _sides(problem.graph, row)
    cut, cells = problem.cut(sides), records.answer_cells(problem, sides)
    known = gset.entry_with_digest(problem.graph.digest) if problem.listed is None else None
    _expect(row, feasible=not problem.violation(sides))
    _expect(row, sense=problem.sense, best_known=known and known.best_known)
    if not row["feasible"]:
        _expect(row, values=None, integers=None, cut=None, objective=None, optimal=False)
        return
    _expect(row, **cells, cut=float(cut), objective=float(problem.objective(cut)))
    if row["stop_reason"] == "infeasible":
        raise VerificationError("it claims that no answer is feasible, but holds one")
    for value, bound, direction in (
        ("cut", "upper_bound", 1),
        ("objective", "bound", problem.direction),
    ):
        if row[bound] is not None and not direction * (row[bound] - row[value]) >= 0:
            raise VerificationError(
                f"the row says something else than its answer: its {value} is beyond its {bound}"
            )


def check_against_proof(problem: Problem, row: Row, saved: Document, checked: Checked) -> None:
    """The rest of a solve's row, by the saved result in it and what the checker made of that."""
    verified, answer = checked.verified, saved[own_keys(saved)[2]]
    if verified.fixed:
        raise VerificationError("its proof holds only with some labels fixed, and a row fixes none")
    values = problem.values(_sides(problem.graph, row)).tolist()
    _expect({"values": values}, values=[answer[label] for label in problem.label_texts()])
    _expect(row, optimal=saved["optimal"], bound_kind=verified.bound_kind)
    _expect(row, stop_reason=saved["stop_reason"])
    if saved["stop_reason"] == "infeasible":
        _expect(row, bound=None, upper_bound=None)
        return
    is_numerical = verified.bound_kind == "numerical"  # then the row can only agree with its proof
    if (bound := saved["bound"] if is_numerical else verified.bound) is None:
        raise VerificationError("its proof has no bound")
    _expect(row, bound=float_beyond(Fraction(bound), problem.direction))
    if is_numerical:
        return
    # The proof keeps no bound on cuts, so it must lie between the proven one and `bound`.
    upper_bound = row["upper_bound"] if row["upper_bound"] is not None else -math.inf
    if (
        not checked.cut_bound <= upper_bound < math.inf
        or problem.direction
        * (
            problem.objective(Fraction(math.nextafter(upper_bound, -math.inf)))
            - Fraction(row["bound"])
        )
        > 0
    ):
        _expect(row, upper_bound=float_beyond(checked.cut_bound, 1))


def check_unrefuted(problem: Problem, row: Row, objectives: list[float]) -> None:
    """What HiGHS says has no proof, but a feasible answer in another row may disprove it."""
    if not objectives:
        return
    best = max(objectives) if problem.direction > 0 else min(objectives)
    if row["stop_reason"] == "infeasible":
        raise VerificationError("it claims that no answer is feasible, but another solve has one")
    if problem.direction * (best - row["bound"]) > _FLOAT64_ERROR * abs(best):
        raise VerificationError(f"another solve's objective {brief(best)} is beyond its bound")


def _sides(graph: Graph, row: Row) -> Array:
    sides = np.unpackbits(np.frombuffer(row["partition"] or b"\0", np.uint8), count=graph.n)
    if np.packbits(sides).tobytes() != row["partition"]:
        raise VerificationError(f"its partition is not one of {graph.n:,} vertices")
    return sides


def _expect_one(rows: pa.Table) -> None:
    if rows.num_rows != 1:
        raise VerificationError(f"it has {rows.num_rows:,} rows in place of one")


def _expect(row: Row, error: float = 0, /, **found: Any) -> None:
    for column, value in found.items():
        stored = row[column]
        if stored != value and not (error and stored is not None and abs(stored - value) <= error):
            raise VerificationError(
                f"the row says something else than was recomputed: its {column} is "
                f"{brief(stored)}, not {brief(value)}"
            )
