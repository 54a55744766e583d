"""The solvers against time. Each curve averages all runs of a solver with one limit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from distmaxcut.problem.exact import Array
from distmaxcut.report.solves import Solves, relative_distance
from distmaxcut.report.style import looks, shortened

_POINTS, _MOST_PANELS, _LEGEND_COLUMNS = 120, 6, 4
_LINEAR_BELOW = 1e-5


def progress(solves: Solves) -> Figure:
    """The mean distance of the value and of the bound from the best value known."""
    moments = solves.moments.with_columns(
        value=relative_distance(pl.col("value")), bound=relative_distance(pl.col("bound"))
    )
    figure, panels = _frame(solves, "distance from the best value known")
    for axes, limit, solver, times, look in panels:
        own = moments.filter(pl.col("time_limit").eq_missing(limit), solver=solver)
        runs = solves.runs.filter(pl.col("time_limit").eq_missing(limit), solver=solver)
        label, answered = shortened(solver), runs.drop_nulls("best")["feasible"]
        label += (
            ""
            if answered.all()
            else ", feasible runs only"
            if answered.any()
            else ", never feasible"
        )
        axes.plot(times, _mean_over_time(own, "value", times), label=label, **look)
        if own["bound"].count():
            bounds = _mean_over_time(own, "bound", times)
            axes.plot(
                times, bounds, ls="--", color=look["color"], label=f"{shortened(solver)}'s bound"
            )
        axes.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.5)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    top = max(10 * _LINEAR_BELOW, figure.axes[0].get_ylim()[1])
    figure.axes[0].set_ylim(-_LINEAR_BELOW / 4, top)
    return _with_legend(figure)


def successes(solves: Solves) -> Figure:
    """The share of the runs that have reached the best value known."""
    figure, panels = _frame(solves, "runs that have reached it")
    for axes, limit, solver, times, look in panels:
        runs = solves.runs.filter(pl.col("time_limit").eq_missing(limit), solver=solver)
        if (reached := runs.drop_nulls("best")["reached"]).is_empty():
            continue
        shares = np.searchsorted(reached.drop_nulls().sort(), times, "right") / len(reached)
        axes.plot(times, shares, drawstyle="steps-post", label=shortened(solver), **look)
        axes.set_ylim(-0.03, 1.03)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return _with_legend(figure)


def _mean_over_time(moments: pl.DataFrame, column: str, times: Array) -> Array:
    """From the moment at which every run has one. A run that has ended keeps its last."""
    steps = moments.drop_nulls(column).select(
        "seconds",
        change=pl.col(column).diff().fill_null(pl.col(column)).over("run"),
        is_first=pl.col("run").is_first_distinct(),
    )
    if steps.is_empty():
        return np.full(len(times), np.nan)
    steps = steps.sort("seconds")
    counted = np.searchsorted(steps["seconds"], times, "right")
    sums, runs = (np.append(0, steps[name].cum_sum())[counted] for name in ("change", "is_first"))
    return np.where(
        runs == steps["is_first"].sum(), np.maximum(sums, 0) / np.maximum(runs, 1), np.nan
    )


def _frame(solves: Solves, label: str) -> tuple[Figure, Iterator[tuple[Any, ...]]]:
    """A panel for each limit; and for each curve its axes, limit, solver, times and look."""
    limits = solves.by_solver["time_limit"].unique(maintain_order=True).to_list()[-_MOST_PANELS:]
    columns, rows = min(len(limits), 3), (len(limits) + 2) // 3
    figure = Figure(figsize=(max(3.9 * columns, 7), 3.7 * rows + 0.6), layout="constrained")
    look = looks(sorted(solves.by_solver["solver"].unique()))
    curves = []
    for k, limit in enumerate(limits):
        axes = figure.add_subplot(rows, columns, k + 1, sharey=figure.axes[0] if k else None)
        runs = solves.runs.filter(pl.col("time_limit").eq_missing(limit))
        last = 1.05 * max(runs.select(pl.max("seconds")).item(), 1e-3)
        times = np.geomspace(min(last / 100, 0.01), last, _POINTS)
        title = "no time limit" if limit is None else f"limit {limit:g} s"
        axes.set(
            xscale="log",
            xlabel="seconds",
            ylabel="" if k % 3 else label,
            title=title,
            xlim=(times[0], last * 1.15),
        )
        axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:g}"))
        axes.grid()
        for number, solver in enumerate(sorted(runs["solver"].unique())):
            marks = {"markevery": slice(_POINTS - 1, 0, -17 - number)}  # so that equal curves show
            curves.append((axes, limit, solver, times, look[solver] | marks))
    return figure, iter(curves)


def _with_legend(figure: Figure) -> Figure:
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    figure.legend(
        lines.values(), list(map(str, lines)), loc="outside lower center", ncols=_LEGEND_COLUMNS
    )
    return figure
