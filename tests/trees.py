"""Growing and forging trees, for the tests of each engine."""

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.branch.expand import Expander
from distmaxcut.branch.part import Part
from distmaxcut.branch.tree import Tree, roots
from distmaxcut.check.split import PartGraph
from distmaxcut.check.tree import _leaf_bound
from distmaxcut.problem.model import Terms


def part_of(weights):
    tails, heads = np.nonzero(np.triu(weights))
    return Part(len(weights), Terms(tails, heads, weights[tails, heads]))


def parts_of(split, **options):
    return [Part(graph.n, graph.edges, **options) for graph in split.parts]


def checked_bound(part, leaf):
    """What the checker makes of one leaf."""
    return _leaf_bound(PartGraph(part.n, part.edges), leaf)


def largest_cut(weights):
    spins = 1 - 2 * (np.arange(2 ** (len(weights) - 1))[:, None] >> np.arange(len(weights)) & 1)
    return int(weights.sum() - (spins @ weights * spins).sum(axis=1).min()) // 4


def grow(parts, expander=None, most_nodes=np.inf):
    leaves, deadline = [], Deadline()
    grown = Tree(parts, roots(parts), lambda leaf, bound: leaves.append((leaf, bound)))
    expander = expander or Expander(np.random.default_rng(0))
    grown.work(expander, deadline, lambda: grown.status().nodes >= most_nodes and deadline.cancel())
    return grown.status(), leaves + [(one.leaf, one.bound) for one in grown.status().open]


def first_changed(field, change):
    def edit(leaves):
        k = next(k for k, leaf in enumerate(leaves) if len(leaf.terms))
        value = np.array(getattr(leaves[k], field))
        changed = change(value)
        return [
            *leaves[:k],
            leaves[k]._replace(**{field: value if changed is None else changed}),
            *leaves[k + 1 :],
        ]

    return edit


def put(place, value):
    return lambda array: array.__setitem__(place, value)
