"""What the paper lacks: intervals, and a comparison at equal cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.stats import bootstrap

from distmaxcut.problem.exact import Array
from distmaxcut.report.metrics import BASELINE, Results

_RESAMPLES = 4000


def bootstrap_interval(values: Array) -> tuple[float, float] | tuple[None, None]:
    """The 95% percentile interval of the mean, resampling the graphs."""
    if len(values) < 2:
        return None, None
    rng = np.random.default_rng(0)
    resampled = bootstrap((values,), np.mean, n_resamples=_RESAMPLES, method="percentile", rng=rng)
    low, high = resampled.confidence_interval
    return float(low), float(high)


def intervals(results: Results) -> pl.DataFrame:
    """Each method's mean f̂ with its interval, before and after each local search."""
    rows = []
    for (search, method), group in results.by_graph.group_by(
        "local_search", "method", maintain_order=True
    ):
        row = {"local_search": search, "method": method, "graphs": group["f_hat_rounded"].count()}
        for stage in ("rounded", "searched"):
            values = group[f"f_hat_{stage}"].drop_nulls()
            low, high = bootstrap_interval(values.to_numpy())
            row |= {f"f_hat_{stage}": values.mean(), f"low_{stage}": low, f"high_{stage}": high}
        if method != BASELINE and row["graphs"]:
            rows.append(row)
    return results.sorted(pl.DataFrame(rows))


def expected_best(cuts: Array, draws: Array) -> Array:
    """For each k in `draws`: the best of k of these cuts, averaged over every way to choose k."""
    ordered, count = np.sort(cuts), len(cuts)
    # The chance that k draws all come from the j lowest is C(j, k) / C(count, k).
    j = np.arange(count, 0, -1)
    ratios = np.maximum(j - draws[:, None], 0) / j
    all_below = np.cumprod(ratios, axis=1)[:, ::-1]
    return np.diff(all_below, axis=1, append=1.0) @ ordered


@dataclass(frozen=True)
class CostCurve:
    """One method's expected gain over rr's best cut, as it runs more trials on each graph."""

    method: str
    trials: Array
    seconds_per_trial: float  # summed over the graphs
    gains: Array  # graphs × trials

    @property
    def seconds(self) -> Array:
        """The CPU time of each number of trials."""
        return self.trials * self.seconds_per_trial


def cost_curves(results: Results, search: str | None) -> list[CostCurve]:
    """Before local search or with one, over the graphs with every method and a positive rr."""
    trials = results.trials.filter(local_search=search) if search else results.roundings
    cut = "cut" if search else "cut_rounded"
    seconds = pl.col("seconds_rounding") + pl.col("seconds_search") * bool(search)
    cells = trials.group_by("method", "graph").agg(cuts=cut, seconds=seconds.mean())
    baseline = cells.filter(method=BASELINE).select("graph", rr=pl.col("cuts").list.max())
    cells = cells.join(baseline.filter(pl.col("rr") > 0), on="graph")
    cells = results.sorted(cells.filter(pl.len().over("graph") == pl.col("method").n_unique()))
    curves = []
    for (method,), group in cells.group_by("method", maintain_order=True):
        most = min(group["cuts"].list.len())
        draws = (
            np.arange(1, most + 1)
            if most <= 100
            else np.unique(np.geomspace(1, most, 100).round().astype(int))
        )
        gains = [
            expected_best(np.array(cuts), draws) / rr - 1
            for cuts, rr in group.select("cuts", "rr").iter_rows()
        ]
        curves.append(
            CostCurve(method, draws, max(float(group["seconds"].sum()), 1e-9), np.array(gains))
        )
    return curves


def at_equal_cost(curves: list[CostCurve]) -> list[dict[str, Any]]:
    """Each method with as many trials as fit into the time of all of rr's."""
    if not curves:
        return []
    baseline, *others = curves
    rows = []
    for curve in others:
        affordable = np.count_nonzero(curve.seconds <= baseline.seconds[-1])
        gains = curve.gains[:, affordable - 1] if affordable else np.empty(0)
        low, high = bootstrap_interval(gains)
        verdict = (
            "one trial costs more than all of rr's" if not affordable else "no clear difference"
        )
        if low is not None and high is not None and (low > 0 or high < 0):
            verdict = "wins" if low > 0 else "loses"
        rows.append(
            {
                "method": curve.method,
                "cost_in_rr_trials": curve.seconds_per_trial / baseline.seconds_per_trial,
                "trials": int(curve.trials[affordable - 1]) if affordable else 0,
                "gain": float(gains.mean()) if affordable else None,
                "low": low,
                "high": high,
                "verdict": verdict,
            }
        )
    return rows
