"""The encodings and the searches' kernels, against slow twins."""

import itertools
import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from discrete_cases import Integers, Parts, Polynomial
from scipy.sparse import csr_array
from support import ROOT

from distmaxcut._base.deadline import Deadline
from distmaxcut.search.budget import Budget
from distmaxcut.search.discrete import parts, steps, walker
from distmaxcut.search.discrete.layout import Terrain

pytestmark = [pytest.mark.as_shipped, pytest.mark.filterwarnings("ignore::UserWarning")]


def problem_of(case, **options):
    return case.solve(sweeps=1, bound=False, **options)._outcome.problem


@pytest.mark.parametrize("kind", ["integers", "polynomial", "parts"])
def test_an_encoding_has_just_the_models_answers_and_values(kind, tmp_path):
    tried = 0
    for seed in range(28):
        make = {
            "integers": lambda k: Integers(k, tmp_path, 3),
            "polynomial": lambda k: Polynomial(k, 4),
        }
        case = make.get(kind, Parts)(seed)
        fixed = dict(list(next(case.answers(), {}).items())[: seed % 2])
        problem = problem_of(case, fixed=fixed)
        if not problem.is_encoded or len((binary := problem.binary.model).labels) > 11:
            continue
        every = (
            np.array(one, int)
            for one in itertools.product(binary.domain, repeat=len(binary.labels))
        )
        found = [
            (
                sorted(zip(problem.labels, problem.encoding.decode(bits).tolist(), strict=True)),
                binary.value(bits),
            )
            for bits in every
            if not binary.violation(bits)
        ]
        expected = [(sorted(one.items()), case.value(one)) for one in case.answers(fixed)]
        if kind == "parts":  # which may be numbered in another order
            found, expected = ([value for _, value in listed] for listed in (found, expected))
        assert sorted(found) == sorted(expected)
        tried += 1
    assert tried > 7


@pytest.mark.parametrize("seed", range(12))
def test_steps_and_pairs_of_steps_are_valued_truly(seed, tmp_path):
    case, rng = (
        Integers(seed, tmp_path) if seed % 3 == 2 else Polynomial(seed),
        np.random.default_rng(0),
    )
    if seed == 4:  # (2a − 1)(2b − 1)(2c − 1), which is one term in spins
        keys = [key for size in range(4) for key in itertools.combinations("abc", size)]
        case.source = {key: 2 ** len(key) * (-1) ** (3 - len(key)) for key in keys}
        case.keywords = {"size": 2}
    model = problem_of(case).model
    terrain = Terrain(model, model.lower, model.upper)
    assert seed != 4 or terrain.layout.step == 2
    moving = walker.Walker(terrain, rng, print)
    layout, position = moving.layout, moving.position

    def merit(point):
        totals = np.add.reduceat(
            np.append(layout.rows.values * point[layout.rows.indices], 0), layout.rows.starts[:-1]
        )
        totals *= np.diff(layout.rows.starts) > 0
        missed = np.maximum(np.maximum(layout.least - totals, totals - layout.most), 0)
        assert missed.any() == bool(model.violation(terrain.values(point)))
        return (
            model.direction * float(model.value(terrain.values(point))) - position.weights @ missed
        )

    for state in rng.integers(2**63, size=60).tolist():
        k, point = int(rng.integers(terrain.n)), position.point.copy()
        step, before = moving.random_point()[k] - point[k], merit(point)
        gain = step * (position.slopes[k] + layout.squares[k] * (2 * point[k] + step))
        point[k] += step
        alone, (j, mending, more) = merit(point), (k, 0, 0)
        if layout.columns.starts[k] < layout.columns.starts[k + 1]:
            j, mending, more = steps._mending(layout, position, k, step, state)
        point[j] += mending
        assert merit(point) - alone == pytest.approx(more, abs=1e-6)
        value = position.tally[walker.VALUE]
        walker.move(layout, position, k, step)
        assert position.tally[walker.VALUE] - value == pytest.approx(gain, abs=1e-6)
        kept = position.slopes.copy(), position.totals.copy(), position.tally[:3].copy()
        moving.move_to(position.point)
        for old, new in zip(
            kept, (position.slopes, position.totals, position.tally[:3]), strict=True
        ):
            assert old == pytest.approx(new, abs=1e-6)
        assert len(model.rows) or alone - before == pytest.approx(gain, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_moves_between_parts_keep_their_sums_and_the_fixed_vertices(seed):
    model, rng = problem_of(Parts(seed, 7)).model, np.random.default_rng(seed)
    lower, upper = model.lower.copy(), model.upper.copy()
    lower[2] = upper[2] = 1
    terrain, values = parts.PartsTerrain(model, lower, upper), np.ones(7, int)
    pulls, sizes = parts._pulls(terrain.level, values, 3), np.array([0.0, 7, 0])
    parts._sweep(terrain.level, values, pulls, sizes, 0.1, np.full(4096, 9.0), 0, 50, seed)
    assert pulls == pytest.approx(terrain.matrix @ np.eye(3)[values])
    assert (values[2], sizes.tolist()) == (1, np.bincount(values, minlength=3).tolist())
    gains, vertices, new = parts.PartsAnnealer(terrain, rng, print).single_steps(values)
    moved = [
        model.value(np.where(np.arange(7) == v, p, values))
        for v, p in zip(vertices, new, strict=True)
    ]
    exact = model.direction * np.array([float(one - model.value(values)) for one in moved])
    assert gains / (abs(gains).max() or 1) == pytest.approx(exact / (abs(exact).max() or 1))


def test_k_means_finds_three_bunches():
    rng, truth = np.random.default_rng(0), np.arange(90) % 3
    vectors = np.eye(3)[truth] + 0.05 * rng.normal(size=(90, 3))
    runs = (parts.clustered(vectors, 3, rng, Budget(Deadline())) for _ in range(5))
    assert any(len({*zip(truth, found, strict=True)}) == len({*found}) == 3 for found in runs)


LAZY = """
import gc, sys, tempfile, pathlib, warnings, numba, distmaxcut
from discrete_cases import Integers, Parts, Polynomial
from distmaxcut.solver import solve
warnings.simplefilter("ignore")
distmaxcut.solve("G11", time_limit=0.05, balanced=True)
print([name for name in sys.modules if "distmaxcut" in name and any(word in name for word in ("discrete", "encod", "polynomial."))])
def count():
    return sum(len(one.signatures) for one in gc.get_objects() if type(one) is numba.core.registry.CPUDispatcher)
run, compiled = solve._Solve._run_subsolvers, set()
def counting(*arguments):
    before = count()
    run(*arguments)
    compiled.add(count() - before)
solve._Solve._run_subsolvers = counting
with tempfile.TemporaryDirectory() as folder:
    for case in Parts(0, 30), Parts(5, 200), Polynomial(2, 40), Integers(1, pathlib.Path(folder), 12):
        case.solve(time_limit=0.5, keep_best=3)
print(compiled)
"""


@pytest.mark.slow
def test_nothing_is_imported_unless_it_is_used_and_nothing_compiles_on_the_clock():
    printed = subprocess.check_output(
        [sys.executable, "-c", LAZY],
        text=True,
        cwd=ROOT / "tests",
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    )
    assert printed == "[]\n{0}\n"


@pytest.mark.parametrize("seed", range(20))
def test_fusion_takes_the_best_mixture_of_the_regions(seed):
    rng, n = np.random.default_rng(seed), 14
    upper = np.triu(rng.integers(-3, 4, (n, n)) * (rng.random((n, n)) < 0.2), 1)
    old = rng.integers(3, size=n)
    new = np.where(rng.random(n) < seed / 19, rng.integers(3, size=n), old)
    regions = list(nx.connected_components(nx.Graph(upper).subgraph(np.flatnonzero(old != new))))

    def cut(values):
        return upper[values[:, None] != values].sum()

    best = max(
        cut(np.where(np.isin(range(n), [*itertools.chain(*chosen)]), new, old))
        for size in range(len(regions) + 1)
        for chosen in itertools.combinations(regions, size)
    )
    found, gain = parts.fused(csr_array((upper + upper.T).astype(float)), old, new)
    assert cut(found) == best == cut(old) + gain
