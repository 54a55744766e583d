"""The best trial of each graph beside its bound, read with nothing but Polars.

Usage: python analysis/best_cuts.py [LAKE]
"""

import sys

import polars as pl

lake = sys.argv[1] if len(sys.argv) > 1 else "results"
trials = pl.scan_parquet(f"{lake}/trials/", hive_partitioning=True, glob=False)
relaxations = pl.scan_parquet(f"{lake}/relaxations/", hive_partitioning=True, glob=False)
best = (
    trials.sort("cut", "method", "seed", descending=[True, False, False])
    .unique("graph", keep="first")
    .join(relaxations, on="graph")
    .select("graph", "method", "seed", "cut", "best_known", "upper_bound")
    .sort(pl.col("graph").str.len_chars(), "graph")
)

with pl.Config(tbl_rows=-1, fmt_float="full"):  # a bound that is cut short may not hold
    print(best.collect())
