"""The presolve against enumeration, and the checker's replay against the presolve."""

import itertools
import json
from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from support import all_assignments, graph_of

from distmaxcut import VerificationError
from distmaxcut._base.deadline import Deadline
from distmaxcut.check.reduction import maximum_cut
from distmaxcut.check.split import Split
from distmaxcut.presolve import exact, vertices
from distmaxcut.presolve.grid import choose_grid, on_grid
from distmaxcut.presolve.presolved import presolve, replayed
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.model import Model, Terms
from distmaxcut.proof.presolve import Grid, presolve_entries, read_presolve
from distmaxcut.reformulate.quadratic import quadratic

WHOLE = Grid(Fraction(1))
WEIGHTS = {
    "unit": lambda rng, m: np.ones(m),
    "signed": lambda rng, m: rng.choice([-1, 1], m),
    "tied": lambda rng, m: rng.choice([-3, -2, 2, 3, 6], m),
    "mixed": lambda rng, m: rng.choice([-1, 1], m) * 3 ** rng.integers(0, 4, m),
    "huge": lambda rng, m: rng.integers(-(10**14), 10**14, m),
}


def glued_cliques(rng, weights):
    """Thirteen vertices in near-cliques that share one, two or three of them."""
    pairs, last = set(), 0
    while last < 13:
        shared = rng.permutation(last)[: rng.integers(1, 4)].tolist()
        fresh = range(last, last := min(last + int(rng.integers(3, 7)), 13))
        pairs |= {
            p for p in itertools.combinations(sorted([*shared, *fresh]), 2) if rng.random() < 0.95
        }
    values = WEIGHTS[weights](rng, len(pairs))
    return graph_of(13, [(*pair, w) for pair, w in zip(sorted(pairs), values, strict=True)])


def problem_of(network, weights, rng):
    network = nx.convert_node_labels_to_integers(network)
    values = WEIGHTS[weights](rng, network.size())
    edges = [(*pair, w) for pair, w in zip(network.edges, values, strict=True)]
    return Problem(graph=graph_of(len(network), edges))


def presolved_of(problem, entries=None, work=0, grid=WHOLE, deadline=None, **options):
    deadline = deadline or Deadline()
    return presolve(
        problem, grid, deadline, enumeration_work=work, table_entries=entries, **options
    )


def every_cut(n, edges):
    sides = -all_assignments(n).astype(np.int8)
    return sides, (sides[:, edges.tails] != sides[:, edges.heads]) @ edges.values


def optimum_of(split):
    return split.bound([int(every_cut(part.n, part.edges)[1].max()) for part in split.parts])


def described(parts):
    return [(part.n, np.stack(part.edges).tolist()) for part in parts]


def assert_replays(problem, presolved):
    """The checker and a resumed solve get the same parts and bounds from the stored log."""
    saved = json.loads(json.dumps(presolve_entries(presolved.grid, presolved.log)))
    split = Split(problem, Fraction(*saved["unit"]), saved["towards"], saved["presolve"])
    again, bounds = replayed(problem, *read_presolve(saved)), range(len(split.parts))
    assert described(split.parts) == described(presolved.components) == described(again.components)
    assert split.bound(bounds) == presolved.bound(bounds) == again.bound(bounds)
    assert presolve_entries(again.grid, again.log)["presolve"] == saved["presolve"]


@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_presolve_keeps_the_optimum_and_each_cut_of_the_rest_its_weight(weights):
    rules = Counter()
    for seed in range(40):
        rng, entries = np.random.default_rng(seed), (0, 5e4, 1e9, None)[seed % 4]
        problem = Problem(graph=glued_cliques(rng, weights))
        presolved = presolved_of(problem, entries, work=1e5 * (seed % 5 == 0))
        assert_replays(problem, presolved)
        best, bounds = np.zeros(presolved.rest.n, np.int8), []
        for component in presolved.components:
            sides, cuts = every_cut(component.n, component.edges)
            best[component.vertices] = sides[cuts.argmax()] ^ -rng.integers(2)
            bounds.append(cuts.max())
        optimum = every_cut(13, problem.exact_edges())[1].max()
        assert presolved.bound(bounds) == optimum == problem.cut(presolved.postsolve(best))
        for sides in -rng.integers(2, size=(5, presolved.rest.n), dtype=np.int8):
            whole = presolved.postsolve(sides)
            assert problem.cut(whole) == presolved.weight(presolved.rest.cut(sides))
            assert presolved.rest.cut(presolved.project(whole)) == presolved.rest.cut(sides)
        assert entries != 1e9 or not presolved.rest.n
        rules.update(rule for rule, _ in presolved.log.rounds)
    assert rules["vertex"] and rules["piece"] and rules["component"]
    assert rules["block"] or rules["join"]


@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_logs_of_larger_graphs_replay(weights):
    rng, rules = np.random.default_rng(0), set()
    for network in (
        nx.grid_2d_graph(12, 30, periodic=True),
        nx.gnm_random_graph(400, 800, seed=0),
        nx.powerlaw_cluster_graph(300, 3, 0.9, seed=0),
        nx.ring_of_cliques(20, 6),
        nx.windmill_graph(30, 6),
        nx.wheel_graph(200),
    ):
        problem = problem_of(network, weights, rng)
        for entries in (None, 2e5):
            assert_replays(problem, presolved := presolved_of(problem, entries))
            rules |= {rule for rule, _ in presolved.log.rounds}
    assert rules >= ({"join"} if weights == "mixed" else {"vertex", "piece", "block"})


@pytest.mark.parametrize("weights", WEIGHTS)
def test_protected_vertices_stay_and_keep_their_best_completions(weights):
    shrunk = 0
    for seed in range(18):
        rng = np.random.default_rng(seed)
        problem, held = (
            Problem(graph=glued_cliques(rng, weights)),
            rng.permutation(13)[: seed % 3 + 1],
        )
        presolved = presolved_of(problem, (0, 1e9)[seed % 2], 1e9, protected=held)
        untied = replayed(problem, presolved.grid, presolved.log)  # no row ties its parts together
        assert_replays(problem, untied)
        assert np.array_equal(untied.origins, presolved.origins) and len(presolved.components) == 1
        sides, cuts = every_cut(13, problem.exact_edges())
        rest_sides, rest_cuts = every_cut(presolved.rest.n, presolved.rest.edges)
        places = [presolved.origins.tolist().index(vertex) for vertex in held]
        for choice in -all_assignments(len(held)).astype(np.int8):
            agree = np.flatnonzero((rest_sides[:, places] == choice).all(axis=1))
            found = presolved.postsolve(rest_sides[agree[rest_cuts[agree].argmax()]])
            assert np.array_equal(found[held], choice)
            assert problem.cut(found) == cuts[(sides[:, held] == choice).all(axis=1)].max()
        shrunk += len(set(presolved.origins.tolist())) < 13
    assert shrunk > 8


class Countdown(Deadline):
    """Expires once it has been asked so many times."""

    def __init__(self, looks):
        self.looks = looks

    @property
    def remaining(self):
        self.looks -= 1
        return 0.0 if self.looks < 0 else 1e9


def test_a_deadline_at_any_moment_leaves_a_valid_result():
    network = nx.disjoint_union(nx.powerlaw_cluster_graph(60, 3, 0.9, seed=1), nx.empty_graph(2))
    problem, sizes = problem_of(network, "tied", np.random.default_rng(0)), set()
    for looks in range(0, 120, 2):
        presolved = presolved_of(problem, 1e9, deadline=(deadline := Countdown(looks)))
        assert_replays(problem, presolved)
        assert deadline.looks > -12
        assert np.all(np.diff(presolved.rest.adjacency.indptr))
        sizes.add(presolved.rest.n)
    assert {0, 60} < sizes


def test_a_long_cascade_beside_a_hub_takes_work_in_proportion(monkeypatch):
    """Only the ends of this fan can go, and each changes the hub's edges."""
    n, calls, remove = 30_000, [], vertices._remove
    edges = [(i, j, 1) for i in range(1, n) for j in (0, i + 1) if j < n]
    monkeypatch.setattr(vertices, "_remove", lambda *given: calls.append(remove(*given)))
    problem = Problem(graph=graph_of(n, edges))
    presolved = presolved_of(problem)
    assert (presolved.rest.n, len(calls) < 8) == (0, True)
    assert_replays(problem, presolved)


def test_every_block_becomes_a_part_of_its_own():
    cliques = [range(6), range(5, 11), [5, *range(11, 16)], range(15, 22), [0, *range(22, 27)]]
    edges = [pair for clique in cliques for pair in itertools.combinations(clique, 2)]
    presolved = presolved_of(Problem(graph=graph_of(27, edges)), 0)
    blocks = {frozenset(presolved.origins[part.vertices].tolist()) for part in presolved.components}
    assert blocks == set(map(frozenset, nx.biconnected_components(nx.Graph(edges))))
    assert presolved.log.summary() == "4 by the rule block"


def test_a_pair_of_variables_that_persists_together_is_joined():
    """No edge outweighs the others at its ends, but on either side of 2 a flip mends 0–1."""
    heavy = [(0, 1, 20), (0, 2, 19), (1, 2, -19)]
    light = [(i, j, 2) for i, j in itertools.combinations(range(8), 2) if j > 2]
    problem = Problem(graph=graph_of(8, heavy + light))
    assert presolved_of(problem).rest.n == 8
    rule, steps = presolved_of(problem, 0).log.rounds[0]
    assert (rule, steps[0].tolist()) == ("join", [0, 1, 2])


@pytest.mark.parametrize("weights", WEIGHTS)
def test_an_edited_log_is_refused_or_still_gives_the_optimum(weights):
    outcomes = Counter()
    for seed in range(12):
        rng = np.random.default_rng(seed)
        problem = Problem(graph=glued_cliques(rng, weights))
        log = presolved_of(problem, (0, 5e4)[seed % 2], 1e3).log
        optimum = every_cut(13, problem.exact_edges())[1].max()
        for _ in range(25 * bool(log.rounds)):
            rounds = presolve_entries(WHOLE, log)["presolve"]
            one = rounds[rng.integers(len(rounds))]
            step, edit = one[rng.integers(1, len(one))], rng.integers(5)
            if edit == 0:
                one[0] = rng.choice(["vertex", "join", "piece", "block", "component"])
            elif edit == 1:
                rounds.remove(one)
            else:
                at = rng.integers(len(step))
                step[at : at + (edit > 2)] = [int(rng.integers(-1, 15))] * int(edit < 4)
            try:
                assert optimum_of(Split(problem, Fraction(1), None, rounds)) == optimum
                outcomes["true"] += 1
            except VerificationError:
                outcomes["refused"] += 1
    assert outcomes["refused"] > outcomes["true"] > 0


@pytest.mark.parametrize("rule", ["vertex", "join", "piece", "block", "component"])
def test_whatever_steps_the_checker_takes_keep_the_optimum(rule):
    taken = 0
    for seed, weights in itertools.product(range(6), WEIGHTS):
        rng, steps = np.random.default_rng(seed), []
        problem = Problem(graph=glued_cliques(rng, weights))
        for _ in range(60):
            first, last = sorted(rng.integers(14, size=2))
            step = {
                "vertex": [first],
                "join": (first + rng.permutation(3)).tolist(),
                "block": [rng.integers(13), *range(first, 13)],
                "component": [*range(first % 3, 13)],
            }.get(rule, [*range(first, last)])
            try:
                split = Split(problem, Fraction(1), None, [[rule, *steps, step]])
            except VerificationError:
                continue
            steps.append(step)
        if steps:
            assert optimum_of(split) == every_cut(13, problem.exact_edges())[1].max()
        taken += len(steps)
    assert taken >= 4


@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_steps_that_format_2_leaves_unsaid_give_the_solver_the_same_parts(weights):
    rng = np.random.default_rng(1)
    problem = problem_of(nx.powerlaw_cluster_graph(300, 4, 0.9, seed=0), weights, rng)
    old = Split(problem, Fraction(1), None, format_version=2)
    again = replayed(
        problem, *read_presolve({"unit": [1, 1], "towards": None, "presolve": old.rounds})
    )
    assert described(again.components) == described(old.parts)
    assert presolved_of(problem).rest.n <= 1.02 * again.rest.n


COEFFICIENTS = {
    "halves": lambda rng, m: rng.integers(-9, 9, m) / 2,
    "decimal": lambda rng, m: rng.normal(size=m).round(rng.integers(1, 8)),
    "multiples": lambda rng, m: np.pi * rng.choice([-3, -2, 2, 7], m),
    "real": lambda rng, m: rng.normal(size=m),
    "far apart": lambda rng, m: rng.choice([1e290, -1e290, 1e-300, -1e-300, 5e-324, 1], m),
    "subnormal": lambda rng, m: 5e-324 * rng.integers(-9, 9, m),
    "long": lambda rng, m: np.array([int(k) * 3**50 + 1 for k in rng.integers(-9, 9, m)], object),
}


def random_qubo(rng, kind, n, m):
    terms = Terms(*rng.integers(n, size=(2, m)), COEFFICIENTS[kind](rng, m))
    return quadratic(Model(range(n), terms, spins=bool(rng.integers(2))))


@pytest.mark.parametrize("kind", COEFFICIENTS)
def test_every_grid_rounds_as_the_checker_does_and_bounds_its_error(kind):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        problem = random_qubo(rng, kind, 9, 60)
        best, *others = -rng.integers(2, size=(6, 10), dtype=np.int8)
        unit = choose_grid(problem).unit
        for grid in (
            choose_grid(problem),
            choose_grid(problem, best),
            Grid(unit * 2),
            Grid(unit * 3, best),
        ):
            assert_replays(problem, presolved := presolved_of(problem, grid=grid))
            (tails, heads, counts), loss, gain = on_grid(problem, grid)
            for sides in (best, *others):
                rounded = grid.unit * int(counts[sides[tails] != sides[heads]].sum())
                error = problem.cut(-sides) - rounded
                assert (
                    -presolved.rounding_error <= -gain <= error <= loss <= presolved.rounding_error
                )
                assert error == loss or grid.towards is not sides


def test_decimals_and_multiples_get_a_coarse_unit():
    for weights, unit in (([0.1, 0.7], Fraction(1, 20)), ([2 * np.pi, 3 * np.pi], Fraction(np.pi))):
        graph = graph_of(3, [(0, 1, weights[0]), (1, 2, weights[1])])
        assert choose_grid(Problem(graph=graph), np.array([0, -1, 0], np.int8)) == Grid(unit)


@pytest.mark.parametrize("kind", COEFFICIENTS)
def test_exact_solves_agree_with_enumeration_and_the_checker(kind, monkeypatch):
    for seed in range(6):
        monkeypatch.setattr(exact, "MOST_ENUMERATED", 21 * (seed % 3 == 0))
        problem = random_qubo(np.random.default_rng(seed), kind, 7, 8 + 5 * seed)
        cuts = sorted(problem.cut(sides) for sides in all_assignments(8) if not sides[0])
        cut, sides, log = exact.solve_exactly(problem, 1)
        rounds = presolve_entries(None, log)["presolve"]
        assert (
            cuts[-1] == cut == problem.cut(-sides) == maximum_cut(8, problem.exact_edges(), rounds)
        )
        assert sorted(problem.cut(-one) for one in exact.best_partitions(problem, 9)) == cuts[-9:]


def test_an_exact_solve_declines_what_would_take_too_long():
    rng = np.random.default_rng(0)
    assert exact.solve_exactly(problem_of(nx.complete_graph(27), "unit", rng), 1e9) is None
    assert exact.solve_exactly(problem_of(nx.complete_graph(24), "unit", rng), 0.01) is None
    assert exact.solve_exactly(problem_of(nx.path_graph(900), "unit", rng), 0.01) is None
    assert exact.solve_exactly(problem_of(nx.path_graph(900), "unit", rng), 1)[0] == 899
