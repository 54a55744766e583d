"""Time to solution and quality by a column, the lines fitted to them, and performance profiles."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from distmaxcut._base.text import natural_key
from distmaxcut.problem.exact import plain_number
from distmaxcut.report import resampling
from distmaxcut.report.references import reaches, relative_distance
from distmaxcut.report.solves import median_time, time_to_solution

# A contender is a solver with a limit, a rounding with a local search, or a source of samples.
CONTENDER = ["solver", "time_limit", "kind"]
MEASURES = {
    **{"graph": pl.String, "solver": pl.String, "time_limit": pl.Float64, "kind": pl.String},
    **dict.fromkeys(("tts99", "tts99_low", "tts99_high", "shortfall_mean", "chance"), pl.Float64),
}
_MOST_VALUES, _BINS = 12, 8


def rounding_measures(trials: pl.DataFrame, graphs: pl.DataFrame) -> pl.DataFrame:
    """`graphs` has each one's `best` cut, and the `seconds` of its relaxation, which count once."""
    name = pl.col("method")
    if trials["local_search"].n_unique() > 1:
        name = name + " + " + pl.col("local_search")
    rows = trials.join(graphs, on="graph").with_columns(solver=name, sign=1.0)
    table = rows.group_by("graph", "solver").agg(
        hits=reaches(pl.col("cut")).sum(),
        exposure=(pl.col("seconds_rounding") + pl.col("seconds_search")).sum(),
        once=pl.first("seconds"),
        shortfall_mean=relative_distance(pl.col("cut")).mean(),
    )
    times = time_to_solution(table["hits"].to_numpy(), table["exposure"].to_numpy())
    names = "tts99", "tts99_low", "tts99_high"
    return table.with_columns(
        pl.Series(name, one) + table["once"] for name, one in zip(names, times, strict=True)
    )


def profiles(measures: pl.DataFrame) -> pl.DataFrame:
    """Each time to solution over the least for its problem, on the problems that all have run."""
    timed = measures.drop_nulls("tts99")
    common = timed.filter(pl.len().over("graph") == timed.select(CONTENDER).n_unique())
    ratio = pl.col("tts99") / pl.min("tts99").over("graph")
    return common.select("graph", *CONTENDER, "tts99", ratio=ratio.fill_nan(math.inf))


class Scaling:
    """`facts` has `graph` and the columns to group by: the last is the axis, the rest split."""

    def __init__(self, measures: pl.DataFrame, facts: pl.DataFrame) -> None:
        *splits, self.column = facts.columns[1:]
        self.is_numeric = facts.dtypes[-1].is_numeric()
        parts = [pl.lit(f"{name} ") + pl.col(name).cast(pl.String) for name in splits]
        facts = facts.drop_nulls().select(
            pl.col("graph"),
            pl.col(self.column).alias("value"),
            (pl.concat_str(parts, separator=", ") if parts else pl.lit("")).alias("part"),
        )
        facts = facts.filter(pl.col("graph").is_in(measures["graph"].implode()))
        self.left_out = measures["graph"].n_unique() - facts.height
        distinct = facts["value"].n_unique()
        self.is_binned = (
            self.is_numeric
            and distinct > _MOST_VALUES
            and facts.height < resampling.FEWEST_PROBLEMS * distinct
        )
        if self.is_binned:
            bins = (pl.col("value").rank("min") - 1) * _BINS // pl.len()
            facts = facts.with_columns(pl.col("value").median().over(bins))
        self.values: list[Any] = sorted(
            facts["value"].unique(), key=None if self.is_numeric else natural_key
        )
        self._rows = measures.join(facts, on="graph", maintain_order="left")

    def curves(self) -> Iterator[tuple[dict[str, Any], list[tuple[Any, pl.DataFrame]]]]:
        """Each curve's keys, and its problems at each value."""
        keys = [*CONTENDER, "part"]
        for names, rows in self._rows.group_by(keys, maintain_order=True):
            groups = rows.partition_by("value", as_dict=True)
            points = [(value, groups[value,]) for value in self.values if (value,) in groups]
            yield dict(zip(keys, names, strict=True)), points

    @cached_property
    def points(self) -> pl.DataFrame:
        """The median time to solution, the mean shortfall and, for samples, the mean chance."""
        found = []
        for keys, points in self.curves():
            for value, rows in points:
                row = keys | {"value": value, "graphs": rows.height}
                row |= _cells("tts99", median_time(rows))
                for name in "shortfall_mean", "chance":
                    values = rows[name].drop_nulls().to_numpy()
                    row |= _cells(name, resampling.mean(values) if len(values) else None)
                found.append(row)
        return pl.DataFrame(found, infer_schema_length=None)

    @cached_property
    def fits(self) -> pl.DataFrame:
        """A power, t = a xᵇ, and an exponential, t = a 10ᶜˣ, through the finite medians."""
        found = []
        for keys, points in self.curves() if self.is_numeric else ():
            times = {value: rows["tts99"].drop_nulls().to_numpy() for value, rows in points}
            times = {value: one for value, one in times.items() if len(one)}
            medians = {value: resampling.median(one).value for value, one in times.items()}
            used = [value for value in times if math.isfinite(medians[value])]
            if len(used) < 2:
                continue
            places, groups = np.array(used, float), [times[value] for value in used]
            level = np.log([medians[value] for value in used]).mean()
            row = keys | {"first": plain_number(used[0]), "last": plain_number(used[-1])}
            row |= {"points": len(used), "unsolved_points": len(times) - len(used)}
            power = resampling.slope(np.log(places), groups) if places[0] > 0 else None
            row |= _cells("exponent", power)
            row["power_log10_a"] = power and (
                (level - power.value * np.log(places).mean()) / math.log(10)
            )
            growth = resampling.slope(places * math.log(10), groups)
            row |= _cells("rate", growth)
            row["exponential_log10_a"] = level / math.log(10) - growth.value * places.mean()
            found.append(row)
        return pl.DataFrame(found, infer_schema_length=None)


def _cells(name: str, estimate: resampling.Estimate | None) -> dict[str, float | None]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), estimate or [None] * 3, strict=True))
