"""The solvers' metrics: shortfalls from the best value known, and the time to reach it."""

import math
from functools import cached_property

import numpy as np
import polars as pl

from distmaxcut._base.text import natural_key
from distmaxcut.report.references import IS_NUMERICAL, SIGN, reaches, relative_distance
from distmaxcut.report.resampling import Estimate, median

RUN = ["solver", "time_limit"]
_TRIES_FOR_99 = math.log(100)
_IS_INFEASIBLE = pl.col("stop_reason").eq_missing("infeasible")
# The runs that are counted, by what they showed. What is `numerical` is the word of HiGHS.
_COUNTS = {
    "feasible": pl.col("feasible"),
    "proven": pl.col("optimal") & ~IS_NUMERICAL,
    "numerical_optimal": pl.col("optimal") & IS_NUMERICAL,
    "proven_infeasible": _IS_INFEASIBLE & ~IS_NUMERICAL,
    "numerical_infeasible": _IS_INFEASIBLE & IS_NUMERICAL,
}


class Solves:
    """`rows` are those of the table `solves`, and `references` has each graph's best value.

    An infeasible run has no objective, so it has no shortfall, and is a miss. A graph with no
    feasible run has no best value, and plays no part in the times to solution.
    """

    def __init__(self, rows: pl.DataFrame, references: pl.DataFrame, has_constraints: bool) -> None:
        self.has_constraints = has_constraints
        order = {name: k for k, name in enumerate(sorted(rows["graph"].unique(), key=natural_key))}
        rows = rows.join(references.select("graph", "best"), on="graph").with_columns(
            sign=SIGN,
            place=pl.col("graph").replace_strict(order, return_dtype=pl.Int64),
        )
        self.rows = (
            rows.with_columns(
                shortfall=relative_distance(pl.col("objective")),
                hit=reaches(pl.col("objective")).fill_null(False),
            )
            .sort("place", *RUN, "seed", nulls_last=True)
            .with_row_index("run")
        )
        self.graphs: list[str] = list(order)

    @cached_property
    def moments(self) -> pl.DataFrame:
        """Every run's history, a row for each improvement."""
        kept = self.rows.select("run", *RUN, "best", "sign", "history")
        return kept.explode("history").unnest("history").drop_nulls("seconds")

    @cached_property
    def runs(self) -> pl.DataFrame:
        """`rows` with `reached`: when the best value known was first found, if it was."""
        first = (
            self.moments.filter(reaches(pl.col("value"))).group_by("run").agg(at=pl.min("seconds"))
        )
        runs = self.rows.drop("history").join(first, on="run", how="left", maintain_order="left")
        return runs.with_columns(reached=pl.when("hit").then(pl.coalesce("at", "seconds"))).drop(
            "at"
        )

    @cached_property
    def by_graph(self) -> pl.DataFrame:
        """Over the seeds. A run that missed counts with all its time, as a censored one."""
        tightest_first = [pl.col("sign") * pl.col("bound"), IS_NUMERICAL]
        table = self.runs.group_by("graph", *RUN, maintain_order=True).agg(
            runs=pl.len(),
            best_value=(pl.col("sign") * pl.col("objective")).max() * pl.first("sign"),
            in_time=(pl.col("sign") * pl.col("objective")).filter(~pl.col("overran")).max()
            * pl.first("sign"),
            best_known=pl.first("best"),
            bound=(pl.col("sign") * pl.col("bound")).min() * pl.first("sign"),
            bound_kind=pl.col("bound_kind").sort_by(tightest_first, nulls_last=True).first(),
            sign=pl.first("sign"),
            sense=pl.first("sense"),
            shortfall_best=pl.min("shortfall"),
            shortfall_mean=pl.mean("shortfall"),
            **{name: counts.sum() for name, counts in _COUNTS.items()},
            hits=pl.sum("hit"),
            overran=pl.sum("overran"),
            seconds=pl.mean("seconds"),
            exposure=pl.coalesce("reached", "seconds").sum(),
        )
        rivals = "graph", "time_limit"
        leader = pl.col("sign") * (pl.col("sign") * pl.col("in_time")).max().over(rivals)
        leads = reaches(pl.col("in_time"), leader).fill_null(False)
        table = table.with_columns(leads=leads, is_contested=pl.len().over(rivals) > 1)
        estimate, low, high = time_to_solution(
            table["hits"].to_numpy(), table["exposure"].to_numpy()
        )
        times = {"tts99": estimate, "tts99_low": low, "tts99_high": high}
        has_best = pl.col("best_known").is_not_null()
        return table.with_columns(
            win=pl.when("is_contested").then(pl.col("leads") & (pl.sum("leads").over(rivals) == 1)),
            tie=pl.when("is_contested").then(pl.col("leads") & (pl.sum("leads").over(rivals) > 1)),
            **{name: pl.when(has_best).then(pl.Series(one)) for name, one in times.items()},
        ).drop("sign", "leads", "is_contested", "exposure", "in_time")

    @cached_property
    def by_solver(self) -> pl.DataFrame:
        """Means over graphs. Times to solution are medians, so a miss can count as endless."""
        contested = pl.col("win").count() > 0
        table = self.by_graph.group_by(RUN).agg(
            graphs=pl.len(),
            runs=pl.sum("runs"),
            shortfall_best=pl.mean("shortfall_best"),
            shortfall_mean=pl.mean("shortfall_mean"),
            wins=pl.when(contested).then(pl.sum("win")),
            ties=pl.when(contested).then(pl.sum("tie")),
            hits=pl.sum("hits"),
            runs_with_best=pl.col("runs").filter(pl.col("best_known").is_not_null()).sum(),
            **{name: pl.sum(name) for name in _COUNTS},
            overran=pl.sum("overran"),
            seconds=(pl.col("seconds") * pl.col("runs")).sum() / pl.sum("runs"),
        )
        groups = self.by_graph.partition_by(RUN, as_dict=True)
        medians = [median_time(groups[run]) or [None] * 3 for run in table.select(RUN).rows()]
        columns = dict.fromkeys(("tts99", "tts99_low", "tts99_high"), pl.Float64)
        table = table.hstack(pl.DataFrame(list(map(tuple, medians)), columns, orient="row"))
        order = {name: k for k, name in enumerate(sorted(table["solver"], key=natural_key))}
        return table.sort("time_limit", pl.col("solver").replace_strict(order), nulls_last=True)


def median_time(problems: pl.DataFrame) -> Estimate | None:
    """The median of their times to solution. One problem alone keeps its own interval."""
    times = problems.select("tts99", "tts99_low", "tts99_high").drop_nulls("tts99")
    if times.height <= 1:
        return Estimate(*times.row(0)) if times.height else None
    return median(times["tts99"].to_numpy(), times["tts99_low"].to_numpy())


def time_to_solution(hits: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, ...]:
    """For a 99% chance, and its 95% interval, if hits come at a constant rate."""
    from scipy.special import gammaincinv

    scaled = _TRIES_FOR_99 * np.maximum(seconds, 1e-9)
    with np.errstate(divide="ignore"):
        fewest = np.nan_to_num(gammaincinv(hits, 0.025))
        return scaled / hits, scaled / gammaincinv(hits + 1, 0.975), scaled / fewest
