"""The searches under rows: what their kernels keep, against a recount; and their answers."""

import networkx as nx
import numpy as np
import pytest
from constrained import SmallModel
from scipy.optimize import LinearConstraint
from solving import set_subsolvers

import distmaxcut
from benchmarks import models
from distmaxcut._base.deadline import Deadline
from distmaxcut.formats.constraints import stated_rows
from distmaxcut.kernels.jit import kernel
from distmaxcut.presolve.graph import integer_model
from distmaxcut.problem.model import Model, Terms
from distmaxcut.reformulate.bits import bit_rows
from distmaxcut.reformulate.constraining import constrain
from distmaxcut.reformulate.quadratic import quadratic
from distmaxcut.search.budget import Budget
from distmaxcut.search.constrained import multilevel, walker
from distmaxcut.search.constrained.chains import ChainAnnealer
from distmaxcut.search.constrained.oscillation import OscillatingTabu
from distmaxcut.search.constrained.penalised import can_penalise, penalised
from distmaxcut.search.constrained.program import BinaryProgram
from distmaxcut.solver.subsolvers.constrained import PenalisedTabu

SEARCHES = {
    "chains": lambda program, *rest: ChainAnnealer(program, 8, *rest),
    "flips": lambda program, *rest: ChainAnnealer(program, 1, *rest),
    "tabu": OscillatingTabu,
}


def program_of(problem):
    graph = integer_model(problem.graph)[0]
    return BinaryProgram(graph, bit_rows(problem), np.arange(graph.n))


def modest_cases(n, count):
    """Those whose numbers floats can add up."""
    for seed in range(count):
        case = SmallModel(seed, n)
        numbers = [*case.model.terms.values, *case.model.rows.coefficients]
        if max(map(abs, numbers), default=0) < 100 and len(case.model.rows.variables):
            yield case, quadratic(case.model)


def missed(layout, bits):
    products = layout.values * bits[layout.variables]
    totals = np.array([part.sum() for part in np.split(products, layout.row_starts[1:-1])])
    return np.maximum(np.maximum(layout.lower - totals, totals - layout.upper), 0)


@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.parametrize("most_full", [0, 100])
def test_what_a_kernel_keeps_agrees_with_a_recount(name, most_full, monkeypatch):
    monkeypatch.setattr(walker, "_MOST_FULL", most_full)
    for _, problem in modest_cases(30, 60):
        program = program_of(problem)
        search = SEARCHES[name](program, np.random.default_rng(0), lambda _: None)
        search.run(Budget(Deadline(), 3e5))
        layout, position, scratch = search.walker.layout, search.walker.position, search._scratch
        bits, close = position.bits, {"atol": 1e-9 * search.walker.typical_gain}
        cuts = [
            program.graph.cut(program.sides(one)) / program.unit for one in (bits, position.best)
        ]
        assert np.allclose(position.tally[[walker.VALUE, walker.BEST_VALUE]], cuts, **close)
        assert np.allclose(position.fields, program.linear + program.couplings @ bits, **close)
        violated = position.violated[: position.counts[walker.VIOLATED]]
        assert sorted(violated) == np.flatnonzero(missed(layout, bits)).tolist()
        if name == "tabu":
            changes = [
                missed(layout, bits ^ one) - missed(layout, bits) for one in np.eye(30, dtype=int)
            ]
            assert np.allclose(scratch.penalties, changes @ scratch.weights, atol=1e-6)
        else:
            raises = (layout.values > 0) != bits[layout.variables]
            assert np.array_equal(raises, scratch.slots < scratch.middles[search.walker.row_of])


@pytest.mark.parametrize("name", SEARCHES)
def test_each_search_alone_finds_the_optima_of_small_models(name):
    reached = []
    for case, problem in modest_cases(9, 120):
        if ranked := case.ranked():
            found, budget = [], Budget(Deadline(), 1e7)
            search = SEARCHES[name](program_of(problem), np.random.default_rng(0), found.append)
            while not budget.exhausted:
                search.run(budget)
            answer = problem.answer(found[-1])
            is_best = float(case.model.value(answer)) == pytest.approx(float(ranked[0]))
            reached.append(case.is_feasible(answer) and is_best)
    assert len(reached) > 25
    assert np.mean(reached) > 0.9


def packing(seed, n=8):
    """Equations, and rows that allow at most one of some variables or their complements."""
    rng = np.random.default_rng(seed)
    planted, A = rng.integers(2, size=n), rng.integers(-3, 4, (2, n)) * (rng.random((2, n)) < 0.5)
    signs = rng.choice([0, 0, 1, -1], (seed % 3, n))
    rows = (A, A @ planted, A @ planted), (signs, -np.inf, 1 - (signs < 0).sum(axis=1))
    return models.plain(rng.integers(-9, 10, (n, n)), *rows[: 1 + len(signs)])


def program_of_plain(model):
    rows, Q = LinearConstraint(model.A, model.lower, model.upper), model.Q.tocoo()
    problem = quadratic(Model(range(Q.shape[0]), Terms(Q.row, Q.col, Q.data)))
    return program_of(constrain(problem, stated_rows(problem, constraints=rows)))


def test_a_penalised_graph_differs_from_the_program_just_by_its_violations():
    for model in map(packing, range(12)):
        program = program_of_plain(model)
        assert can_penalise(program, np.inf)
        graph, bits = penalised(program).graph, np.array([*np.ndindex((2,) * 8)], np.int8)
        cuts = np.array([graph.cut(program.sides(one)) for one in bits], float)
        own = np.array([program.graph.cut(program.sides(one)) / program.unit for one in bits])
        totals, (lower, upper) = bits @ model.A.T, program.attainable_limits
        costs = ((totals - lower) * (totals - upper)).sum(axis=1)
        assert np.array_equal(costs == 0, np.isfinite([*map(model.value, bits)]))
        columns = np.c_[own, -costs, np.ones(len(bits))]
        (scale, price, _), *_ = fit = np.linalg.lstsq(columns, cuts)
        assert np.allclose(columns @ fit[0], cuts, atol=1e-9 * abs(cuts).max())
        assert price > scale > 0


def test_a_knapsack_is_not_penalised():
    model = models.plain(-np.ones((4, 4)), ([[2, 3, 4, 5]], -np.inf, 7))
    assert not can_penalise(program_of_plain(model), np.inf)


def test_the_tabu_search_for_penalties_finds_a_hidden_independent_set(monkeypatch):
    set_subsolvers(monkeypatch, [PenalisedTabu])
    graph = nx.gnp_random_graph(120, 0.2, seed=0)
    graph.remove_edges_from([*graph.subgraph(range(0, 120, 4)).edges])
    conflicts = nx.incidence_matrix(graph).T, -np.inf, 1
    assert models.plain(-np.eye(120), conflicts).solved(sweeps=5000).objective <= -30


def test_merging_pairs_keeps_every_cut_and_total():
    rng = np.random.default_rng(0)
    for _, problem in modest_cases(30, 40):
        program = program_of(problem)
        groups = multilevel._paired(program, rng)
        merged = multilevel._merged(program, groups, program)
        bits = rng.integers(2, size=merged.n).astype(np.int8)
        finer = bits[groups[:-1]]
        assert merged.graph.cut(merged.sides(bits)) == program.graph.cut(program.sides(finer))
        assert np.allclose(merged.matrix @ bits, program.matrix @ finer)
        pairs = [np.flatnonzero(groups == group) for group in range(merged.n)]
        assert all(len(pair) == 1 or program.couplings[tuple(pair)] > 0 for pair in pairs)


def test_the_lightest_bisection_of_a_lattice_is_nearly_straight():
    lattice = nx.grid_2d_graph(80, 80)
    found = distmaxcut.solve(lattice, balanced=True, minimize=True, sweeps=4000)
    side = [vertex for vertex, bit in found.partition.items() if bit]
    assert len(side) == 3200
    assert 80 <= nx.cut_size(lattice, side) == found.cut < 110


@pytest.mark.parametrize("generate", models.GENERATORS.values())
@pytest.mark.slow
def test_generated_models_get_feasible_answers_that_repeat(generate):
    model = generate()
    found, again = (model.solved(sweeps=3000, bound=False) for _ in range(2))
    assert found.objective == pytest.approx(model.value(np.array([*found.assignment.values()])))
    assert found.assignment == again.assignment


def test_the_list_of_violated_rows_survives_totals_that_drift_across_a_limit():
    model = models.plain(-np.eye(12), (np.ones((1, 12)), -np.inf, 5))
    search = OscillatingTabu(program_of_plain(model), np.random.default_rng(0), lambda _: None)
    layout, position = search.walker.layout, search.walker.position
    flip = kernel(lambda layout, position, k: walker.flip(layout, position, k))
    for drift, chosen, k, violated in (1e-9, 5, 0, 0), (-1.0, 6, 11, 1):
        search.walker.move_to(np.arange(12) < chosen)
        position.totals[0] += drift
        flip(layout, position, k)
        assert position.counts[walker.VIOLATED] == violated
