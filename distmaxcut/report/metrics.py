"""The study's metrics, from the best cut of each graph, method and local search."""

from functools import cached_property

import polars as pl

from distmaxcut._base.errors import InputError
from distmaxcut._base.suggest import check_choice
from distmaxcut._base.text import natural_key, one_line
from distmaxcut.lake import schema
from distmaxcut.lake.scan import read_metadata, scan_table
from distmaxcut.lake.store import Lake
from distmaxcut.report.references import references
from distmaxcut.report.samples import Samples
from distmaxcut.report.scaling import MEASURES, Scaling, rounding_measures
from distmaxcut.report.solves import RUN, Solves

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
_STATED = ("optimum", "best_known")
_STAGES = ("rounded", "searched")


class Results:
    """One consistent reading of a lake, which may be partial or still being written."""

    def __init__(self, lake: Lake, by: str | None = None, graph: str | None = None) -> None:
        """`by` names the columns to group by. With a `graph`, the others are not read."""
        self.lake = lake
        self.settings = lake.require_settings()

        def read(table: schema.Table, *unused: str) -> pl.DataFrame:
            return scan_table(lake, table, graph).drop(unused).collect()

        try:
            # Trials first: a graph's relaxation is written before any of its trials.
            self.trials = read(schema.TRIALS, "trajectory", "partition", "method_version")
            solves = read(schema.SOLVES, "partition", "values", "integers", "proof")
            samples = read(schema.SAMPLES, "partition", "values", "integers")
            self.relaxations = read(schema.RELAXATIONS)
            self.metadata = read_metadata(lake, graph)
        except (pl.exceptions.PolarsError, OSError) as error:  # a run may have just moved a file
            raise InputError(f"cannot read {lake.location}: {one_line(error)}") from error
        self.graphs: list[str] = sorted(self.relaxations["graph"], key=natural_key)
        self.trials = self.trials.filter(pl.col("graph").is_in(self.graphs))
        self.references = references(solves, samples, self.trials, self._stated)
        self._cuts = pl.concat([one.select("graph", "cut") for one in (solves, samples)])
        has_rows = bool(solves.height and lake.constrained())
        self.solves = Solves(solves, self.references, has_rows) if solves.height else None
        self.samples = Samples(samples, self.references) if samples.height else None
        self.methods = _ordered(self.trials["method"], METHOD_ORDER)
        self.searches = _ordered(self.trials["local_search"], SEARCH_ORDER)
        self.by_graph = self.sorted(by_graph(self.trials, self.relaxations))
        self.by_method = self.sorted(by_method(self.by_graph))
        self.scaling = None if by is None else Scaling(self.measures, self._facts(by))
        if self.scaling and not self.scaling.values:
            raise InputError(f"{lake.location} has no results for a graph that has {by}")

    @cached_property
    def measures(self) -> pl.DataFrame:
        """A row for each graph and contender, in the order of their tables."""
        parts = {}
        if self.solves:
            order = self.solves.by_solver.select(RUN)
            parts["solver"] = order.join(
                self.solves.by_graph, on=RUN, nulls_equal=True, maintain_order="left_right"
            )
        if self.trials.height:
            parts["rounding"] = rounding_measures(self.trials, self._best_cuts()).sort(
                pl.col("solver").str.split(" + ").list.first().cast(pl.Enum(self.methods)),
                "solver",
                "graph",
            )
        if self.samples:
            shortfall = 1 - pl.col("ratio_mean")
            parts["samples"] = self.samples.by_graph.with_columns(shortfall_mean=shortfall)
        labelled = (rows.with_columns(kind=pl.lit(kind)) for kind, rows in parts.items())
        stacked = pl.concat([pl.DataFrame(schema=MEASURES), *labelled], how="diagonal_relaxed")
        return stacked.select(list(MEASURES))

    @cached_property
    def _stated(self) -> pl.DataFrame:
        given = pl.DataFrame(schema={"graph": pl.String, **dict.fromkeys(_STATED, pl.Float64)})
        given = pl.concat([given, self.metadata], how="diagonal_relaxed").select(given.columns)
        records = self.relaxations.select("graph", record="best_known")
        return given.join(records, on="graph", how="full", coalesce=True)

    def _best_cuts(self) -> pl.DataFrame:
        """A stated value counts only where it is a cut's weight, and is not beyond the bound."""
        cuts = pl.concat([self._cuts, self.trials.select("graph", "cut")])
        kinds = scan_table(self.lake, schema.PROBLEMS).filter(pl.col("kind") != "maxcut")
        is_cut = ~pl.col("graph").is_in(kinds.select("graph").collect()["graph"].implode())
        stated = pl.max_horizontal(_STATED)
        is_possible = is_cut & (stated <= pl.col("upper_bound"))
        return (
            self.relaxations.select("graph", "seconds", "upper_bound")
            .join(cuts.group_by("graph").max(), on="graph")
            .join(self._stated, on="graph")
            .select(
                "graph",
                "seconds",
                best=pl.max_horizontal("cut", "record", pl.when(is_possible).then(stated)),
            )
        )

    def _facts(self, by: str) -> pl.DataFrame:
        """The metadata's own n and m come before those that the lake counts."""
        columns = [by] if by in self.metadata.columns else by.split(",")
        valid = dict.fromkeys(["n", "m", *self.metadata.columns[1:]])
        names = [check_choice("column", name.strip(), valid) for name in columns]
        facts = self.metadata
        if uncounted := [name for name in ("n", "m") if name in names]:
            facts = facts.join(
                _sizes(self.lake), on="graph", how="full", coalesce=True, suffix="\t"
            )
            for name in set(uncounted) & set(self.metadata.columns):
                facts = facts.with_columns(pl.coalesce(name, f"{name}\t"))
        return facts.select("graph", *dict.fromkeys(names))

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


def _sizes(lake: Lake) -> pl.DataFrame:
    """n counts a model's variables, so not its graph's anchor, nor the bits of an encoding."""
    models = scan_table(lake, schema.PROBLEMS).select(
        "graph",
        variables=pl.col("labels").list.len(),
        anchors=(pl.col("kind") != "maxcut") | pl.col("row_names").is_not_null(),
    )
    graphs = scan_table(lake, schema.GRAPHS).join(models, on="graph", how="left")
    n = pl.coalesce("variables", pl.col("n") - pl.col("anchors").fill_null(False))
    return graphs.select("graph", "m", n=n).collect()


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
