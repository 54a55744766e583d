"""The metrics of samples that were made elsewhere."""

from functools import cached_property

import numpy as np
import polars as pl

from distmaxcut._base.text import natural_key
from distmaxcut.report.references import SIGN, reaches, relative_distance

CVAR_PERCENTS = 1, 10, 25


class Samples:
    """A shot's ratio is 1 less its shortfall. An infeasible shot has none, and is a miss."""

    def __init__(self, rows: pl.DataFrame, references: pl.DataFrame) -> None:
        best = pl.when(pl.col("basis").is_not_null()).then("best")
        rows = rows.join(references, on="graph").with_columns(sign=SIGN, best=best)
        self.graphs: list[str] = sorted(rows["graph"].unique(), key=natural_key)
        self.rows = rows.with_columns(
            ratio=1 - relative_distance(pl.col("objective")), hit=reaches(pl.col("objective"))
        ).sort(
            pl.col("graph").cast(pl.Enum(self.graphs)), "solver", -pl.col("ratio"), nulls_last=True
        )

    @cached_property
    def by_graph(self) -> pl.DataFrame:
        """CVaR is the mean ratio of the best so many percent of the feasible shots."""
        from scipy.special import betaincinv

        counts, has_best = pl.col("count") * pl.col("feasible"), pl.first("best").is_not_null()

        def mean_of_best(share: float) -> pl.Expr:
            room = share * counts.sum()
            taken = pl.min_horizontal(counts, room - counts.cum_sum() + counts).clip(0)
            return pl.when(has_best & (room > 0)).then((taken * pl.col("ratio")).sum() / room)

        table = self.rows.group_by("graph", "solver", maintain_order=True).agg(
            shots=pl.sum("count"),
            feasible=counts.sum(),
            best_value=(pl.col("sign") * pl.col("objective")).max() * pl.first("sign"),
            reference=pl.first("best"),
            basis=pl.first("basis"),
            ratio_mean=mean_of_best(1),
            **{f"cvar_{percent}": mean_of_best(percent / 100) for percent in CVAR_PERCENTS},
            hits=pl.when(has_best).then(pl.col("count").filter("hit").sum()),
        )
        hits, shots = (table[name].cast(pl.Float64).to_numpy() for name in ("hits", "shots"))
        # Clopper and Pearson's interval.
        low = np.where(hits == 0, 0, betaincinv(hits, shots - hits + 1, 0.025))
        high = np.where(hits == shots, 1, betaincinv(hits + 1, shots - hits, 0.975))
        return table.with_columns(
            chance=pl.col("hits") / pl.col("shots"),
            chance_low=pl.Series(low).fill_nan(None),
            chance_high=pl.Series(high).fill_nan(None),
        )

    @cached_property
    def by_solver(self) -> pl.DataFrame:
        """Means over the graphs."""
        return (
            self.by_graph.group_by("solver")
            .agg(
                pl.len().alias("graphs"),
                pl.sum("shots", "feasible"),
                pl.mean("ratio_mean", "^cvar_.*$", "chance"),
                proven=pl.col("basis").eq_missing("proven").sum(),
            )
            .sort("solver")
        )
