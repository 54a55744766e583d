"""The solvers against time, with a panel for each limit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from distmaxcut.problem.exact import Array
from distmaxcut.report.references import relative_distance
from distmaxcut.report.solves import Solves
from distmaxcut.report.style import labels, looks, plain_ticks, with_legend

_POINTS, _MOST_PANELS, _MOST_STEPS = 120, 6, 500
_LINEAR_BELOW = 1e-5


def progress(solves: Solves) -> Figure:
    """The mean distance of the value and of the bound from the best value known."""
    moments = solves.moments.with_columns(
        value=relative_distance(pl.col("value")), bound=relative_distance(pl.col("bound"))
    )
    figure, panels = _frame(
        solves, "distance from the best value known", solves.runs, "seconds", 0.01
    )
    for axes, run, label, times, look in panels:
        own, answered = moments.filter(run), solves.runs.filter(run).drop_nulls("best")["feasible"]
        if not answered.all():
            label += ", feasible runs only" if answered.any() else ", never feasible"
        axes.plot(times, _mean_over_time(own, "value", times), label=label, **look)
        if own["bound"].count():
            axes.plot(times, _mean_over_time(own, "bound", times), ls="--", color=look["color"])
        axes.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.5)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    if moments["bound"].count():
        figure.axes[-1].plot([], [], ls="--", color="#555555", label="a solver's bound")
    top = max(10 * _LINEAR_BELOW, figure.axes[0].get_ylim()[1])
    figure.axes[0].set_ylim(-_LINEAR_BELOW / 4, top)
    return with_legend(figure)


def successes(solves: Solves) -> Figure:
    """The problems' times to solution, with the median and interval of `by_solver`."""
    figure, panels = _frame(solves, "problems with that time to solution", solves.by_graph, "tts99")
    for k, (axes, run, label, times, look) in enumerate(panels):
        if (own := solves.by_graph.filter(run)["tts99"].drop_nulls().sort()).is_empty():
            continue
        every = len(own) // _MOST_STEPS + 1
        # Each step at its true place, and the markers where they are in the other figure.
        steps = np.union1d(times, own.filter(own.is_finite()).gather_every(every))
        shares = np.searchsorted(own, steps, "right") / len(own)
        marks = np.searchsorted(steps, times[look["markevery"]]).tolist()
        axes.plot(steps, shares, drawstyle="steps-post", label=label, **look | {"markevery": marks})
        middle, low, high = solves.by_solver.filter(run).select("^tts99.*$").row(0)
        if low is not None and np.isfinite(middle):
            level = 0.5 + 0.008 * (k % 7 - 3)
            axes.hlines(level, low, min(high, 2 * times[-1]), look["color"], lw=2.5, alpha=0.45)
        axes.set_ylim(-0.03, 1.03)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return with_legend(figure)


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


def _frame(
    solves: Solves, label: str, rows: pl.DataFrame, seconds: str, earliest: float = np.inf
) -> tuple[Figure, Iterator[tuple[Any, ...]]]:
    """Panels that span the rows' `seconds`; each curve's axes, filter, label, times and look."""
    limits = solves.by_solver["time_limit"].unique(maintain_order=True).to_list()[-_MOST_PANELS:]
    columns, lines = min(len(limits), 3), (len(limits) + 2) // 3
    figure = Figure(figsize=(max(3.9 * columns, 7.5), 3.7 * lines + 0.4), layout="constrained")
    solvers = solves.by_solver["solver"].unique(maintain_order=True).to_list()
    names = dict(zip(solvers, labels([(one, None, "", "") for one in solvers]), strict=True))
    look, curves = looks(list(names.values())), []
    for k, limit in enumerate(limits):
        axes = figure.add_subplot(lines, columns, k + 1, sharey=figure.axes[0] if k else None)
        has_limit = pl.col("time_limit").eq_missing(limit)
        spanned = rows.filter(has_limit, pl.col(seconds).is_finite())[seconds].to_numpy()
        last = 1.05 * spanned.max(initial=1e-3 if len(spanned) else limit or 1)
        first = min(last / 100, earliest, max(spanned.min(initial=last) / 1.5, 1e-7))
        times = np.geomspace(first, last, _POINTS)
        title = "no time limit" if limit is None else f"limit {limit:g} s"
        axes.set(xscale="log", xlabel="seconds", ylabel="" if k % 3 else label, title=title)
        axes.set_xlim(first, last * 1.15)
        plain_ticks(axes.xaxis, most=8 // columns + 2)
        axes.grid()
        for number, solver in enumerate(solves.by_solver.filter(has_limit)["solver"]):
            marks = {"markevery": slice(_POINTS - 1, 0, -17 - number)}  # so that equal curves show
            run = has_limit & (pl.col("solver") == solver)
            curves.append((axes, run, names[solver], times, look[names[solver]] | marks))
    return figure, iter(curves)
