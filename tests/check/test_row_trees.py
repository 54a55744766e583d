"""Both checkers accept the solver's trees under rows, and refuse forged ones for their own fault."""

import copy
import json
import math
import random
import warnings
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import made_proofs as made
import numpy as np
import pytest
import second_checker as checker
from constrained import bits_of, structured
from scipy.optimize import LinearConstraint
from second_arithmetic import Rejected
from second_certificates import threes
from second_rows import Row, rows_digest
from solving import leave_all_to_the_tree, set_parameters

import distmaxcut
from distmaxcut import VerificationError
from distmaxcut.branch import constrained as engine
from distmaxcut.check import budget, row_leaves

N = 11
NOT_SEMIDEFINITE = "its matrix is not semidefinite", "the matrix is semidefinite"
NOT_INFEASIBLE = "called infeasible, but no row shows that", "an infeasible leaf has a broken row"
NOT_FORCED = "fixes a bit that is not forced", "a bit is forced"
NOT_COVERED = "one is missing", "the leaves cover the part"
NOT_DERIVED = r"the derivation of the proof's row \d+ is not valid"
NEGATIVE = "a multiplier of the proof is negative"
WRONG_COUNT = "has the wrong number of entries"


def row(numbers, lower, upper):
    limits = (None if x is None or math.isinf(x) else Fraction(float(x)) for x in (lower, upper))
    return Row([(k, Fraction(float(a))) for k, a in enumerate(numbers) if a], *limits)


def problem_of(seed, kind="qubo", fixed=(), n=N):
    """A structured model. As an Ising problem, its rows allow the same bits."""
    model = structured(seed, n)
    Q, A, lower, upper = model.Q.toarray(), model.A.toarray(), model.lower, model.upper
    terms = [(v, v, Q[v, v].item()) for v in range(n)] * (kind != "graph")
    pairs = zip(*np.triu_indices(n, 1), strict=True)
    terms += [(int(i), int(j), Q[i, j].item()) for i, j in pairs if Q[i, j] or j == i + 1]
    if kind == "ising":
        A, lower, upper = -A, 2 * lower - A.sum(axis=1), 2 * upper - A.sum(axis=1)
    rows = [row(*one) for one in zip(A, lower, upper, strict=True)]
    return checker.Problem(kind, list(range(n)), terms, fixed=dict(fixed), rows=rows)


def rows_matrix(problem):
    """As floats, with the limits."""
    A = np.zeros((len(problem.rows), len(problem.labels)))
    for line, one in zip(A, problem.rows, strict=True):
        line[[k for k, _ in one.entries]] = [a for _, a in one.entries]
    lower = [-np.inf if one.lower is None else float(one.lower) for one in problem.rows]
    return A, lower, [np.inf if one.upper is None else float(one.upper) for one in problem.rows]


def optimum_of(problem):
    """By brute force, or None if no answer is feasible."""
    z, (A, lower, upper) = (
        np.array(problem.values)[bits_of(len(problem.labels))],
        rows_matrix(problem),
    )
    z = z[((lower <= z @ A.T + 1e-9) & (z @ A.T - 1e-9 <= upper)).all(axis=1)]
    z = z[(z[:, list(problem.fixed)] == list(problem.fixed.values())).all(axis=1)]
    if problem.kind == "graph":
        values = sum(q * (z[:, i] != z[:, j]) for i, j, q in problem.terms)
    else:
        values = sum(q * z[:, i] * (z[:, j] if i != j else 1) for i, j, q in problem.terms)
    return problem.sigma * (problem.sigma * values).max() if len(z) else None


class Proof:
    """A problem and the draft of a result for it. `stated` says its rows in other words."""

    def __init__(self, problem, path, **stated):
        self.problem, self.path, self.stated = problem, path, stated
        source, options = self.arguments()
        options |= {"exact": True, "threads": 1, "time_limit": 3}
        if problem.kind == "ising":
            distmaxcut.solve_ising(*source, **options).save(path)
        else:
            solve = distmaxcut.solve if problem.kind == "graph" else distmaxcut.solve_qubo
            solve(source, **options).save(path)
        self.draft = made.read_draft(path)

    @property
    def certificate(self):
        return self.draft["certificate"]

    @property
    def leaves(self):
        return self.certificate.get("leaves", [])

    def arguments(self):
        problem, source = self.problem, self.problem.terms
        options = self.stated or {"constraints": LinearConstraint(*rows_matrix(problem))}
        if problem.kind == "ising":
            source = {i: q for i, j, q in source if i == j}, [t for t in source if t[0] != t[1]]
        return source, options | {"fixed": problem.fixed}

    def copy(self):
        return copy.deepcopy(self)

    def under(self, rows):
        """The same tree and claims for other rows, with all that describes the rows made to fit."""
        forged = self.copy()
        forged.problem = problem = replace(self.problem, rows=rows)
        forged.draft["constraints"] = {"count": len(rows), "sha256": rows_digest(rows), "added": []}
        amounts = checker.violations_of(problem, self.draft["assignment"])
        missed = {str(k): float(amount) for k, amount in enumerate(amounts)}
        forged.draft |= {"feasible": not missed, "violations": missed}
        if missed:
            forged.draft |= {"objective": None, "gap": None, "optimal": False}
            forged.draft |= {"stop_reason": "time_limit"} if self.draft["optimal"] else {}
        return forged

    def verify(self, result=None):
        self.path.write_text(json.dumps(result or made.finished(self.draft)))
        source, options = self.arguments()
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return distmaxcut.verify(source, self.path, terms=self.problem.kind, **options)

    def assert_true(self, result=None):
        """Both checkers accept it, and brute force agrees."""
        verified, optimum = self.verify(result), optimum_of(self.problem)
        proven = checker.check(self.problem, self.path)
        if optimum is not None:
            assert not verified.proven_infeasible
            assert self.problem.sigma * (proven.bound - optimum) > -1e-9
            assert verified.bound is None or self.problem.sigma * (verified.bound - optimum) > -1e-9
            assert not verified.optimal or verified.objective == pytest.approx(optimum, rel=1e-11)
        return verified

    def assert_refused(self, message, requirement):
        with pytest.raises(VerificationError, match=message):
            self.verify()
        with pytest.raises(Rejected, match=requirement):
            checker.check(self.problem, self.path)


@pytest.fixture(scope="module")
def proofs(tmp_path_factory):
    """The solver's own trees under rows. Only the first few may enumerate."""
    path = tmp_path_factory.mktemp("row_trees") / "r.json"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("distmaxcut.solver.tiny.is_tiny", lambda *_: False)
        leave_all_to_the_tree(patch)
        found = [Proof(problem_of(seed), path) for seed in (0, 1, 7)]
        patch.setattr(engine, "_TRIED_BITS", 0)
        patch.setattr(engine, "_ENUMERATED_IF_OPEN", 0)
        found += [Proof(problem_of(seed), path) for seed in range(36)]
        found += [Proof(problem_of(seed, fixed={1: 1, 4: 0}, n=13), path) for seed in (0, 1, 2)]
        found += [Proof(problem_of(seed, "ising", {2: -1, 5: 1}, 12), path) for seed in (0, 1, 7)]
        found += [Proof(problem_of(seed, "ising"), path) for seed in (5, 6)]
        for seed, limits, stated in [
            (0, (4, 4), {"size": 4}),
            (1, (5, 6), {"balanced": True}),
            (5, (5, 6), {"balanced": True, "minimize": True}),
        ]:
            graph = replace(problem_of(seed, "graph"), rows=[row([1] * N, *limits)])
            found.append(Proof(replace(graph, maximize="minimize" not in stated), path, **stated))
        tail = [(N - 1, N, 3.0), (N, N + 1, -2.0)]  # which no row touches
        longer = replace(problem_of(0), labels=list(range(N + 2)), terms=problem_of(0).terms + tail)
        found.append(Proof(longer, path))
    return [proof for proof in found if "rows" in proof.certificate]


def with_leaf(proofs, test):
    """Copies of the proofs that have such a leaf, each with the first of them."""
    found = [proof.copy() for proof in proofs if any(map(test, proof.leaves))]
    assert found
    return [(proof, next(filter(test, proof.leaves))) for proof in found[:4]]


def is_semidefinite(leaf):
    return leaf["kind"] == "rows_semidefinite"


def plain_leaf(kind, path=()):
    leaf = {"part": 0, "path": list(path), "terms": [], "multipliers": [], "dual": []}
    leaf |= {"claim": None, "literals": None, "cycle_multipliers": None, "kind": kind}
    return leaf | dict.fromkeys(("depth", "forms", "form_multipliers", "excepted"))


@pytest.fixture
def knapsack(proofs):
    """A proof with a tree made here: 3x₀ + 4x₁ + 5x₂ + … ≤ 12, with a count of at most three."""
    proof = next(one for one in proofs if one.draft["optimal"] and len(one.problem.labels) == N)
    proof = proof.under([row(range(3, 3 + N), None, 12), row([1, 2], None, 2)])
    proof.draft |= {"bound": None, "bound_kind": None, "gap": None, "optimal": False}
    proof.draft["stop_reason"] = "time_limit"
    rows = [["scaled", [0, 1, 1]], ["count", [0, 1, 3]], ["scaled", [1, 1, 1]]]
    leaves = made.Rows(plain_leaf("rows_enumerated", [1, 1, how]) for how in (3, -3))
    proof.certificate.update(rows=rows, presolve=[], leaves=leaves)
    proof.assert_true()
    return proof


def test_both_accept_the_solvers_trees(proofs):
    found = set()
    for proof in proofs:
        verified = proof.assert_true()
        assert verified.proven_infeasible if optimum_of(proof.problem) is None else verified.optimal
        found |= {proof.problem.kind, proof.draft["stop_reason"], *proof.stated}
        found |= {rule for rule, *_ in proof.certificate["rows"] + proof.certificate["presolve"]}
        found |= {"fixed"} if proof.problem.fixed else set()
        for leaf in proof.leaves:
            found |= {leaf["kind"], *map(abs, leaf["path"][2::3])}
            found |= {key for key in ("terms", "forms", "excepted") if leaf[key]}
    assert found >= {"qubo", "ising", "graph", "fixed", "size", "balanced", "minimize", "optimal"}
    assert found >= {"infeasible", "termwise", "rows_enumerated", "rows_semidefinite"}
    assert found >= {"scaled", "count", "vertex", "terms", "forms", "excepted", 1, 2}


def widened(rows):
    return [
        one._replace(
            lower=None if one.lower is None else one.lower - 3,
            upper=None if one.upper is None else one.upper + 3,
        )
        for one in rows
    ]


def reversed_rows(rows):
    return [one._replace(lower=one.upper, upper=one.lower) for one in rows]


def shifted(rows):
    return [one._replace(entries=[((k + 1) % N, a) for k, a in one.entries]) for one in rows]


@pytest.mark.parametrize("change", [widened, shifted, reversed_rows, lambda rows: rows[:-1]])
def test_a_tree_does_not_hold_for_other_rows_that_allow_a_better_answer(proofs, change):
    faults = NOT_SEMIDEFINITE, NOT_INFEASIBLE, NOT_FORCED, (NOT_DERIVED, "count|row|coefficients")
    faults += (NEGATIVE, "narrow row"), ("bound", "claimed bound")
    faults += (("does not prove that no answer is feasible", "infeasible just if proven"),)
    tried = 0
    for proof in proofs:
        if proof.problem.kind != "qubo" or len(proof.problem.labels) > N:
            continue
        if not (rows := change(proof.problem.rows)) or reversed_rows(rows) == rows == change(rows):
            continue
        if any(None not in one[1:] and one.lower > one.upper for one in rows):
            continue
        forged, claimed = proof.under(rows), proof.draft["bound"]
        optimum = optimum_of(forged.problem)
        is_false = optimum is not None and (claimed is None or optimum < claimed - 1e-6)
        if is_false and not (claimed is None and forged.draft["feasible"]):
            forged.assert_refused(*map("|".join, zip(*faults, strict=True)))
            tried += 1
    assert tried >= 3


def test_a_triangles_multiplier_cannot_be_negative(proofs):
    for proof, leaf in with_leaf(proofs, lambda leaf: any(leaf["multipliers"])):
        leaf["multipliers"][int(np.argmax(leaf["multipliers"]))] *= -1
        proof.assert_refused(NEGATIVE, "multipliers ≥ 0")


def test_a_product_of_literals_cannot_be_negative(proofs):
    def literal_products(leaf):
        pairs = np.reshape(leaf["forms"] or [], (-1, 2))
        is_positive = np.array(leaf["form_multipliers"] or []) > 0
        return np.flatnonzero((pairs < 2 * len(leaf["dual"])).all(axis=1) & is_positive).tolist()

    for proof, leaf in with_leaf(proofs, literal_products):
        leaf["form_multipliers"][literal_products(leaf)[0]] *= -1
        proof.assert_refused(NEGATIVE, "a negative product is of one row's forms")


def semidefinite_leaf(path=(), **contents):
    """Its dual vector is so large that any small product is allowed."""
    leaf = plain_leaf("rows_semidefinite", path) | {"dual": [1e18] * (N + 1), "depth": 0}
    return leaf | {"forms": [], "form_multipliers": [], "excepted": []} | contents


def test_only_a_narrow_rows_square_may_be_negative(knapsack):
    def with_product(limit, forms):
        """The count runs from 0 to `limit` in the first leaf."""
        forms = [2 * (N + 1) + form for form in forms]
        first = semidefinite_leaf([1, limit, 3], depth=1, forms=forms, form_multipliers=[-1.0])
        knapsack.leaves[:] = first, plain_leaf("termwise", [1, limit, -3])
        return knapsack

    with_product(1, (2, 3)).assert_true()
    with_product(1, (3, 2)).assert_true()
    with_product(2, (2, 3)).assert_refused(NEGATIVE, "narrow row")
    with_product(1, (0, 1)).assert_refused(NEGATIVE, "narrow row")
    for forms in (2, 2), (1, 2), (3, 4), (-2, -1), (2, -1):
        with_product(1, forms).assert_refused(NEGATIVE, "one row's forms")
    with_product(1, (2, 3)).leaves[0]["depth"] = 0  # where the row is still wide
    knapsack.assert_refused(NEGATIVE, "narrow row")
    for forms in (6, 7), (-99, 0):
        with_product(1, forms).assert_refused("names a row that the proof does not", "forms exist")


@pytest.mark.parametrize(
    ("place", "derivation", "requirement"),
    [
        (1, ["count", [0, 1, 2]], "a count is true"),
        (1, ["count", [0, -1, 3]], "a count is true"),
        (1, ["count", [0, 1, N + 1]], "a count is true"),
        (1, ["count", [0, 0, N]], "a count has a side"),
        (1, ["count", [2, 1, 2]], "an earlier scaled row"),
        (1, ["count", [-1, 1, 3]], "an earlier scaled row"),
        (2, ["count", [1, 1, 3]], "an earlier scaled row"),
        (0, ["scaled", [0, 1, 1], [1, 1, 1]], "the same coefficients"),
        (0, ["scaled", [0, 1, 1], [0, -1, 1]], "the same coefficients"),
        (0, ["scaled", [2, 1, 1]], "a row of the problem"),
        (0, ["scaled", [-2, 1, 1]], "a row of the problem"),
        (0, ["scaled", [0, 0, 1]], "a row of the problem"),
        (0, ["scaled", [0, 1, -1]], "a row of the problem"),
        (0, ["scaled", [0, 2**44, 1]], "span is below"),
        (2, ["scaled", [0, 1, 1], [0, 2, 2]], "twice at most"),
    ],
)
def test_a_derivation_must_hold(knapsack, place, derivation, requirement):
    knapsack.certificate["rows"][place] = derivation
    knapsack.assert_refused(NOT_DERIVED, requirement)


def test_the_solvers_counts_cannot_be_lower(proofs):
    counting = [p.copy() for p in proofs if any(one[0] == "count" for one in p.certificate["rows"])]
    for proof in counting:
        next(one for one in proof.certificate["rows"] if one[0] == "count")[1][2] -= 1
        proof.assert_refused(NOT_DERIVED, "a count is true")
    assert counting


def test_a_feasible_leaf_is_not_infeasible(proofs):
    for kind in "rows_semidefinite", "termwise":
        for proof, leaf in with_leaf(proofs, lambda leaf, kind=kind: leaf["kind"] == kind):
            leaf |= plain_leaf("infeasible", leaf["path"])
            proof.assert_refused(*NOT_INFEASIBLE)


def test_a_feasible_problem_is_not_infeasible(knapsack):
    knapsack.draft["assignment"] = dict.fromkeys(knapsack.draft["assignment"], 1)
    forged = knapsack.under(knapsack.problem.rows)
    forged.draft |= {"stop_reason": "infeasible", "bound_kind": "certified"}
    unproven = "does not prove that no answer is feasible", "infeasible just if proven"
    forged.assert_refused(*unproven)
    forged.leaves[:] = [plain_leaf("infeasible")]
    forged.assert_refused(*NOT_INFEASIBLE)
    forged.leaves[:] = [semidefinite_leaf(dual=[-1e18] * (N + 1))]
    forged.assert_refused(*NOT_SEMIDEFINITE)
    forged.leaves[:] = [plain_leaf("rows_semidefinite") | {"claim": -(2**62)}]
    forged.assert_refused("a larger cut", "a claim is true")
    forged.leaves[:] = [plain_leaf("infeasible", [0, -1, 3])]
    forged.assert_refused(*NOT_COVERED)


def test_the_excepted_cut_counts_even_if_no_other_is_left(knapsack):
    """Only the empty set meets the row, so without it the equation leaves any bound true."""
    forged = knapsack.under([row([1] * N, None, 0)])
    forged.draft |= {"stop_reason": "infeasible", "bound_kind": "certified"}
    forged.certificate["rows"] = [["scaled", [0, 1, 1]]]
    path = [step for v in range(N) for step in (N, v, 2)]
    contents = {"depth": N, "excepted": [0] * (N + 1), "dual": [-1e6] * (N + 1)}
    contents |= {"forms": [2 * N + 1, 2 * N + 4], "form_multipliers": [0.0]}
    contents["forms"][1] += 1  # the exception's lower form, which is now negative
    forged.leaves[:] = [semidefinite_leaf(path, **contents | {"form_multipliers": [1e9]})]
    forged.assert_refused("does not prove that no answer is feasible", "infeasible just if proven")


def test_a_bit_is_forced_only_if_its_test_holds(knapsack):
    knapsack.leaves[:] = [plain_leaf("termwise", [N, N - 1, 2])]  # it weighs 13
    knapsack.assert_true()
    for path in [N, N - 1, -2], [N, 0, -2], [0, 12, 3, N, 0, -2]:
        knapsack.leaves[:] = [plain_leaf("termwise", path)]
        knapsack.assert_refused(NOT_FORCED[0], f"{NOT_FORCED[1]}|{NOT_COVERED[1]}")


def test_a_branch_cannot_be_called_forced(proofs):
    """Not where the optimum is on its other side, and no other cut is as good."""
    tried = 0
    for proof in (one.copy() for one in proofs if one.problem.kind == "qubo"):
        problem, answer = proof.problem, list(proof.draft["assignment"].values())
        other = replace(problem, fixed={0: 1 - answer[0]})
        if problem.fixed or not proof.draft["optimal"] or len(answer) > N:
            continue
        if (second := optimum_of(other)) is None or second > optimum_of(problem) + 1e-6:
            proof.certificate["presolve"] = []
            proof.leaves[:] = [plain_leaf("termwise", [N, 0, 2 if answer[0] else -2])]
            proof.assert_refused(*NOT_FORCED)
            tried += 1
    assert tried > 10


def test_mirror_images_fix_one_bit_and_no_second(proofs):
    balanced, sized = (
        next(p.copy() for p in proofs if k in p.stated) for k in ("balanced", "size")
    )
    for proof, path in (balanced, [N, 0, 2, N, 1, 2]), (sized, [N, 0, 2]):
        proof.leaves[:] = [plain_leaf("rows_enumerated", path)]
        proof.assert_refused(*NOT_FORCED)
    balanced.leaves[:] = [plain_leaf("rows_enumerated", [N, 0, -2])]
    assert balanced.assert_true().optimal


@pytest.mark.parametrize("twin", [None, [1, 2, -3], [0, 1, -3], [N, 1, -1]])
def test_a_branch_on_a_row_needs_its_twin(knapsack, twin):
    knapsack.leaves[1:] = [plain_leaf("rows_enumerated", twin)] if twin else []
    knapsack.assert_refused(*NOT_COVERED)


@pytest.mark.parametrize(
    ("a", "b", "how"), [(-1, 1, 3), (3, 1, 3), (N, -1, 1), (N, N, 1), (0, 1, 1), (N, 0, 4)]
)
def test_a_step_names_a_row_or_a_free_bit(knapsack, a, b, how):
    knapsack.leaves[:] = [plain_leaf("termwise", [a, b, sign * how]) for sign in (1, -1)]
    knapsack.assert_refused("malformed path", "a branch is on|a step|cover")


def test_a_leaf_holds_only_at_its_depth(proofs):
    for proof, leaf in with_leaf(proofs, is_semidefinite):
        for depth in -1, len(threes(leaf["path"])) + 1:
            leaf["depth"] = depth
            proof.assert_refused(WRONG_COUNT, "the depth is within the path")
        leaf["depth"] = None
        proof.assert_refused("do not fit its kind", "the depth is within the path")
    for proof, leaf in with_leaf(proofs, lambda leaf: leaf["depth"]):
        leaf["depth"] = 0
        proof.assert_refused(*NOT_SEMIDEFINITE)


def test_a_leaf_holds_only_with_its_exception(proofs):
    for proof, leaf in with_leaf(proofs, lambda leaf: leaf["excepted"]):
        bits = leaf["excepted"]
        leaf["excepted"] = [1 - bit for bit in bits]
        proof.assert_refused(*NOT_SEMIDEFINITE)
        leaf["excepted"] = bits[1:]
        proof.assert_refused(WRONG_COUNT, "an excepted cut has bits")
        leaf["excepted"] = [2, *bits[1:]]
        proof.assert_refused("names a row that the proof does not", "an excepted cut has bits")


def test_the_presolve_leaves_what_the_rows_need(proofs, knapsack):
    removes = "removes a vertex that a row needs", "the presolve leaves the anchor"
    knapsack.certificate["presolve"] = [["component", list(range(N + 1))]]
    knapsack.assert_refused(*removes)
    knapsack.certificate["presolve"] = [["block", [0, *range(1, N + 1)]]]
    knapsack.assert_refused("not valid under rows", "the rules of a presolve under rows")
    longer = proofs[-1].under([*proofs[-1].problem.rows, row([0] * (N + 1) + [1], None, 1)])
    longer.assert_true()
    longer.certificate["rows"].append(["scaled", [len(longer.problem.rows) - 1, 1, 1]])
    longer.assert_refused(*removes)


def test_kinds_of_leaves_belong_to_their_kind_of_tree(knapsack):
    unfit = "does not fit whether there are rows"
    dense = plain_leaf("dense_semidefinite") | {"dual": [1e18] * (N + 1)}
    for knapsack.leaves[:] in [plain_leaf("enumerated")], [dense]:
        knapsack.assert_refused(unfit, "a kind of leaf under rows")
    del knapsack.certificate["rows"]
    knapsack.assert_true()
    for kind in "infeasible", "termwise", "rows_enumerated":
        knapsack.leaves[:] = [plain_leaf(kind)]
        knapsack.assert_refused(unfit, "a leaf fits its kind")
    knapsack.leaves[:] = [semidefinite_leaf()]
    knapsack.assert_refused(unfit, "only a leaf under rows has a depth")


def test_a_tree_under_rows_needs_format_4(knapsack):
    knapsack.draft["format_version"] = 3
    knapsack.assert_refused("'rows'", "needs format 4")


def test_a_path_cannot_be_of_any_length(knapsack):
    knapsack.leaves[:] = [plain_leaf("termwise", [0, 12, 3] * 100_000)]
    with pytest.raises(VerificationError, match="100,000 steps"):
        knapsack.verify()


def test_an_enumeration_under_many_rows_is_on_the_clock(knapsack, monkeypatch):
    """Each chunk of choices takes a second of the checker's clock, and nothing else takes any."""
    chunks, bits = [], row_leaves._bits
    monkeypatch.setattr(row_leaves, "_bits", lambda *given: chunks.append(0) or bits(*given))
    monkeypatch.setattr(budget, "time", SimpleNamespace(thread_time=lambda: len(chunks)))
    knapsack.verify()
    assert len(chunks) > 20
    monkeypatch.setattr(row_leaves, "_FREE_TOTALS", 10)
    with pytest.raises(VerificationError, match="processor time"):
        knapsack.verify()


def mutated(rng, proof):
    """With one change to a leaf, to the certificate, or to a row of the problem."""
    way, rows = rng.random(), list(proof.problem.rows)
    if way < 0.2:
        k, side = rng.randrange(len(rows)), rng.choice((-1, 1))
        name = "lower" if side < 0 else "upper"
        limit = getattr(rows[k], name)
        rows[k] = rows[k]._replace(
            **{name: None if limit is None else Fraction(float(limit + side))}
        )
        return proof.under(rows)
    proof = proof.copy()
    if way < 0.45:
        key = rng.choice(("rows", "rows", "rows", "presolve", "unit"))
        proof.certificate[key] = made.edited_value(rng, proof.certificate[key])
    elif way < 0.55:
        leaf = rng.choice(proof.leaves)
        leaf |= plain_leaf(rng.choice(("infeasible", "termwise", "rows_enumerated")), leaf["path"])
    else:
        filled = [key for leaf in proof.leaves for key in leaf if leaf[key]]
        column = rng.choice([*proof.leaves[0], *sorted(set(filled)) * 3])
        proof.leaves[:] = made.edited_leaves(rng, proof.leaves, column)
    return proof


def test_whatever_mutation_verify_accepts_is_true_and_the_second_checker_agrees(proofs):
    rng, tally = random.Random(0), Counter()
    sources = [proof for proof in proofs if proof.problem.kind != "graph"]
    for _ in range(120):
        proof = mutated(rng, rng.choice(sources))
        results = [made.finished(proof.draft)]
        if proof.draft["feasible"] and proof.draft["optimal"]:
            # The old claims seldom fit an edited certificate, and would hide its own faults.
            results += made.restated(proof.problem, results[0], None)[:2]
        for result in results:
            try:
                proof.verify(result)
            except VerificationError:
                with pytest.raises(Rejected):
                    checker.check(proof.problem, proof.path)
                tally["rejected"] += 1
            else:
                proof.assert_true(result)
                tally["accepted"] += 1
    assert min(tally["accepted"], tally["rejected"]) > 20


@pytest.fixture(scope="module")
def cycle_proofs(tmp_path_factory):
    """As if the models were large and sparse."""
    path = tmp_path_factory.mktemp("row_cycles") / "r.json"
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setattr("distmaxcut.solver.tiny.is_tiny", lambda *_: False)
        leave_all_to_the_tree(patch)
        set_parameters(patch, largest_dense=1, most_products=0, highs_wait_seconds=9)
        patch.setattr("distmaxcut.solver.subsolvers.tree.is_sparse", lambda *_: True)
        patch.setattr("distmaxcut.solver.subsolvers.finishing.Descent.has_task", lambda *_: False)
        seeds = [seed for seed in range(45) if seed % 9 in (0, 3, 4, 5, 6)]
        found = [Proof(problem_of(seed, ("qubo", "ising")[seed % 2]), path) for seed in seeds]
        graphs = (replace(problem_of(seed, "graph", {2: 1}), maximize=True) for seed in (3, 5, 6))
        found += [Proof(graph, path) for graph in graphs]
    return [proof for proof in found if "rows" in proof.certificate]


def test_cycles_under_rows_bound_the_feasible_answers_alone(cycle_proofs):
    tighter = 0
    for proof in cycle_proofs:
        assert [leaf["kind"][:6] for leaf in proof.leaves] == ["cycles"]
        bound, problem = proof.assert_true().bound, proof.problem
        free = optimum_of(replace(problem, rows=[row([1], None, None)]))
        tighter += bound is None or problem.sigma * (free - bound) > 0
    assert tighter > len(cycle_proofs) / 2 > 10


def test_an_inequality_among_the_cycles_needs_its_row(cycle_proofs):
    refused = 0
    for proof in (one for one in cycle_proofs if one.draft.get("objective") is not None):
        wider = [one._replace(lower=None, upper=None) for one in proof.problem.rows]
        forged = proof.under(wider)
        bound, free = proof.draft.get("bound"), optimum_of(forged.problem)
        if proof.problem.sigma * (free - bound) > 0:
            forged.assert_refused("is not valid", "odd number of odd|form cycles|a count is true")
            refused += 1
    assert refused > 5


def test_a_leaf_with_cycles_cannot_lie_below_a_branch_under_rows(cycle_proofs):
    forged = cycle_proofs[0].copy()
    forged.leaves[:] = [forged.leaves[0] | {"path": [N, 0, how]} for how in (1, -1)]
    forged.assert_refused("does not fit whether there are rows", "only a root has literals")
