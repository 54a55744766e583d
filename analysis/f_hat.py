"""f̂ = f / f_RR − 1 in percent, by graph and by method, where f is the best cut over the seeds.

Usage: python analysis/f_hat.py [LAKE]
"""

import sys

import polars as pl

import distmaxcut

trials = distmaxcut.scan(sys.argv[1] if len(sys.argv) > 1 else "results")
best = trials.group_by("local_search", "graph", "method").agg(
    before=pl.max("cut_rounded"), after=pl.max("cut")
)
rr = best.filter(method="rr").drop("method")
by_graph = (
    best.join(rr, on=["local_search", "graph"], suffix="_rr")
    .select(
        "local_search",
        "graph",
        "method",
        *(
            pl.when(pl.col(f"{stage}_rr") > 0)
            .then(100 * (pl.col(stage) / pl.col(f"{stage}_rr") - 1))
            .alias(f"f_hat_{stage}")
            for stage in ("before", "after")
        ),
    )
    .sort("local_search", pl.col("graph").str.len_chars(), "graph", "method")
    .collect()
)
by_method = by_graph.group_by("local_search", "method").agg(pl.mean("f_hat_before", "f_hat_after"))

with pl.Config(tbl_rows=-1, float_precision=3):
    print(by_graph)
    print(by_method.sort("local_search", "f_hat_before", descending=True))
