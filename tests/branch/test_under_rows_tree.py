"""The tree under rows: its kernels against slow twins, and its proofs against enumeration."""

import itertools
import subprocess
import sys
import warnings
from collections import Counter

import numpy as np
import pytest
from constrained import SmallModel, bits_of, structured
from solving import leave_all_to_the_tree
from support import reverified

import distmaxcut
from distmaxcut.bounds.feasible import NONE_FEASIBLE, UNFINISHED, best_code
from distmaxcut.bounds.tight import lagrangian
from distmaxcut.bounds.tight.constrained import ConstrainedRelaxation
from distmaxcut.branch import constrained as engine
from distmaxcut.branch import log
from distmaxcut.branch.engine import ROOT
from distmaxcut.branch.fixing import fix
from distmaxcut.branch.row_part import RowPart
from distmaxcut.check.whole_rows import derived_rows
from distmaxcut.presolve.whole_rows import whole_rows
from distmaxcut.problem.model import Terms
from distmaxcut.reformulate.fixing import restrict
from distmaxcut.reformulate.quadratic import quadratic

pytestmark = pytest.mark.filterwarnings("ignore:.* the result chose that")


def meets(rows, bits):
    """For each line of `bits`."""
    matrix = np.zeros((len(rows.lower), bits.shape[1]), np.int64)
    row_of = np.repeat(np.arange(len(matrix)), np.diff(rows.starts))
    matrix[row_of, rows.vertices] = rows.coefficients
    totals = bits @ matrix.T
    return ((rows.lower <= totals) & (totals <= rows.upper)).all(axis=1)


def part_of(model):
    problem = model.solved(sweeps=1, bound=False)._outcome.problem
    graph = problem.graph
    edges = Terms(graph.tails, graph.heads, np.rint(200 * graph.weights).astype(np.int64))
    return RowPart(graph.n, edges, whole_rows(problem)[0])


def cuts_of(part, bits):
    return np.einsum("ij,ij->i", bits @ part.matrix, 1 - bits)


def test_whole_rows_keep_every_feasible_answer_and_the_checker_derives_the_same():
    exact = 0
    for seed in range(400):
        case = SmallModel(seed, 7)
        problem = restrict(quadratic(case.model), {2: case.domain[seed % 2]} if seed % 3 else {})
        rows, derivations = whole_rows(problem)
        assert all(map(np.array_equal, rows, derived_rows(problem, derivations)))
        bits = np.pad(bits_of(problem.graph.n - 1), ((0, 0), (0, 1)))
        is_feasible = np.array([case.is_feasible(problem.answer(one)) for one in bits])
        assert np.all(meets(rows, bits) >= is_feasible)
        if max(map(abs, case.model.rows.coefficients), default=0) < 1e9:
            assert np.array_equal(meets(rows, bits), is_feasible)
            exact += 1
    assert exact > 200


def test_forced_bits_keep_a_best_cut_and_enumeration_finds_it():
    outcomes = Counter()
    for seed in range(120):
        part, rng = part_of(structured(seed, 12)), np.random.default_rng(seed)
        held, chosen = rng.permutation(12)[: seed % 4], rng.integers(2, size=seed % 4)
        path = np.column_stack([np.full(len(held), 12), held, 1 - 2 * chosen]).astype(np.int32)
        bits = np.pad(bits_of(12), ((0, 0), (0, 1)))
        bits = bits[meets(part.rows, bits) & (bits[:, held] == chosen).all(axis=1)]
        best = max(cuts_of(part, bits), default=None)
        longer, node = fix(part.matrix, part.rows, path)
        outcomes["forced"] += len(longer) > len(path)
        if node is None or len(node.names) == 1:
            found = None if node is None else cuts_of(part, node.bits[None])[0]
        elif (code := best_code(node, 1 << 14)) == NONE_FEASIBLE:
            found = None
        else:
            found = part.offer(node.sides(code >> np.arange(len(node.names) - 1) & 1))
            assert len(node.names) < 4 or best_code(node, 2) == UNFINISHED
        assert found == best
        assert best is None or part.plain_leaf(longer)[1] >= best
        outcomes["infeasible"] += best is None
    assert min(outcomes.values()) > 10


@pytest.mark.parametrize("seed", range(12))
def test_the_kernel_agrees_with_the_matrix_that_the_prover_builds(seed):
    """The one adds up the gradient in blocks; the other goes through the listed products."""
    part = part_of(structured(seed, 24))
    node = fix(part.matrix, part.rows, ROOT)[1]
    if node is None or len(node.names) < 5:
        pytest.skip("the rows settle this model")
    relaxation = ConstrainedRelaxation(part.n, np.random.default_rng(0))
    relaxation.load(node, None)
    for _ in range(3):
        relaxation.descend(1, 5)
        relaxation.separate()
    relaxation.descend(1, 5)
    prover = relaxation.prover(point := relaxation.point(), part.strengths)
    vectors = point.vectors.astype(float)
    expected = ((prover._matrix + np.diag(prover._dual)) @ vectors)[:-1] / (2 * point.unit)
    gradient = relaxation._space.factors[lagrangian._GRADIENT, : expected.size]
    assert np.allclose(gradient, expected.ravel(), atol=2e-3)
    assert np.allclose(relaxation.forms.equations @ vectors, 0, atol=1e-3)
    relaxation.load(node, point)
    again = relaxation.point().products
    assert sorted(again.forms.tolist()) == sorted(point.products.forms.tolist())
    assert np.allclose(np.sort(again.multipliers), np.sort(point.products.multipliers), rtol=1e-4)


@pytest.fixture
def by_bounds_alone(monkeypatch):
    leave_all_to_the_tree(monkeypatch)
    monkeypatch.setattr(engine, "_TRIED_BITS", 0)
    monkeypatch.setattr(engine, "_ENUMERATED_IF_OPEN", 0)


def assert_proven(model, tmp_path, **options):
    values = model.values(bits_of(model.Q.shape[0]))
    found = model.solved(exact=True, **options)
    found.save(path := tmp_path / "r.json")
    verified = distmaxcut.verify(model.Q, path)
    assert found.bound_kind == "certified"
    if values.min() == np.inf:
        assert (found.stop_reason, verified.proven_infeasible) == ("infeasible", True)
    else:
        assert found.objective == pytest.approx(values.min(), rel=1e-12)
        assert (found.optimal, verified.optimal) == (True, True)
    return found


@pytest.mark.usefixtures("by_bounds_alone")
def test_bounds_alone_prove_what_enumeration_finds(tmp_path):
    kinds, infeasible = Counter(), 0
    for seed in range(60):
        found = assert_proven(structured(seed, 16), tmp_path)
        kinds.update(str(leaf.kind) for leaf in getattr(found._outcome.proof, "leaves", list)())
        infeasible += not found.feasible
    assert min(kinds["rows_semidefinite"], kinds["infeasible"], kinds["termwise"], infeasible) > 2


@pytest.mark.usefixtures("by_bounds_alone")
def test_a_start_one_step_from_the_optimum_is_not_taken_for_it(tmp_path):
    tried = 0
    for seed in range(100, 140):
        model, bits = structured(seed, 16), bits_of(16)
        values = model.values(bits)
        if len(levels := np.unique(values[values < np.inf].round(9))) > 1:
            start, tried = bits[np.abs(values - levels[1]).argmin()].tolist(), tried + 1
            assert_proven(model, tmp_path, start=start)
    assert tried > 20


def test_small_nodes_are_enumerated_and_the_checker_repeats_that(monkeypatch, tmp_path):
    leave_all_to_the_tree(monkeypatch)
    proofs = [assert_proven(structured(seed, 14), tmp_path)._outcome.proof for seed in range(30)]
    kinds = Counter(str(leaf.kind) for proof in proofs for leaf in getattr(proof, "leaves", list)())
    assert kinds["rows_enumerated"] > 10


@pytest.mark.usefixtures("by_bounds_alone")
def test_leaves_that_kept_only_their_claims_are_derived_again(monkeypatch, tmp_path):
    monkeypatch.setattr(log, "MOST_PROOF_BYTES", 0)
    with warnings.catch_warnings(record=True, action="always") as said:
        for seed in range(8):
            assert_proven(structured(seed, 16), tmp_path)
    assert any("derived again" in str(one.message) for one in said)


def knapsack(n=70, seed=1):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 50, n)
    row = distmaxcut.Constraint(dict(enumerate(weights.tolist())), "<=", int(weights.sum()) // 2)
    return -np.triu(rng.integers(100, size=(n, n)) * (rng.random((n, n)) < 0.3)), {
        "constraints": row
    }


def test_a_stopped_tree_has_a_bound_that_verifies_and_goes_on_from_its_checkpoint(tmp_path):
    matrix, options = knapsack()
    optimum = reverified(distmaxcut.solve_qubo(matrix, exact=True, threads=2, **options), matrix)
    assert optimum.optimal
    assert optimum.nodes > 5
    options |= {"exact": True, "threads": 1, "checkpoint": tmp_path / "state"}
    first = distmaxcut.solve_qubo(
        matrix, on_improve=lambda one: (one.bound or -np.inf) > 1.02 * optimum.objective, **options
    )
    assert reverified(first, matrix).bound <= optimum.objective
    again = reverified(distmaxcut.solve_qubo(matrix, **options), matrix)
    assert (again.optimal, again.objective, again._outcome.proof.first) == (True, optimum.bound, 0)


def test_a_gap_ends_the_tree_early():
    matrix, options = knapsack()
    exact, near = (
        distmaxcut.solve_qubo(matrix, gap=gap, threads=1, **options) for gap in (0, 0.02)
    )
    assert (reverified(near, matrix).stop_reason, near.nodes < exact.nodes) == ("gap", True)
    assert near.bound <= exact.objective <= near.objective


def test_the_presolve_takes_what_no_row_touches():
    rng = np.random.default_rng(0)
    core = [(*pair, int(rng.integers(-5, 9))) for pair in itertools.combinations(range(12), 2)]
    edges = core + [(k - 1, k, int(rng.integers(1, 4))) for k in range(12, 3000)]
    row = distmaxcut.Constraint(dict.fromkeys(range(12), 1), "==", 2)
    found = reverified(distmaxcut.solve(edges, constraints=row, exact=True), edges)
    best = max(sum(w for a, b, w in core if (a in pair) != (b in pair)) for *pair, _ in core)
    assert (found.optimal, found.cut) == (True, best + sum(w for *_, w in edges[len(core) :]))


NOTHING_COMPILES = """
import sys, numba, numpy as np, distmaxcut
from distmaxcut.solver.solve import _Solve
def signatures():
    modules = [module for name, module in [*sys.modules.items()] if name.startswith("distmaxcut")]
    kernels = [f for one in modules for f in vars(one).values() if numba.extending.is_jitted(f)]
    return {(f.__name__, str(signature)) for f in kernels for signature in f.signatures}
run, late, rng = _Solve._run_subsolvers, set(), np.random.default_rng(0)
def watched(solve, executor):
    before = signatures()
    run(solve, executor)
    late.update(signatures() - before if solve._state.problem.model.rows else ())
_Solve._run_subsolvers = watched
row = distmaxcut.Constraint(dict(enumerate(rng.integers(1, 50, 90).tolist())), "<=", 900)
distmaxcut.solve_qubo(-rng.random((90, 90)), exact=True, time_limit=2, constraints=row)
distmaxcut.solve_qubo(rng.normal(size=(70, 70)), exact=True, time_limit=2, size=20, keep_best=3)
print(late)
"""


@pytest.mark.slow
def test_nothing_compiles_once_the_subsolvers_run():
    assert subprocess.check_output([sys.executable, "-c", NOTHING_COMPILES], text=True) == "set()\n"


def test_a_tree_that_a_rounded_row_misleads_does_not_call_its_answer_nearly_optimal():
    matrix = -np.ones((30, 30))
    row = distmaxcut.Constraint({0: 10**16} | dict.fromkeys(range(1, 30), 1), "<=", 3)
    with pytest.warns(RuntimeWarning, match="more than about 14 digits"):
        found = distmaxcut.solve_qubo(matrix, constraints=row, exact=True, sweeps=200)
    assert (reverified(found, matrix).stop_reason, found.bound < -9) == ("sweep_limit", True)
