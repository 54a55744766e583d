"""Every built-in rounding, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.rounding import starts
from distmaxcut.rounding.clustering import MAX_STEPS, cluster
from distmaxcut.rounding.embedding import Embedding, Rounded
from distmaxcut.rounding.spanning_tree import split_spanning_tree
from distmaxcut.rounding.spectral import bisect_spectrally
from distmaxcut.rounding.steps import Centres

Rounding = Callable[[Embedding, np.random.Generator], Rounded]
Start = Callable[[Embedding, np.random.Generator], Array]


@dataclass(frozen=True)
class Method:
    """A rounding, and what the planner has to know about it."""

    name: str
    round: Rounding
    deterministic: bool = False
    seconds_per_pair: float = 0  # of vertices, roughly, if it takes O(n²) time
    passes: int = 1  # over the vectors in a typical trial; only sizes the batches
    shares_draws_with: str | None = None
    version: str = ""  # of a user's rounding: a digest of its source


def _from_start(
    start: Start, rule: Centres, max_steps: int, embedding: Embedding, rng: np.random.Generator
) -> Rounded:
    return cluster(embedding, start(embedding, rng), rule, max_steps)


def _clustering(start: Start, rule: Centres, max_steps: int = MAX_STEPS) -> Rounding:
    return partial(_from_start, start, rule, max_steps)


_MEAN, _MEDOID, _FUZZY = Centres
_HYPERPLANE, _FARTHEST = starts.opposite_directions, starts.farthest_members
_PAPER = (
    Method("rr", _clustering(_HYPERPLANE, _MEAN, max_steps=1)),
    Method("kmeans-nm", _clustering(_HYPERPLANE, _MEAN), passes=50, shares_draws_with="rr"),
    Method("kmeans-2n", _clustering(starts.random_directions, _MEAN), passes=50),
    Method("kmeans-rand", _clustering(starts.random_members, _MEAN), passes=50),
    Method("kmeans-det", _clustering(_FARTHEST, _MEAN), deterministic=True, seconds_per_pair=4e-10),
    Method("kmedoids-rand", _clustering(starts.random_members, _MEDOID), passes=5),
    Method(
        "kmedoids-det", _clustering(_FARTHEST, _MEDOID), deterministic=True, seconds_per_pair=4e-10
    ),
    Method("fuzzy", _clustering(starts.random_members, _FUZZY), passes=100),
    Method("mst", split_spanning_tree, deterministic=True, seconds_per_pair=2e-9),
)
_SPECTRAL = Method("spectral", bisect_spectrally, deterministic=True, seconds_per_pair=6e-9)
METHODS = {method.name: method for method in (*_PAPER, _SPECTRAL)}
GROUPS = {"paper": [method.name for method in _PAPER], "all": list(METHODS)}
