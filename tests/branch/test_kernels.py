"""The kernels of branch and bound, against slow twins."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from support import all_assignments
from trees import checked_bound, part_of

from distmaxcut.bounds.certify import dense
from distmaxcut.bounds.enumeration import best_spins
from distmaxcut.bounds.tight import lagrangian, pool
from distmaxcut.bounds.tight.relaxation import TightRelaxation
from distmaxcut.branch import node
from distmaxcut.check import tree as checker
from distmaxcut.proof.leaf import Leaf, LeafKind


def symmetric(seed, n, high=9):
    upper = np.triu(np.random.default_rng(seed).integers(-high, high + 1, (n, n)), 1)
    return upper + upper.T


def energies(weights):
    spins = 1 - 2 * all_assignments(len(weights)).astype(np.int64)
    return (spins @ weights * spins).sum(axis=1)


def rows_of(terms, n):
    """Each inequality's b."""
    rows = np.zeros((len(terms), n + 1))
    np.add.at(rows, (np.arange(len(terms))[:, None], np.abs(terms)), np.sign(terms))
    return rows[:, 1:]


def held(relaxation):
    counts, n = relaxation._pool.counts, relaxation._n
    return [rows_of(relaxation._pool.terms[k, : counts[k], : 3 + 2 * k], n) for k in (0, 1)]


def tightened(n, rounds=8):
    relaxation, weights = TightRelaxation(n + 5, np.random.default_rng(0)), symmetric(n, n)
    relaxation.load(weights, np.arange(1, n + 1), np.arange(n), None)
    relaxation.descend(1, 40)
    for _ in range(rounds):
        relaxation.separate()
        relaxation.descend(2, 9)
    return relaxation, weights


@pytest.mark.parametrize("n", [29, 32, 50])
def test_the_lagrangian_and_its_gradient(n):
    relaxation, weights = tightened(n, 5)
    space, counts, vectors = relaxation._space, relaxation._pool.counts, relaxation.vectors
    assert counts.min() > 0
    gram, matrix = (vectors @ vectors.T).astype(float), weights / (4 * relaxation.unit)
    value, estimate = (matrix * gram).sum(), 0
    for k, rows in enumerate(held(relaxation)):
        old, penalty = (
            relaxation._pool.multipliers[k, : counts[k]],
            space.penalties[k, : counts[k]] / 2,
        )
        new = np.maximum(0, old - penalty * ((rows @ gram * rows).sum(axis=1) - 1) / 2)
        value, estimate = (
            value + ((new**2 - old**2) / (2 * penalty)).sum(),
            estimate + (k + 1) * new.sum(),
        )
        matrix = matrix - rows.T * new @ rows / 2
    np.fill_diagonal(matrix, 0)
    dual = -(matrix * gram).sum(axis=1)
    out = np.zeros_like(space.factors[0])
    found = lagrangian.evaluate(space, relaxation._pool, None, n, 32, 0.5, space.factors[0], out)
    assert found == pytest.approx((value, estimate + dual.sum()), rel=1e-4)
    assert out[: 32 * n].reshape(n, 32) == pytest.approx(
        2 * (matrix + np.diag(dual)) @ vectors, abs=1e-4
    )


def test_descending_solves_the_plain_relaxation():
    relaxation, weights = tightened(40, 0)
    estimate = relaxation.descend(1, 300)
    matrix = weights + np.diag(4 * relaxation.unit * relaxation._space.dual[:40])
    assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(0, abs=0.02)
    assert estimate == pytest.approx(matrix.trace() / 4, rel=1e-5)


@pytest.mark.parametrize("rounds", [0, 5])
def test_separation_keeps_the_active_and_adds_only_violated_ones_the_worst_among_them(rounds):
    relaxation, _ = tightened(30, rounds)
    gram = relaxation.vectors @ relaxation.vectors.T
    multipliers = relaxation._pool.multipliers
    active = [rows[multipliers[k, : len(rows)] > 0] for k, rows in enumerate(held(relaxation))]
    relaxation.separate()
    for before, after, size in zip(active, held(relaxation), (3, 5), strict=True):
        new = after[len(before) :]
        assert np.array_equal(after[: len(before)], before)
        assert len(np.unique(after, axis=0)) == len(after)
        assert np.all(np.abs(after).sum(axis=1) == size)
        assert np.all((new @ gram * new).sum(axis=1) < 1)
        assert len(new) or (size, rounds) == (5, 0) or (size, rounds) == (3, 5)
    if not rounds:
        signs = list(itertools.product([1], [1, -1], [1, -1]))
        every = rows_of(
            np.array(
                [np.multiply(v, s) for v in itertools.combinations(range(1, 31), 3) for s in signs]
            ),
            30,
        )
        least = [(rows @ gram * rows).sum(axis=1).min() for rows in (every, held(relaxation)[0])]
        assert least[0] == pytest.approx(least[1], abs=1e-5)


def test_inequalities_are_inherited_through_joins():
    relaxation, _ = tightened(24)
    terms, multipliers = np.zeros((9999, 5), np.int16), np.zeros(9999, np.float32)
    count = pool.export(relaxation._pool, np.arange(24), 1.0, terms, multipliers)
    loads = np.zeros(24)
    pool.add_multipliers(relaxation._pool, loads)
    assert loads == pytest.approx(multipliers[:count] @ np.abs(rows_of(terms[:count], 24)))
    joined = np.array([*range(1, 19), 1, -1, -2, 3, -4, 4])
    expected = {}
    for row, multiplier in zip(
        rows_of(terms[:count], 24) @ rows_of(joined[:, None], 18), multipliers[:count], strict=True
    ):
        if np.abs(row).max() == 1 and np.abs(row).sum() >= 3:
            key = tuple(row * row[np.flatnonzero(row)[0]])
            expected[key] = expected.get(key, 0) + multiplier
    pool.inherit(relaxation._pool, terms[:count], multipliers[:count], joined)
    kept = pool.export(relaxation._pool, np.arange(18), 1.0, terms, multipliers)
    found = dict(zip(map(tuple, rows_of(terms[:kept], 18)), multipliers[:kept], strict=True))
    assert kept == len(found) < count
    assert {key: found[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize("n", [1, 2, 5, 6, 10, 11, 17])
@pytest.mark.parametrize("high", [1, 2**51])
def test_enumeration_in_the_solver_and_the_checker(n, high, monkeypatch):
    monkeypatch.setattr(checker, "_TABLE", 4)
    weights = symmetric(n, n, high) + np.diag(2 * np.arange(n))
    every, spins = energies(weights), best_spins(weights).astype(np.int64)
    assert spins @ weights @ spins == every.min()
    assert 4 * checker._largest_cut(weights) == every[0] - every.min()


def test_joins_keep_every_cut_and_forced_ones_keep_the_best():
    forced = 0
    for seed in range(40):
        weights = symmetric(seed, 9) * (symmetric(seed + 99, 9) > seed % 8 - 8)
        joined = node.join(weights, np.array([[2, 5, -1], [0, 2, 1]], np.int16))
        spins = 1 - 2 * all_assignments(9).astype(np.int64)
        inside = (spins[:, 5] == -spins[:, 2]) & (spins[:, 2] == spins[:, 0])
        assert energies(joined.weights).min() == energies(weights)[inside].min()
        own = np.ones(len(joined.names), np.int8)
        energy, whole = (
            node.descend(joined.weights, own, np.zeros(len(own), np.int64)),
            joined.sides(own) | 1,
        )
        assert energy == whole @ weights @ whole
        assert np.all(own * (joined.weights @ own) <= joined.weights.diagonal())
        forced += len(joined.path) - 2
    assert 0 < forced < 200


def test_the_tightest_certificate_is_definite_in_rational_numbers():
    for n in (7, 12):
        relaxation, weights = tightened(n)
        prover = relaxation.prover(np.abs(weights).sum(axis=1).astype(float))
        low, high = prover._least_excess - 1, prover._least_excess + 100
        for _ in range(70):  # down to the last bit that is accepted
            low, high = (
                (low, (low + high) / 2)
                if prover.prove((low + high) / 2)
                else ((low + high) / 2, high)
            )
        terms, multipliers, dual = prover.prove(high)
        rows = rows_of(terms, n).astype(int).astype(object)
        matrix = (
            weights
            - rows.T * [Fraction(float(m)) for m in multipliers] @ rows
            + np.diag([*map(Fraction, dual)])
        )
        while len(matrix):
            assert matrix[0, 0] > 0
            matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:]) / matrix[0, 0]
        leaf = Leaf(LeafKind.DENSE_SEMIDEFINITE, np.zeros((0, 3), int), terms, multipliers, dual)
        assert 4 * checked_bound(part_of(weights), leaf) >= weights.sum() - energies(weights).min()


def test_the_factorisation_agrees_with_the_eigenvalues():
    matrix = symmetric(0, 23).astype(float)
    least, factor = np.linalg.eigvalsh(matrix)[0], np.ones((23, 24))
    assert dense._is_definite(matrix, np.full(23, 1e-9 - least), factor)
    assert not dense._is_definite(matrix, np.full(23, -1e-9 - least), factor)
