"""Work in slices gives the same result, and a stop between any two of them leaves a valid one."""

import math

import numpy as np
import pytest
from support import dense, random_graph
from trees import checked_bound, part_of

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify import dense as certify
from distmaxcut.bounds.sdp.relaxation import solve_relaxation
from distmaxcut.branch import root
from distmaxcut.branch.engine import Next
from distmaxcut.branch.expand import Expander
from distmaxcut.branch.tree import roots
from distmaxcut.kernels import slices

SPARSE, COMPLETE = random_graph(0, 200, 0.06, "signed"), random_graph(0, 60, 1, "signed")
NODES = [("race", SPARSE), ("linear", random_graph(0, 40, 0.4, "signed")), ("dense", COMPLETE)]


class Countdown(Deadline):
    """Expires once it has been looked at so many times."""

    def __init__(self, looks=math.inf):
        super().__init__()
        self.looks, self._most = 0, looks

    @property
    def remaining(self):
        self.looks += 1
        return math.inf if self.looks <= self._most else 0.0

    def share(self, fraction):
        return self


@pytest.fixture
def thin_slices(monkeypatch):
    def start():
        monkeypatch.setattr(slices, "SLICE", 500)
        monkeypatch.setattr(certify, "_LARGEST_UNBLOCKED", 10)

    monkeypatch.setattr(root, "_SHORTEST_TURN", math.inf)
    monkeypatch.setattr(root, "_LONGEST_TURN", math.inf)
    return start


def expanded(engine, graph, *deadlines):
    part, expander = part_of(dense(graph).astype(np.int64)), Expander(np.random.default_rng(0))
    part.engine, (leaf, bound, _, start) = engine, roots([part]).open[0]
    for deadline in deadlines:
        found = expander.expand(part, leaf, bound, start, deadline)
        assert checked_bound(part, found.leaf) <= found.bound
        start = found.start if part.engine == engine else None
    return found


@pytest.mark.parametrize(("engine", "graph"), NODES)
def test_an_engine_in_slices_does_the_same_and_stops_anywhere(engine, graph, thin_slices):
    whole = expanded(engine, graph, coarse := Countdown())
    thin_slices()
    sliced = expanded(engine, graph, fine := Countdown())
    assert (sliced.bound, sliced.estimate, sliced.pair) == (whole.bound, whole.estimate, whole.pair)
    assert fine.looks > coarse.looks + 50
    for looks in {*np.geomspace(1, fine.looks / 2, 12).astype(int)}:
        assert expanded(engine, graph, stop := Countdown(looks)).next == Next.RESUME
        assert stop.looks < looks + 20
    assert expanded(engine, graph, Countdown(9), Deadline()).bound < 1.05 * whole.bound


def test_the_relaxation_in_slices_does_the_same_and_stops_anywhere(thin_slices):
    whole = solve_relaxation(SPARSE, 1e-4)
    thin_slices()
    sliced = solve_relaxation(SPARSE, 1e-4, deadline=(fine := Countdown()))
    assert (sliced.upper_bound, sliced.value) == (whole.upper_bound, whole.value)
    ranks = set()
    for looks in range(0, fine.looks, 4):
        found = solve_relaxation(SPARSE, 1e-4, deadline=(stop := Countdown(looks)))
        gram = found.vectors.astype(float) @ found.vectors.T
        assert found.value == pytest.approx(np.sum(dense(SPARSE) * (1 - gram)) / 4, abs=1e-3)
        assert np.linalg.eigvalsh(dense(SPARSE) + np.diag(found.dual))[0] > -1e-9
        assert stop.looks < looks + 20
        ranks.add(found.rank)
    assert ranks >= {1, whole.rank}  # stopped before there were vectors, and after
