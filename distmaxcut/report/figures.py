"""The figures. Each returns None if the lake lacks what it shows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from distmaxcut.problem.exact import Array
from distmaxcut.report.columns import ratio
from distmaxcut.report.metrics import BASELINE, Results
from distmaxcut.report.statistics import CostCurve
from distmaxcut.report.style import looks, shortened

GOEMANS_WILLIAMSON = 0.878
# A method whose typical value is this far below the best method's would flatten all the others.
_OFF_SCALE = 0.04
_MOST_TICKS = 100
_LEGEND_COLUMNS = 5


def trajectories(steps: dict[str, list[Array]]) -> Figure | None:
    """For each graph, every kmeans-nm trial as rows of (distortion, cut)."""
    if not steps:
        return None
    columns, rows = min(len(steps), 2), (len(steps) + 1) // 2
    figure = Figure(figsize=(5.6 * columns, 4.4 * rows), layout="constrained")
    look = looks([])
    for k, (graph, paths) in enumerate(steps.items()):
        axes = figure.add_subplot(rows, columns, k + 1)
        joined = np.vstack([np.vstack([path, [np.nan, np.nan]]) for path in paths])
        axes.plot(
            *joined.T,
            color=look["kmeans-nm"]["color"],
            lw=0.5,
            marker=".",
            ms=2.5,
            alpha=0.45,
            label="kmeans-nm steps",
        )
        axes.plot(
            *np.array([path[0] for path in paths]).T, "o", color="black", ms=3.5, label="start (rr)"
        )
        later = np.vstack([path[2:] for path in paths])
        if len(later) > 2 and np.ptp(later, axis=0).min() > 1e-6 * np.abs(later).max():
            line = np.polynomial.Polynomial.fit(later[:, 0], later[:, 1], deg=1)
            label = f"fit after step 2, r = {np.corrcoef(later.T)[0, 1]:.2f}"
            axes.plot(*line.linspace(2), color="#D55E00", lw=2, label=label)
        axes.set(title=shortened(graph), xlabel="distortion", ylabel="cut weight")
        axes.grid()
        axes.legend(loc="lower left")
    return figure


def by_graph(
    results: Results,
    table: pl.DataFrame,
    column: str,
    label: str,
    *,
    percent: bool = False,
    rule: tuple[float, str] | None = None,
    by_family: bool = False,
    show_mean: Callable[[float], str] = ratio,
) -> Figure | None:
    """One marker for each graph and method, and beside them each method's mean."""
    table = table.filter(pl.col(column).is_not_null())
    if percent:  # a gain over rr, whose own is the zero line
        table = table.filter(pl.col("method") != BASELINE)
    if table.is_empty():
        return None
    places = results.sorted(table.select("graph", "family").unique())
    places = places.sort("family", maintain_order=True) if by_family else places
    graphs, scale = places["graph"].to_list(), 100 if percent else 1
    methods = [method for method in results.methods if method in set(table["method"])]
    figure, axes, means = _frame(graphs, len(methods) + 1, label)
    low, high = (scale * limit for limit in _limits(table, column, rule[0] if rule else None))
    gutter, look, handles = low - 0.05 * (high - low), looks(results.methods), []
    position = {graph: k for k, graph in enumerate(graphs)}
    spread = np.linspace(-1, 1, len(methods) + 2)[1:-1]
    for method, offset in zip(methods, spread, strict=True):
        rows = table.filter(method=method)
        values = scale * rows[column].to_numpy()
        style = look[method] | {
            "ls": "",
            "ms": (4.5 if len(graphs) > 25 else 7) * (1.7 if method == BASELINE else 1),
        }
        at = np.array([position[graph] for graph in rows["graph"]]) + offset * (
            0.2 if len(graphs) > 25 else 0.35
        )
        handles += axes.plot(
            at, np.where(values < low, gutter, values), zorder=3 + (method == BASELINE), **style
        )
        means.plot(offset, gutter if values.mean() < low else values.mean(), **style | {"ms": 7})
        mean = f"{values.mean():+.2f}%" if percent else show_mean(values.mean())
        handles[-1].set_label(f"{shortened(method)} ({mean})")
    clipped = scale * table.select(pl.min(column)).item() < low
    for panel in (axes, means):
        panel.set_ylim(2 * gutter - low if clipped else low, high)
        if clipped:
            panel.axhspan(2 * gutter - low, low, color="#f0f0f0", zorder=2)
        if rule:
            line = panel.axhline(scale * rule[0], color="black", lw=0.9, ls="--", label=rule[1])
    if clipped:
        ticks = [tick for tick in axes.get_yticks() if low <= tick <= high]
        axes.set_yticks(
            [gutter, *ticks], ["lower", *(f"{round(tick, 6) + 0.0:g}" for tick in ticks)]
        )
    if by_family:
        _mark_families(axes, places["family"].to_list())
    handles += [line] if rule else []
    figure.legend(
        handles,
        [handle.get_label() for handle in handles],
        loc="upper center",
        ncols=_legend_columns(graphs),
        fontsize=9,
    )
    return figure


def cost(results: Results, panels: dict[str, list[CostCurve]]) -> Figure | None:
    """The expected best cut against CPU time, one panel for each stage."""
    panels = {title: curves for title, curves in panels.items() if len(curves) > 1}
    if not panels:
        return None
    figure = Figure(figsize=(max(8, 5.6 * len(panels)), 5), layout="constrained")
    look = looks(results.methods)
    handles: dict[str, Any] = {}
    for axes, (title, curves) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        finals = [curve.gains[:, -1].mean() for curve in curves]
        for curve, final in zip(curves, finals, strict=True):
            shown = final > max(finals) - _OFF_SCALE or curve.method == BASELINE
            points = (curve.seconds, 100 * curve.gains.mean(axis=0)) if shown else ([], [])
            (line,) = axes.plot(
                *points, **look[curve.method], ms=7, lw=1.4, markevery=[0, -1] if shown else None
            )
            handles.setdefault(curve.method, line)
            if not shown:
                note = f"off the scale: {shortened(curve.method)} ({final:+.0%})"
                axes.text(
                    0.98,
                    0.02 + 0.05 * len(axes.texts),
                    note,
                    transform=axes.transAxes,
                    ha="right",
                    bbox={"color": "white", "pad": 1},
                    fontsize=9,
                )
        axes.axvline(curves[0].seconds[-1], color="black", lw=0.9, ls=":")
        axes.set(xscale="log", title=title, xlabel="CPU seconds, summed over the graphs")
        axes.set_ylabel("expected best cut over rr's best (%)")
        axes.xaxis.set(
            major_formatter=FuncFormatter(lambda value, _: f"{value:g}"),
            minor_formatter=NullFormatter(),
        )
        axes.grid()
    figure.legend(
        handles.values(),
        [shortened(method) for method in handles],
        loc="outside upper center",
        ncols=_LEGEND_COLUMNS,
        fontsize=9,
    )
    return figure


def _legend_columns(graphs: list[str]) -> int:
    return _LEGEND_COLUMNS if len(graphs) > 40 else 3


def _frame(graphs: list[str], legend_entries: int, label: str) -> tuple[Figure, Any, Any]:
    """Margins are set in inches: automatic layout would draw every figure twice."""
    names = [shortened(graph) for graph in graphs]
    width = min(max(8.0, 2.5 + 0.14 * len(names)), 16)
    longest = 0.075 * max(map(len, names))
    upright = longest * len(names) < 0.7 * (width - 2)
    below, above = (
        0.6 + (0 if upright else longest),
        0.4 + 0.2 * -(-legend_entries // _legend_columns(graphs)),
    )
    height = below + 3.9 + above
    figure = Figure(figsize=(width, height))
    axes = figure.add_axes((0.85 / width, below / height, (width - 2.05) / width, 3.9 / height))
    means = figure.add_axes(
        (1 - 1.05 / width, below / height, 0.9 / width, 3.9 / height), sharey=axes
    )
    every = -(-len(names) // _MOST_TICKS)
    axes.set_xticks(
        range(0, len(names), every),
        names[::every],
        rotation=0 if upright else 90,
        fontsize=9 if len(names) < 40 else 8,
    )
    axes.set(xlim=(-0.7, len(names) - 0.3), xlabel="graph", ylabel=label)
    axes.grid()
    means.set(xlim=(-1.1, 1.1), xticks=[0], xticklabels=["mean"])
    means.tick_params(labelleft=False)
    means.grid(axis="y")
    return figure, axes, means


def _limits(table: pl.DataFrame, column: str, rule: float | None) -> tuple[float, float]:
    typical = pl.col(column).median().over("method")
    shown = table.filter(typical >= typical.max() - _OFF_SCALE)[column].to_numpy()
    outliers = len(shown) // 50  # a few stragglers would flatten the rest too
    shown = np.sort(shown)[outliers:]
    values = [*shown, table.select(pl.max(column)).item(), *([] if rule is None else [rule])]
    margin = 0.05 * max(float(np.ptp(values)), 0.002)
    return min(values) - margin, max(values) + margin


def _mark_families(axes: Any, families: list[str]) -> None:
    for k, family in enumerate(dict.fromkeys(families)):
        first, count = families.index(family), families.count(family)
        if k:
            axes.axvline(first - 0.5, color="#555555", lw=1)
        axes.text(
            first + (count - 1) / 2,
            1.01,
            family,
            transform=axes.get_xaxis_transform(),
            ha="center",
            weight="bold",
        )
