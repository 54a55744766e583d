"""The local searches that a trial can run after its rounding, by name."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph
from distmaxcut.search.refine import SWEEPS, refine
from distmaxcut.search.walk import walk


class LocalSearch(NamedTuple):
    """`improve` takes the graph, the sides, and a function that makes its random generator."""

    improve: Callable[[Graph, Array, Callable[[], np.random.Generator]], Array]
    passes: int  # over the edges in a typical trial; only sizes the batches


LOCAL_SEARCHES = {
    "none": LocalSearch(lambda graph, sides, _: sides, passes=1),
    "walk": LocalSearch(lambda graph, sides, _: walk(graph, sides), passes=4),
    "anneal": LocalSearch(lambda graph, sides, rng: refine(graph, sides, rng()), passes=SWEEPS),
}
