"""The time that each solver needs for a 99% chance of reaching the best value known.

Successes are taken to come at a constant rate, hits / seconds. A run that missed is censored: its
time counts, and it adds no hit. The best value is that of the lake's solves, or `best_known`, which
`scan` takes from the G-set or the metadata.
An infeasible run has no objective and no history, so it is a miss. A problem on which no run is
feasible has no best value, and is left out.
Usage: python analysis/time_to_solution.py [LAKE]
"""

import math
import sys

import polars as pl

import distmaxcut

lake = sys.argv[1] if len(sys.argv) > 1 else "results"
keys = ["graph", "solver", "time_limit"]
sign = pl.when(sense="maximize").then(1).otherwise(-1)
best = pl.max_horizontal(
    (sign * pl.col("objective")).max().over("graph"), sign * pl.col("best_known")
)
moment = pl.col("history").struct
leeway = pl.when(pl.col("best") % 1 == 0).then(0).otherwise(1e-12 * pl.col("best").abs())
is_hit = sign * moment.field("value") >= pl.col("best") - leeway
table = (
    distmaxcut.scan(lake, "solves")
    .with_columns(best=best)
    .drop_nulls("best")
    .explode("history", empty_as_null=True)
    .group_by(*keys, "seed")
    .agg(pl.first("seconds", "feasible"), reached=moment.field("seconds").filter(is_hit).min())
    .group_by(keys)
    .agg(
        runs=pl.len(),
        feasible=pl.sum("feasible"),
        hits=pl.count("reached"),
        seconds=pl.coalesce("reached", "seconds").sum(),
    )
    .with_columns(tts99=math.log(100) * pl.col("seconds") / pl.col("hits"))
    .sort(pl.col("graph").str.len_chars(), *keys)
    .collect()
)

with pl.Config(tbl_rows=-1, float_precision=3):
    print(table)
