"""Compare distmaxcut with a solver of your own on three G-set graphs, a second for each solve.

Writes the lake `comparison`. `distmaxcut report comparison` then draws the figures.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl
import scipy.sparse

import distmaxcut


def descents(graph: distmaxcut.Graph, time_limit: float, seed: int) -> Iterator[np.ndarray]:
    """From one random start after another, move the vertex that gains most until none gains."""
    rng = np.random.default_rng(seed)
    half = scipy.sparse.csr_array((graph.weights, (graph.tails, graph.heads)), (graph.n, graph.n))
    weights = half + half.T
    while True:
        spins = rng.choice([-1, 1], graph.n)
        while (gains := spins * (weights @ spins)).max() > 0:
            spins[gains.argmax()] *= -1
        yield spins


if __name__ == "__main__":
    solvers = ["distmaxcut", descents]
    distmaxcut.run("G1,G11,G14", "comparison", solvers=solvers, time_limit=1, seeds=2)
    solves = distmaxcut.scan("comparison", "solves").collect()
    best = solves.pivot(
        "solver", index=["graph", "best_known"], values="cut", aggregate_function="max"
    )
    with pl.Config(tbl_hide_dataframe_shape=True, tbl_hide_column_data_types=True):
        print(best.select("graph", "best_known", "distmaxcut", "descents").sort("graph"))
