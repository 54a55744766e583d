"""`verify` against a second checker that was written from docs/proof-format.md alone."""

import json
import math
import random
import warnings
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import combinations, product
from pathlib import Path

import made_proofs as made
import pyarrow as pa
import pytest
import second_certificates as certificates
import second_checker as checker
from second_arithmetic import (
    Rejected,
    best_placements,
    cut_weight,
    eliminates,
    is_semidefinite,
    max_cut,
    symmetric,
    whole_matrix,
)
from second_checker import Problem

import distmaxcut

pytestmark = pytest.mark.as_shipped

STORED = Path(__file__).parents[1] / "stored"
KINDS = ("graph", "qubo", "ising")
RULES = {"vertex", "join", "piece", "block", "component"}
LEAVES = {"enumerated", "dense_semidefinite", "cycles", "cycles_semidefinite"}
FORMS = [("tree", 3), ("tree", 2), ("elimination", 3), ("dual", 3), ("tree", 3), ("elimination", 1)]
FORMS += [("tree", 2), ("tree", 3), ("elimination", 2), ("dual", 1), ("none", 3)]


class Comparison:
    """Puts results for one problem to both checkers, and counts the outcomes in `tally`."""

    def __init__(self, problem, folder, tally=None):
        self.problem, self.path = problem, folder / "result.json"
        self.tally = Counter() if tally is None else tally
        terms = [(problem.labels[i], problem.labels[j], q) for i, j, q in problem.terms]
        self.source, self.options = terms, {"maximize": problem.maximize, "offset": problem.offset}
        if problem.kind == "graph":
            self.options = {"duplicates": "sum-all"}
        elif problem.kind == "ising":
            fields = {i: q for i, j, q in terms if i == j}
            self.source = fields, [(i, j, q) for i, j, q in terms if i != j]

    def solved(self, **options):
        """The solver's own result, as a draft. Both checkers must accept it."""
        solve = {"graph": distmaxcut.solve, "qubo": distmaxcut.solve_qubo}.get(self.problem.kind)
        options |= self.options | {"fixed": self.problem.fixed or None, "threads": 1}
        if solve:
            solve(self.source, **options).save(self.path)
        else:
            distmaxcut.solve_ising(*self.source, **options).save(self.path)
        draft = made.read_draft(self.path)
        assert self.outcome(json.loads(self.path.read_text())) == "accepted"
        return draft

    def verify(self, result):
        """What `verify` returns, or its reason to reject."""
        self.path.write_text(json.dumps(result))
        stated = self.options | {"fixed": self.problem.fixed, "terms": self.problem.kind}
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                return distmaxcut.verify(self.source, self.path, **stated)
        except (distmaxcut.VerificationError, distmaxcut.InputError) as error:
            return str(error)

    def outcome(self, result, name=""):
        """Accepted or rejected by both, or else the limit on the page that lets `verify` refuse."""
        outcome = self.compare(result, name)
        self.tally[outcome] += 1
        return outcome

    def compare(self, result, name):
        verified = self.verify(result)
        try:
            proven = checker.check(self.problem, self.path)
        except Rejected as requirement:
            assert isinstance(verified, str), f"{name}: verify does not require {requirement}"
            return "rejected"
        if isinstance(verified, str):
            limit = self.limit_met(result, proven, verified)
            assert limit, f"{name}: the page allows this, but {verified}"
            return limit
        assert verified.objective in (proven.value, float(proven.value))
        assert verified.optimal == result["optimal"]
        if verified.bound is not None:
            assert self.problem.sigma * (Fraction(verified.bound) - proven.bound) >= 0
        if len(self.problem.labels) <= 12:
            self.assert_true(result, proven)
        return "accepted"

    def limit_met(self, result, proven, reason):
        if "semidefinite" in reason:
            spectra = map(made.least_eigenvalue, proven.matrices)
            return any(least <= scale / 1e13 for least, scale in spectra) and "nearly singular"
        if (result["certificate"] or {}).get("type") != "tree":
            return None
        graph = checker.fixed_graph(self.problem, checker.whole_graph(self.problem))
        presolve = certificates.presolved(graph, result["certificate"], result["format_version"])[0]
        for leaf in certificates.read_leaves(result["certificate"]["leaves"], None):
            if leaf["claim"] is not None:
                excess = leaf["claim"] - max_cut(presolve.parts()[leaf["part"]].edges)
                if excess < 0 and "a larger cut" in reason:
                    return "a low claim"
                modest = made.with_claims(self.problem, result, proven.value, None, False)
                if excess > 0 and not isinstance(self.verify(modest), str):
                    return "a high claim"
        return None

    def best_objective(self, answers):
        """Straight from the terms, with no graph between."""
        problem = self.problem
        scale = math.lcm(*(Fraction(q).denominator for _, _, q in problem.terms))
        terms = [(i, j, int(Fraction(q) * scale)) for i, j, q in problem.terms]

        def total(x):
            if problem.kind == "graph":
                return sum(q for i, j, q in terms if x[i] != x[j])
            return sum(q * x[i] * (x[j] if i != j else 1) for i, j, q in terms)

        best = (max if problem.sigma > 0 else min)(map(total, answers))
        return Fraction(problem.offset) + Fraction(best, scale)

    @cached_property
    def optimum(self):
        fixed, values = self.problem.fixed, self.problem.values
        choices = [[fixed[v]] if v in fixed else values for v in self.problem.labels]
        return self.best_objective(product(*choices))

    def assert_true(self, result, proven):
        problem = self.problem
        answer = [result[problem.keys[2]][name] for name in problem.names]
        assert proven.value == self.best_objective([answer])
        assert problem.sigma * (proven.bound - self.optimum) >= 0
        if proven.optimal:
            whole = all(q % 1 == 0 for _, _, q in problem.terms)
            assert abs(self.optimum - proven.value) <= (0 if whole else abs(proven.value) / 10**12)

    def restated(self, draft, name=""):
        """The outcome of the draft's strongest claims. Any that are stronger must be rejected."""
        strongest, *beyond = made.restated(self.problem, made.finished(draft), None)
        for result in beyond:
            lenient = (result["format_version"], result["distmaxcut"]) == (1, "0.1.0")
            assert self.outcome(result, f"{name}, overstated") != "accepted" or lenient
        return self.outcome(strongest, f"{name}, restated")

    def edit(self, rng, draft, claims=True):
        """Compares an edit of each field, and returns the fields' names."""
        names = set()
        for name, edited in made.edits(rng, draft, claims):
            if name == "leaves.claim" and len(self.problem.labels) > 100:
                continue  # the second checker would have to solve so large a leaf itself
            names.add(name)
            self.tally["edits"] += 1
            self.outcome(made.finished(edited), name)
            if name not in draft and "key" not in name:
                # The old claims seldom fit an edited certificate, and would hide its own faults.
                self.restated(edited, name)
        return names


def features(draft):
    """The type of certificate, the rules and the kinds of leaf that a draft uses."""
    certificate = draft["certificate"] or {"type": "none"}
    found = {certificate["type"]} | {rule for rule, *_ in certificate.get("presolve", [])}
    found |= {f"settled {rule}" for steps in certificate.get("steps", []) for rule, *_ in steps}
    found |= {key for key in ("unit", "towards") if certificate.get(key)}
    for leaf in certificate.get("leaves", []):
        kind = certificates.fitting_kind({"literals": None} | leaf)
        found.add(kind if leaf["claim"] is None else f"claimed {kind}")
        found |= {"forced" if abs(how) == 2 else "branch" for how in leaf["path"][2::3]}
    return found


def made_case(seed, folder, tally):
    """A small problem, and a draft of a proof for it with its strongest claims."""
    rng = random.Random(seed)
    form, version = FORMS[seed % len(FORMS)]
    pairs = made.glued_pairs(rng, [rng.randint(5, 6) for _ in range(rng.choice((1, 2, 2, 3)))])
    fixings = rng.choice((0, 0, 1, 3)) if version > 1 else 0
    weights = rng.choice(list(made.WEIGHTS))
    problem = made.problem_on(rng, pairs, KINDS[seed % 3], weights, fixings, rng.choice((0, 0, 3)))
    draft = made.made_draft(rng, problem, form, version)
    result = made.restated(problem, made.finished(draft), None)[0]
    return rng, Comparison(problem, folder, tally), result | {"certificate": draft["certificate"]}


def test_the_second_checkers_searches_find_the_heaviest_cut():
    rng = random.Random(0)
    for n in [2, 3, 5, 8] * 5:
        edges = tuple((i, j, rng.randint(-9, 9)) for i, j in made.random_pairs(rng, n, 0.6))
        best = max(cut_weight(edges, side) for side in product((0, 1), repeat=n))
        assert max_cut(edges) == best
        assert best_placements(edges, tuple(range(1, n)), (0,)) == {(0,): best, (1,): best}


def test_the_second_checker_tells_a_singular_matrix_from_one_just_below():
    rng = random.Random(0)
    for n in (2, 3, 6, 9):
        vectors = [[rng.randint(1, 9) for _ in range(n - 1)] for _ in range(n)]
        places = list(product(range(n), repeat=2))
        gram = [
            (i, j, sum(map(math.prod, zip(vectors[i], vectors[j], strict=True)))) for i, j in places
        ]
        for shift in (1, Fraction(1, 10**40), 0, Fraction(-1, 10**40), -1):
            entries = gram + symmetric([], [shift] * n)
            assert is_semidefinite(entries) == eliminates(whole_matrix(entries)) == (shift >= 0)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_both_accept_the_solvers_small_proofs(kind, tmp_path):
    rng, found = random.Random(kind), set()
    band = [(i, j) for i, j in combinations(range(40), 2) if j - i <= 4]
    for weights, fixings in [
        ("whole", 0),
        ("whole", 2),
        ("decimal", 0),
        ("real", 2),
        ("fraction", 1),
    ]:
        for pairs, options in [
            (made.random_pairs(rng, 8, 0.7), {"exact": True, "keep_best": 3}),
            (made.random_pairs(rng, 30, 0.01), {"exact": True}),
            (band, {"exact": True}),
            (made.random_pairs(rng, 32, 0.9), {"sweeps": 30}),
            (made.random_pairs(rng, 32, 0.9), {"sweeps": 30, "bound": False}),
        ]:
            comparison = Comparison(made.problem_on(rng, pairs, kind, weights, fixings), tmp_path)
            draft = comparison.solved(**options)
            assert comparison.restated(draft) == "accepted"
            found |= features(draft)
    assert found >= {"none", "dual", "elimination", "vertex", "piece", "component"}


@pytest.mark.slow
def test_both_accept_the_solvers_trees(tmp_path):
    rng, found = random.Random(1), set()
    ring = [(i, (i + k) % 29) for i in range(29) for k in (1, 4, 5, 6, 7, 9, 13)]
    unweighted = [(i, j, 1) for i, j in made.random_pairs(rng, 56, 0.5)]
    for problem, options in [
        (Problem("graph", list(range(29)), [(i, j, 1) for i, j in ring]), {}),
        (Problem("graph", list(range(56)), unweighted), {}),
        (Problem("graph", list(range(56)), unweighted), {"gap": 0.02}),
        (made.problem_on(rng, made.random_pairs(rng, 40, 0.9), "qubo", "decimal", 2), {}),
        (made.problem_on(rng, made.random_pairs(rng, 40, 0.9), "ising", "real"), {}),
        (made.problem_on(rng, made.torus_pairs(13), "graph", "unit"), {}),
        (made.problem_on(rng, made.torus_pairs(18), "graph", "real", 2), {}),
    ]:
        found |= features(Comparison(problem, tmp_path).solved(exact=True, **options))
    assert found >= {"tree", "branch", "dense_semidefinite", "cycles", "join", "towards"}


@pytest.mark.slow
def test_both_accept_proofs_made_from_the_page_and_no_stronger_claim(tmp_path):
    found = set()
    for seed in range(200):
        _, comparison, draft = made_case(seed, tmp_path, None)
        assert comparison.restated(draft, f"seed {seed}") == "accepted"
        found |= features(draft)
    assert found == {
        *("none", "dual", "elimination", "tree", "unit", "towards", "branch", "forced"),
        *("settled join", "settled piece", "settled block"),
        *("claimed dense_semidefinite", "claimed cycles"),
        *RULES,
        *LEAVES,
    }


def test_both_settle_a_sparse_graph_in_the_same_order(tmp_path):
    rng = random.Random(0)
    for kind, weights in product(KINDS, ("unit", "whole", "sparse")):
        pairs = made.random_pairs(rng, 24, 0.1)
        problem = made.problem_on(rng, rng.sample(pairs, len(pairs)), kind, weights)
        draft = made.made_draft(rng, problem, "tree", 2)
        assert Comparison(problem, tmp_path).restated(draft) == "accepted"


@pytest.mark.parametrize(
    ("shift", "outcome"), [(-3, "accepted"), (20, "accepted"), (60, "rejected")]
)
def test_an_old_elimination_may_need_its_rounding_to_fall_apart(shift, outcome, tmp_path):
    rng = random.Random(0)
    cliques = [pair for k in range(0, 35, 7) for pair in combinations(range(k, k + 7), 2)]
    terms = [(i, j, rng.uniform(1, 2)) for i, j in cliques] + [(k, k + 7, 1e-9) for k in (0, 7, 14)]
    problem = Problem("graph", list(range(35)), terms)
    draft = made.made_draft(rng, problem, "elimination", 2)
    draft["certificate"]["shift"] = shift
    assert Comparison(problem, tmp_path).restated(draft) == outcome


@pytest.mark.parametrize("kind", KINDS)
def test_both_add_a_pairs_many_listings_alike(kind, tmp_path):
    rng = random.Random(0)
    for count in (2, 3, 8, 9, 20, 129, 130, 300):
        problem = made.problem_on(rng, made.random_pairs(rng, 5, 1), kind, "real", count % 3)
        problem.terms += [(*rng.sample((0, 1), 2), rng.gauss(0, 1)) for _ in range(count)]
        draft = made.made_draft(rng, problem, "dual", 3)
        assert Comparison(problem, tmp_path).restated(draft) == "accepted"


@pytest.mark.parametrize("labels", [["b", "é", "a"], [1, "1", (2, "x")]])
def test_both_name_labels_alike(labels, tmp_path):
    problem = Problem("graph", labels, [(0, 1, 2), (1, 2, 3), (0, 2, 4)], fixed={labels[1]: 1})
    assert Comparison(problem, tmp_path).solved(exact=True)["cut"] == 7


@pytest.mark.parametrize(
    ("column", "arrow_type", "value", "outcome"),
    [
        ("path", pa.list_(pa.int16()), [], "accepted"),
        ("dual", pa.large_list(pa.float32()), [], "accepted"),
        ("part", pa.int64(), 0, "accepted"),
        ("part", pa.int64(), 2**32, "rejected"),
        ("part", pa.float64(), 0.5, "rejected"),
        ("other", pa.int32(), 0, "rejected"),
    ],
)
def test_both_convert_columns_of_other_types(column, arrow_type, value, outcome, tmp_path):
    rng = random.Random(0)
    problem = made.problem_on(rng, made.random_pairs(rng, 5, 1))
    leaf = {name: [] for name in certificates.COLUMNS}
    leaf |= {"part": 0, "claim": None, "literals": None, "kind": "enumerated", column: value}
    leaves = made.packed([leaf], {column: arrow_type})
    draft = made.made_draft(rng, problem, "none", 3)
    draft["certificate"] = {"type": "tree", "unit": [1, 1], "towards": None, "leaves": leaves}
    assert Comparison(problem, tmp_path).restated(draft) == outcome


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("shortfall", "optimal"), [(0.9e-12, True), (1.1e-12, False)])
def test_both_have_the_same_tolerance_for_an_optimum(kind, shortfall, optimal, tmp_path):
    """An answer of value 1 misses one tiny term."""
    terms, answer = {
        "graph": ([(0, 1, 1), (1, 2, shortfall)], [0, 1, 1]),
        "qubo": ([(0, 0, 1), (1, 1, shortfall)], [1, 0]),
        "ising": ([(0, 0, 1), (1, 1, shortfall / 2)], [1, -1]),
    }[kind]
    problem = Problem(kind, list(range(len(answer))), terms, maximize=True)
    draft = made.made_draft(random.Random(0), problem, "none", 3)
    draft[problem.keys[2]] = dict(zip(problem.names, answer, strict=True))
    assert Comparison(problem, tmp_path).restated(draft) == "accepted"
    assert checker.prove(problem, draft, None).optimal == optimal


def test_both_know_the_same_inequalities_on_edges(tmp_path):
    rng = random.Random(0)
    problem = made.problem_on(rng, made.random_pairs(rng, 5, 1))
    draft, comparison = made.made_draft(rng, problem, "none", 3), Comparison(problem, tmp_path)
    triangle, square, path, twice, complete = [0, 1, 4], [0, 4, 7, 2], [0, 4], [3, 3], range(10)
    for edges in [triangle, square, path, twice, complete, [*range(9), 0]] * 8:
        *literals, last = [2 * e + rng.randint(0, 1) for e in edges]
        leaf = {name: [] for name in certificates.COLUMNS} | {"part": 0, "claim": None}
        leaf |= {"literals": [*literals, -1 - last], "cycle_multipliers": [0.75], "kind": "cycles"}
        leaves = made.Rows([leaf])
        draft["certificate"] = {"type": "tree", "unit": [1, 1], "towards": None, "leaves": leaves}
        comparison.restated(draft, str(leaf["literals"]))
    assert min(comparison.tally["accepted"], comparison.tally["rejected"]) > 15


def stored_problem(name):
    if name == "G11":
        graph = distmaxcut.load(name)
        terms = zip(graph.tails.tolist(), graph.heads.tolist(), graph.weights.tolist(), strict=True)
        return Problem("graph", list(graph.labels), list(terms))
    rows = [line.split() for line in (STORED / name).read_text().splitlines() if line[0] != "p"]
    rows = [(int(i), int(j), q) if i.isdigit() else (i, j, q) for i, j, q in rows]
    labels = sorted({v for row in rows for v in row[:2]})
    terms = [(labels.index(i), labels.index(j), float(q)) for i, j, q in rows]
    return Problem("qubo" if name.endswith(".qubo") else "graph", labels, terms, in_file=True)


@pytest.mark.parametrize(
    ("name", "source", "fixed"),
    [
        ("dual-1", "G11", {}),
        ("elimination-1", "ring.txt", {}),
        ("cycles-2", "torus.txt", {}),
        ("beside-2", "dense.qubo", {}),
        ("tree-2", "dense.qubo", {0: 1}),
    ],
)
def test_both_accept_the_results_of_earlier_releases(name, source, fixed):
    path = STORED / f"{name}.json"
    proven = checker.check(replace(stored_problem(source), fixed=fixed), path)
    verified = distmaxcut.verify(source if source == "G11" else STORED / source, path, fixed=fixed)
    assert (verified.objective, verified.optimal) == (float(proven.value), proven.optimal)
    assert verified.bound == pytest.approx(float(proven.bound), rel=1e-12)


@pytest.mark.slow
def test_both_agree_on_every_edit_of_a_made_proof(tmp_path, record_property):
    tally, fields = Counter(), set()
    for seed in range(1000, 1033):
        rng, comparison, draft = made_case(seed, tmp_path, tally)
        fields |= comparison.edit(rng, draft)
    record_property("outcomes", dict(tally))
    keys = ("type", "kind", "dual", "unit", "towards", "presolve", "steps", "shift", "order")
    assert fields >= {f"certificate.{key}" for key in keys}
    assert fields >= {f"leaves.{column}" for column in certificates.COLUMNS}
    assert tally["edits"] > 900
    assert min(tally["accepted"], tally["rejected"]) > 200
    assert tally["nearly singular"] + tally["a low claim"] + tally["a high claim"] < 20


@pytest.mark.slow
def test_both_agree_on_every_edit_of_the_solvers_proofs(tmp_path, record_property):
    rng, tally = random.Random(0), Counter()
    for pairs, kind, weights, fixings, options in [
        (made.random_pairs(rng, 7, 0.8), "graph", "decimal", 1, {"exact": True, "keep_best": 4}),
        (made.random_pairs(rng, 7, 0.8), "qubo", "whole", 0, {"exact": True, "keep_best": 4}),
        (made.random_pairs(rng, 7, 0.8), "ising", "real", 2, {"exact": True, "keep_best": 4}),
        (made.glued_pairs(rng, [5] * 10), "graph", "whole", 0, {"exact": True}),
        (made.random_pairs(rng, 30, 0.9), "ising", "decimal", 0, {"sweeps": 30}),
        (made.random_pairs(rng, 34, 0.9), "qubo", "whole", 0, {"exact": True}),
        (made.torus_pairs(13), "graph", "unit", 0, {"exact": True}),
    ]:
        problem = made.problem_on(rng, pairs, kind, weights, fixings)
        comparison = Comparison(problem, tmp_path, tally)
        draft = comparison.solved(**options)
        for _ in range(4 if len(problem.labels) < 10 else 1):
            comparison.edit(rng, draft)
    record_property("outcomes", dict(tally))
    assert tally["edits"] > 400
    assert min(tally["accepted"], tally["rejected"]) > 50
    assert tally["nearly singular"] < 10


@pytest.mark.parametrize("form", ["dual", "dense_semidefinite", "cycles_semidefinite"])
def test_verify_refuses_a_semidefinite_matrix_only_within_rounding_distance(form, tmp_path):
    """The complete graph's W + d·I is singular at d = 1."""
    problem = Problem("graph", list(range(6)), [(i, j, 1) for i, j in combinations(range(6), 2)])
    draft, outcomes = made.made_draft(random.Random(0), problem, "none", 3), []
    for d in (1 - 1e-9, 1 - 2**-53, 1.0, 1 + 1e-9):
        leaf = {name: [] for name in certificates.COLUMNS} | {"part": 0, "dual": [d] * 6}
        leaf |= {"claim": None, "literals": [] if "cycles" in form else None, "kind": form}
        tree = {"type": "tree", "unit": [1, 1], "towards": None, "leaves": made.Rows([leaf])}
        dual = {"type": "dual", "kind": "certified", "dual": [d] * 6}
        draft["certificate"] = dual if form == "dual" else tree
        outcomes.append(Comparison(problem, tmp_path).restated(draft))
    assert outcomes == ["rejected", "rejected", "nearly singular", "accepted"]
