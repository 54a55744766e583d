"""The study's metrics, from the best cut of each graph, method and local search."""

from functools import cached_property

import polars as pl

from distmaxcut._base.errors import InputError
from distmaxcut._base.text import natural_key, one_line
from distmaxcut.lake import schema
from distmaxcut.lake.scan import scan_table
from distmaxcut.lake.store import Lake
from distmaxcut.report.solves import Solves

BASELINE = "rr"
# Not read from the registry, so that a report loads no compiler. Other names follow these.
METHOD_ORDER = (
    "rr",
    "kmeans-nm",
    "kmeans-2n",
    "kmeans-rand",
    "kmeans-det",
    "kmedoids-rand",
    "kmedoids-det",
    "fuzzy",
    "mst",
    "spectral",
)
SEARCH_ORDER = ("walk", "anneal", "none")
_STAGES = ("rounded", "searched")


class Results:
    """One consistent reading of a lake, which may be partial or still being written."""

    def __init__(self, lake: Lake) -> None:
        self.lake = lake
        self.settings = lake.require_settings()
        try:
            # Trials first: a graph's relaxation is written before any of its trials.
            trials = scan_table(lake, schema.TRIALS).drop(
                "trajectory", "partition", "method_version"
            )
            self.trials = trials.collect()
            solves = scan_table(lake, schema.SOLVES).drop("partition", "values", "proof").collect()
            self.relaxations = scan_table(lake, schema.RELAXATIONS).collect()
        except (pl.exceptions.PolarsError, OSError) as error:  # a run may have just moved a file
            raise InputError(f"cannot read {lake.location}: {one_line(error)}") from error
        self.graphs: list[str] = sorted(self.relaxations["graph"], key=natural_key)
        self.trials = self.trials.filter(pl.col("graph").is_in(self.graphs))
        self.solves = (
            Solves(solves, self.trials, bool(lake.constrained())) if solves.height else None
        )
        self.methods = _ordered(self.trials["method"], METHOD_ORDER)
        self.searches = _ordered(self.trials["local_search"], SEARCH_ORDER)
        self.by_graph = self.sorted(by_graph(self.trials, self.relaxations))
        self.by_method = self.sorted(by_method(self.by_graph))

    @cached_property
    def roundings(self) -> pl.DataFrame:
        """One trial for each graph, method and seed, whichever local searches followed it."""
        return self.sorted(self.trials).unique(
            ["graph", "method", "seed"], keep="first", maintain_order=True
        )

    @cached_property
    def before_search(self) -> pl.DataFrame:
        """Like `by_graph`, for `roundings`: only its `_rounded` columns mean anything."""
        pooled = self.roundings.with_columns(local_search=pl.lit("none"))
        return self.sorted(by_graph(pooled, self.relaxations).drop("local_search"))

    def sorted(self, table: pl.DataFrame) -> pl.DataFrame:
        """In the order in which people expect searches, graphs and methods."""
        orders = {"local_search": self.searches, "graph": self.graphs, "method": self.methods}
        if table.is_empty():
            return table
        return table.sort(
            pl.col(key).cast(pl.Enum(order))
            for key, order in orders.items()
            if key in table.columns
        )


def by_graph(trials: pl.DataFrame, relaxations: pl.DataFrame) -> pl.DataFrame:
    """The best cut over the seeds, with f̂ and α, before (`_rounded`) and after (`_searched`)."""
    best = trials.group_by("graph", "method", "local_search").agg(
        seeds=pl.len(), cut_rounded=pl.max("cut_rounded"), cut_searched=pl.max("cut")
    )
    baseline = best.filter(method=BASELINE).select(
        "graph", "local_search", rr_rounded="cut_rounded", rr_searched="cut_searched"
    )
    bounds = relaxations.select("graph", "family", "upper_bound", "negative_weight", "best_known")
    table = best.join(baseline, on=["graph", "local_search"], how="left").join(bounds, on="graph")
    for stage in _STAGES:
        cut, rr = pl.col(f"cut_{stage}"), pl.col(f"rr_{stage}")
        shortfall, above_floor = pl.col("upper_bound") - cut, cut - pl.col("negative_weight")
        metrics = {
            "f_hat": pl.when(rr > 0).then(cut / rr - 1),
            # A cut that meets the bound is optimal, even where that makes the formula 0 / 0.
            "alpha": pl.when(shortfall <= 0)
            .then(1.0)
            .when(above_floor > 0)
            .then(1 - shortfall / above_floor),
            "guarantee": pl.when(shortfall <= 0)
            .then(1.0)
            .otherwise(above_floor / (above_floor + shortfall)),
            "ratio_to_best_known": cut / pl.col("best_known"),
        }
        table = table.with_columns(**{f"{name}_{stage}": value for name, value in metrics.items()})
    return table


def by_method(graphs: pl.DataFrame, *also_by: str) -> pl.DataFrame:
    """Means over graphs, less those where a metric is undefined, and the score against rr."""
    columns = {"graphs": pl.len()}
    for stage in _STAGES:
        cut, rr = pl.col(f"cut_{stage}"), pl.col(f"rr_{stage}")
        compared = rr.count() > 0
        metrics = {
            "f_hat": pl.mean(f"f_hat_{stage}"),
            "wins": pl.when(compared).then((cut > rr).sum()),
            "ties": pl.when(compared).then((cut == rr).sum()),
            "losses": pl.when(compared).then((cut < rr).sum()),
            "alpha_mean": pl.mean(f"alpha_{stage}"),
            "alpha_least": pl.min(f"alpha_{stage}"),
            "guarantee_mean": pl.mean(f"guarantee_{stage}"),
            "ratio_to_best_known": pl.mean(f"ratio_to_best_known_{stage}"),
        }
        columns |= {f"{name}_{stage}": value for name, value in metrics.items()}
    return graphs.group_by("local_search", *also_by, "method").agg(**columns)


def _ordered(names: pl.Series, known: tuple[str, ...]) -> list[str]:
    present = set(names.unique())
    return [name for name in known if name in present] + sorted(present - set(known))
