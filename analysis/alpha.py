"""α(A) ≥ 1 − (S − f) / (f − W⁻) and the tighter (f − W⁻) / (S − W⁻), by graph and by method.

S is the proven upper bound, and f the best cut over the seeds before local search.
An α of 0 or less guarantees nothing.
Usage: python analysis/alpha.py [LAKE]
"""

import sys

import polars as pl

import distmaxcut

lake = sys.argv[1] if len(sys.argv) > 1 else "results"
best = distmaxcut.scan(lake).group_by("graph", "method").agg(f=pl.max("cut_rounded"))
shortfall = pl.col("upper_bound") - pl.col("f")
above_floor = pl.col("f") - pl.col("negative_weight")
optimal = pl.when(shortfall <= 0).then(1.0)
by_graph = (
    best.join(distmaxcut.scan(lake, "relaxations"), on="graph")
    .select(
        "graph",
        "method",
        alpha=optimal.when(above_floor > 0).then(1 - shortfall / above_floor),
        guarantee=optimal.otherwise(above_floor / (above_floor + shortfall)),
    )
    .sort(pl.col("graph").str.len_chars(), "graph", "method")
    .collect()
)
by_method = by_graph.group_by("method").agg(
    mean=pl.mean("alpha"), least=pl.min("alpha"), guarantee=pl.mean("guarantee")
)

rounded_down = (pl.col(pl.Float64) * 10_000).floor() / 10_000  # so that each still holds

with pl.Config(tbl_rows=-1, float_precision=4):
    print(by_graph.with_columns(rounded_down))
    print(by_method.sort("mean", descending=True).with_columns(rounded_down))
