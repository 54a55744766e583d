"""The interface of the engines, their exact arithmetic against the checker's, and their log."""

import io
import pickle
from fractions import Fraction

import numpy as np
import pytest
from support import random_graph, reverified
from trees import checked_bound, largest_cut, part_of

import distmaxcut
from distmaxcut import VerificationError
from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.cycles.exact import Reweighting
from distmaxcut.bounds.cycles.proximal import Point, Proximal
from distmaxcut.bounds.cycles.rows import NO_ROWS
from distmaxcut.branch import expand, log
from distmaxcut.branch.engine import ROOT, Expansion, Next, NodeEngine
from distmaxcut.check.cycles import as_floats
from distmaxcut.proof.leaf import NO_CYCLES, Cycles, Leaf, LeafKind


def test_a_new_engine_is_one_class_and_one_entry_in_the_list():
    graph, sizes = random_graph(0, 40, 1, "signed"), []
    expected = distmaxcut.solve(graph, exact=True, threads=1).cut

    class BranchOnce(NodeEngine):
        """Splits the root on its first two vertices, and leaves the rest to the dense engine."""

        name = "toy"

        @staticmethod
        def applies_to(part):
            return part.n == 40

        def expand(self, part, leaf, bound, start, deadline):
            sizes.append(part.n)
            part.engine = "dense"
            return Expansion(Next.BRANCH, leaf, bound, pair=(0, 1))

    expand.ENGINES.insert(0, BranchOnce)
    try:
        found = reverified(distmaxcut.solve(graph, exact=True, threads=1), graph)
    finally:
        expand.ENGINES.remove(BranchOnce)
    assert (sizes, found.cut, found.optimal, found.nodes >= 3) == ([40], expected, True, True)


WEIGHTS = {
    "unit": lambda rng, n: np.ones((n, n), np.int64),
    "even degrees": lambda rng, n: 2 * rng.integers(-4, 5, (n, n)) + 1,
    "mixed": lambda rng, n: rng.choice([-1, 1], (n, n)) * 10 ** rng.integers(0, 12, (n, n)),
    "59 bits": lambda rng, n: rng.integers(-(2**54), 2**54, (n, n)),
}


def cycles_of(part, rng):
    relaxation = Proximal(part.sparse, Point(NO_ROWS), rng)
    for _ in range(4):
        relaxation.advance(Deadline())
    rows = relaxation.rows
    return rows._replace(multipliers=rows.multipliers + 1e-9).as_cycles(part.sparse.unit)


@pytest.mark.parametrize("kind", WEIGHTS)
def test_the_solver_and_the_checker_agree_on_cycles(kind):
    for seed in range(12):
        rng, n = np.random.default_rng(seed), 6 + seed % 4
        upper = np.triu(WEIGHTS[kind](rng, n), 1)
        part, order = part_of(upper + upper.T), rng.permutation(n)
        found = cycles_of(part, rng)
        joins = [(rng.choice(order[k + 1 :]), order[k], rng.choice([-1, 1])) for k in range(n - 2)]
        for scale in (1, 0, 1e-13, 2.0**40, 10.0 ** rng.integers(-12, 12, len(found.multipliers))):
            cycles = found._replace(multipliers=found.multipliers * scale)
            for path in (ROOT, np.array(joins[:2]), np.array(joins)):
                leaf = Leaf(LeafKind.CYCLES, path, cycles=cycles)
                assert part.linear_bound(path, cycles) == checked_bound(part, leaf), seed
            ours, theirs = (
                Reweighting(part.sparse, cycles).nearest_floats(),
                as_floats(part.edges, cycles),
            )
            assert (ours[0].tolist(), ours[1]) == (theirs[0].tolist(), theirs[1]), seed
        assert part.linear_bound(ROOT, found) >= largest_cut(part.matrix)


def test_the_step_divides_every_cut_and_is_as_large_as_that_allows():
    for n, step in (4, 1), (5, 2), (6, 1), (7, 2):
        part = part_of(1 - np.eye(n, dtype=np.int64))
        assert (part.step, part.floor(Fraction(15, 2)), part.floor(-1)) == (step, 8 - step, -step)


@pytest.mark.parametrize("literals", [[1, 3, ~5], [0, 2, ~6], [~1]], ids=["star", "even", "edge"])
def test_no_bound_rests_on_an_inequality_that_is_no_odd_cycle(literals):
    part = part_of(1 - np.eye(4, dtype=np.int64))
    assert part.linear_bound(ROOT, Cycles(np.array([1, 3, ~7], np.int32), np.ones(1))) == 5
    with pytest.raises(VerificationError, match="not valid"):
        part.linear_bound(ROOT, Cycles(np.array(literals, np.int32), np.ones(1)))


LEAVES = [
    Leaf(LeafKind.ENUMERATED, ROOT),
    Leaf(LeafKind.DENSE_SEMIDEFINITE, ROOT, dual=np.ones(3)),
    Leaf(LeafKind.DENSE_SEMIDEFINITE, ROOT, claim=7),
    Leaf(LeafKind.CYCLES, ROOT, cycles=NO_CYCLES),
    Leaf(LeafKind.CYCLES_SEMIDEFINITE, ROOT, dual=np.ones(3), cycles=NO_CYCLES),
]


def test_a_record_keeps_its_kind_and_one_without_implies_it():
    for leaf in LEAVES:
        for stored, read in (None, leaf.kind), *zip(LeafKind, LeafKind, strict=True):
            record = log.encode(leaf._replace(kind=stored))
            assert [one.kind for one in log.decode(io.BytesIO(record), len(record))] == [read]


@pytest.mark.parametrize("in_memory", [0, 1 << 20])
def test_a_temporary_log_has_no_name_and_is_read_while_it_grows(in_memory, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(log, "_MOST_BYTES_IN_MEMORY", in_memory)

    leaves = log.LeafLog()
    for leaf in LEAVES[:3]:
        leaves.append(leaf, 0)
    reading = leaves.read(0, leaves.size)
    kinds = [next(reading).kind]
    leaves.append(LEAVES[3], 0)
    assert (list(tmp_path.iterdir()), leaves._file.closed) == ([], False)
    file = leaves._file
    leaves.close()
    assert kinds + [leaf.kind for leaf in reading] == [leaf.kind for leaf in LEAVES[:3]]
    copy = pickle.loads(pickle.dumps(leaves))
    assert [leaf.kind for leaf in copy.read(0, copy.size)] == [leaf.kind for leaf in LEAVES[:4]]
    assert file.closed == bool(in_memory)  # a small log holds no descriptor
    del leaves, reading
    assert file.closed
