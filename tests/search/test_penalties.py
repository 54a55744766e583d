"""The searches for problems with penalties, against slow twins and known optima."""

import itertools

import numpy as np
import pytest
from support import all_assignments, random_graph

import distmaxcut
from benchmarks import qubos
from distmaxcut._base.deadline import Deadline
from distmaxcut.formats.again import read_given_terms
from distmaxcut.presolve.graph import integer_model
from distmaxcut.presolve.reduce import reduce
from distmaxcut.search import flips, permute
from distmaxcut.search.anneal import Annealer, Heat, measured_heat
from distmaxcut.search.assignment import AssignmentTabu
from distmaxcut.search.budget import Budget
from distmaxcut.search.exchange import Exchange, Swaps
from distmaxcut.search.fields import Couplings, sides_of
from distmaxcut.search.grid import find_grid
from distmaxcut.search.landscape import Landscape
from distmaxcut.search.slack import find_slack
from distmaxcut.solver.parameters import Parameters


def couplings_of(qubo, order=None):
    matrix = qubo.Q if order is None else qubo.Q[np.ix_(order, order)]
    return Couplings(integer_model(read_given_terms(matrix, "qubo").graph)[0])


def cut(couplings, spins):
    return couplings.model.cut(sides_of(spins)) // couplings.model.divisor


def work(amount=1e18):
    return Budget(Deadline(), amount)


def following(state):
    return (state * 6364136223846793005 + 1442695040888963407) % 2**64


def below(state, count):
    return (state >> 33) * count >> 31


@pytest.fixture(params=[0.1, 0.9], ids=["sparse", "dense"])
def couplings(request):
    made = Couplings(integer_model(random_graph(0, 51, request.param, "huge"))[0])
    assert bool(len(made.rows.full)) == (request.param > 0.5)
    return made


def test_moving_and_descending_keep_the_fields(couplings):
    spins, wanted = np.random.default_rng(0).choice([-1.0, 1.0], (2, couplings.n))
    fields, before = couplings.matrix @ spins, cut(couplings, spins)
    assert flips.move_to(couplings.rows, spins, fields, wanted) == cut(couplings, wanted) - before
    flips.descend(couplings.rows, spins, fields, 0.5)
    assert np.array_equal(fields, couplings.matrix @ spins)
    assert couplings.flip_costs(spins).min() >= 0


@pytest.mark.parametrize("adds_first", [False, True])
def test_the_tabu_walk_equals_its_twin(couplings, adds_first):
    n, matrix, start = couplings.n, couplings.matrix.toarray(), np.ones(couplings.n)
    spins, best, free_from, record = start.copy(), start.copy(), np.zeros(n), 0
    for move in range(300):  # a tenure of 1 has no random part, and these weights have no ties
        gains = spins * (matrix @ spins)
        allowed = np.where(free_from <= move, gains, -np.inf)
        banned = np.where(
            (free_from > move) & (cut(couplings, spins) + gains > record), gains, -np.inf
        )
        if banned.max() > allowed.max():
            allowed = banned
        elif adds_first and allowed.max(where=spins < 0, initial=-1) < 0:
            allowed[spins < 0] = -np.inf
        spins[allowed.argmax()] *= -1
        free_from[allowed.argmax()] = move + 2
        if cut(couplings, spins) > record:
            best, record = spins.copy(), cut(couplings, spins)

    ours, our_best, bars = start.copy(), start.copy(), np.full((2, 64), -np.inf)
    bars[0, :n] = 0
    fields, waiting = np.pad(matrix @ start, (0, 64 - n)), np.full((n + 1, 2), -1)
    state = couplings.rows, ours, fields, bars, waiting, our_best
    lead, first, _ = flips.tabu_walk(*state, 0.0, 0.5, 1, adds_first, 7, 0)
    lead, second, _ = flips.tabu_walk(*state, lead, 0.5, 1, adds_first, 293, 1)
    assert np.array_equal(ours, spins)
    assert np.array_equal(our_best, best)
    assert (first + second, lead) == (record, cut(couplings, spins) - record)


def two_knapsacks():
    rng, qubo = np.random.default_rng(0), qubos.Qubo(9)
    qubo.Q -= np.triu(rng.integers(1, 30, (9, 9)))
    qubo.at_most(np.arange(9), rng.integers(1, 9, 9), 13, 50)
    qubo.at_most(np.arange(4, 9), rng.integers(-3, 4, 5), 2, 70)
    return qubo


def test_slack_is_found_in_any_order_and_settles_at_its_best():
    qubo, rng = two_knapsacks(), np.random.default_rng(0)
    order = rng.permutation(len(qubo.Q))
    couplings = couplings_of(qubo, order)
    slacks = find_slack(couplings, work())
    bits = np.concatenate([slack.bits for slack in slacks])
    assert (len(slacks), sorted(order[bits])) == (2, list(range(9, len(order))))
    for spins in rng.choice([-1.0, 1.0], (10, couplings.n)):
        every = np.tile(spins, (2 ** len(bits), 1))
        every[:, bits] = 1.0 - 2 * all_assignments(len(bits))
        for slack in slacks:
            slack.settle(spins)
        assert cut(couplings, spins) == max(cut(couplings, other) for other in every)


@pytest.mark.parametrize("qubo", [two_knapsacks(), qubos.bisection(30, 1)], ids=["slack", "none"])
def test_the_exchange_sweep_equals_its_twin(qubo):
    couplings, rng = couplings_of(qubo), np.random.default_rng(0)
    swaps = Swaps(couplings, find_slack(couplings, work()))
    start, thresholds = rng.choice([-1.0, 1.0], couplings.n), rng.exponential(60, 64)

    def value(spins):
        spins = spins.copy()
        for slack in swaps.slacks:
            slack.settle(spins)
        return cut(couplings, spins)

    def try_flipping(vertices, threshold):
        moved = spins.copy()
        moved[vertices] *= -1
        if is_taken := value(moved) - value(spins) >= -threshold:
            spins[:] = moved
        return is_taken

    spins, state, (indptr, partners, _, _) = start.copy(), 5, swaps.partners
    for _ in range(6):
        state = following(state)
        limits = itertools.cycle(np.roll(thresholds, -below(state, 63)))
        minority = [i for i in swaps.free if spins[i] < 0]
        for i in swaps.free:
            try_flipping([i], next(limits))
        for _ in range(20 if minority else 0):
            place, state = below(following(state), len(minority)), following(following(state))
            own, limit = (
                partners[indptr[minority[place]] : indptr[minority[place] + 1]],
                next(limits),
            )
            if len(own) and try_flipping([minority[place], own[below(state, len(own))]], limit):
                minority[place] = own[below(state, len(own))]

    ours, best = start.copy(), start.copy()
    slack = np.array([[0, s.span, s.stiffness, 0] for s in swaps.slacks]).reshape(-1, 4)
    slack[:, 0] = start @ swaps.pull_matrix
    graph = swaps.rows, swaps.partners, swaps.pulls, swaps.free
    replica = ours, swaps.matrix @ start, slack, np.empty(couplings.n, np.int64), best
    lead, gained, *_ = flips.exchange(*graph, *replica, 0.0, 0.5, thresholds, 20, 6, 5)
    assert np.array_equal(ours, spins)
    assert (gained, lead) == pytest.approx((value(best) - value(start), value(spins) - value(best)))


def rectangle():
    """Four jobs on six machines, with a different penalty for each direction."""
    qubo, cells = qubos.Qubo(24), np.arange(24).reshape(4, 6)
    qubo.Q += np.triu(np.random.default_rng(0).integers(5, size=(24, 24)))
    for job in cells:
        qubo.equal(job, 1, 1, 500)
    qubo.Q += 300 * np.kron(np.triu(np.ones((4, 4)), 1), np.eye(6))
    return qubo


@pytest.mark.parametrize(
    ("qubo", "shape", "is_chain"),
    [
        (qubos.tsp(9, 1), (9, 9), True),
        (qubos.qap(7, 1), (7, 7), False),
        (rectangle(), (4, 6), False),
    ],
)
def test_a_shuffled_grid_is_found_and_its_moves_are_valued_truly(qubo, shape, is_chain):
    rng = np.random.default_rng(0)
    couplings = couplings_of(qubo, rng.permutation(len(qubo.Q)))
    grid = find_grid(couplings, np.ones(couplings.n))
    assert (grid.cells.shape, grid.is_chain) == (shape, is_chain)
    order, tables = rng.permutation(shape[1]), (grid.costs, grid.starts, grid.links, grid.tables)
    for state, threshold in itertools.product(range(1, 2**62, 2**56 + 12345), (1e9, 0.0)):
        before, trial, limits = (
            cut(couplings, grid.spins(order)),
            order.copy(),
            np.full(4096, threshold),
        )
        arguments = (
            tables,
            shape[0],
            is_chain,
            order,
            trial,
            order.copy(),
            -1e12,
            0.5,
            limits,
            1,
            state,
        )
        gain = permute._anneal(*arguments)[0] + 1e12
        assert gain == cut(couplings, grid.spins(order)) - before >= -threshold
        assert sorted(order) == list(range(shape[1]))


@pytest.mark.parametrize("qubo", [qubos.qap(6, 1), qubos.qap(6, 2), rectangle()])
def test_assignment_tabu_values_its_swaps_truly_and_finds_the_best_permutation(qubo):
    couplings = couplings_of(qubo)
    grid = find_grid(couplings, np.ones(couplings.n))
    search = AssignmentTabu(grid, couplings.resolution, np.random.default_rng(0), print)
    for _ in range(100):
        search.step(3)
        now, best = (cut(couplings, grid.spins(order)) for order in search.walk[:2])
        assert search._lead == now - best <= 0
    every = itertools.permutations(range(len(grid.costs)))
    assert best == max(cut(couplings, grid.spins(np.array(order))) for order in every)


@pytest.mark.parametrize("qubo", [qubos.colouring(20, 1), qubos.bisection(30, 1), two_knapsacks()])
def test_other_problems_have_no_grid(qubo):
    assert find_grid(couplings_of(qubo), np.ones(len(qubo.Q) + 1)) is None


def test_measured_heat_keeps_the_objective_under_the_penalties():
    model = couplings_of(qubos.knapsack(30, 1)).model
    assert Annealer(model)._factor * model.divisor < 0.1
    assert Annealer(model, Heat(50 * model.divisor, model.divisor))._factor * model.divisor == 1
    hot, cold = measured_heat(np.full(10, 7.0))
    assert np.exp(-7 / np.array([hot, cold])) == pytest.approx([0.05, 5e-5], rel=0.05)


def test_penalties_are_told_from_spin_glasses():
    def is_penalised(model):
        core = reduce(model, Deadline()).core
        return Landscape(core, np.zeros(core.n, np.int8)).stiffness < Parameters().penalised_below

    assert all(is_penalised(couplings_of(make(1)).model) for make in list(qubos.TUNED.values())[2:])
    assert not any(is_penalised(integer_model(distmaxcut.load(g))[0]) for g in ("G1", "G11", "G14"))


@pytest.mark.parametrize("strength", [1, 1000])
@pytest.mark.parametrize(
    ("family", "size", "sweeps"),
    [(qubos.tsp, 16, 3000), (qubos.knapsack, 60, 30_000), (qubos.colouring, 60, 20_000)],
)
@pytest.mark.slow
def test_optima_that_other_methods_prove(family, size, sweeps, strength):
    qubo = family(size, strength)
    found = distmaxcut.solve_qubo(qubo.Q, offset=qubo.offset, sweeps=sweeps, bound=False)
    assert found.objective == qubo.value(np.array([*found.assignment.values()])) == qubo.optimum()


def test_exchange_alone_fills_a_knapsack():
    qubo, found = qubos.knapsack(25, 1), []
    couplings = couplings_of(qubo)
    swaps = Swaps(couplings, find_slack(couplings, work()))
    search = Exchange(swaps, 2, np.ones(couplings.n), np.random.default_rng(0), found.append)
    search.run(work(3e7))
    assert qubo.value(found[-1][:-1] != found[-1][-1]) == qubo.optimum()
