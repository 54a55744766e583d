"""The table by method, with what a reader must know beside it, as text and as JSON."""

from collections.abc import Callable
from typing import Any

import polars as pl
from rich.cells import cell_len

from distmaxcut._base.text import counted, printable
from distmaxcut.report.metrics import BASELINE, Results

UNDEFINED = "–"
LEGEND = (
    "f̂: mean gain of the best cut over rr's, before and after local search.",
    "W/T/L: graphs won, tied and lost against rr, before local search.",
    "α: the paper's α(A) before local search, from the upper bound.",
    "proven: mean (f − W⁻) / (bound − W⁻), after local search.",
    "of best: mean ratio to the best-known cut, after local search.",
)


def percent(value: float | None) -> str:
    """A gain, such as +1.54%."""
    return UNDEFINED if value is None else f"{value:+.2%}"


def ratio(value: float | None) -> str:
    """A ratio near 1, to four places."""
    if value is None:
        return UNDEFINED
    return f"{value:.4f}" if value > -10 else f"{value:.0f}" if value > -1e6 else f"{value:.1e}"


def _score(row: dict[str, Any]) -> str:
    score = [row[f"{name}_rounded"] for name in ("wins", "ties", "losses")]
    return UNDEFINED if None in score else "/".join(map(str, score))


# The table by method: each heading, and how to show it from a row of `by_method`.
COLUMNS: dict[str, Callable[[dict[str, Any]], str]] = {
    "method": lambda row: row["method"],
    "f̂ before": lambda row: percent(row["f_hat_rounded"]),
    "f̂ after": lambda row: percent(row["f_hat_searched"]),
    "W/T/L": _score,
    "α mean": lambda row: ratio(row["alpha_mean_rounded"]),
    "α least": lambda row: ratio(row["alpha_least_rounded"]),
    "proven": lambda row: ratio(row["guarantee_mean_searched"]),
    "of best": lambda row: ratio(row["ratio_to_best_known_searched"]),
}


def caveats(results: Results) -> list[str]:
    """What is missing or uneven, in sentences."""
    table, relaxations = results.by_graph, results.relaxations
    if table.is_empty():
        return ["The lake holds no trials yet."]
    found = []
    if BASELINE not in results.methods:
        found.append("There are no rr trials, so f̂ and the wins against rr are undefined.")
    elif undefined := _graphs(table.filter(pl.col("f_hat_rounded").is_null())):
        found.append(f"f̂ is undefined where rr has no positive cut, and leaves out {undefined}.")
    if (no_alpha := table.filter(pl.col("alpha_rounded").is_null())).height:
        methods = ", ".join(no_alpha["method"].unique(maintain_order=True))
        found.append(f"α leaves out {methods} on {_graphs(no_alpha)}: a cut of W⁻ has none.")
    if unknown := _graphs(relaxations.filter(pl.col("best_known").is_null())):
        found.append(f"No best-known cut is on record for {unknown}.")
    cells = len(results.graphs) * len(results.methods) * len(results.searches)
    if table.height < cells:
        found.append(
            f"The grid is incomplete: {cells - table.height:,} of {cells:,} combinations of graph, "
            "method and local search have no trial, so the means cover different graphs."
        )
    randomised = table.filter(pl.col("seeds").max().over("method") > 1)["seeds"]
    if randomised.n_unique() > 1:
        found.append(
            f"Seed counts vary from {min(randomised)} to {max(randomised)}, "
            "and the best of more seeds tends to be higher."
        )
    if loose := _graphs(relaxations.filter(pl.col("gap") > results.settings.gap)):
        found.append(f"The bound is valid but misses the gap {results.settings.gap:g} on {loose}.")
    if probable := _graphs(relaxations.filter(pl.col("bound_kind") != "certified")):
        found.append(f"The bound is probabilistic, not certified, on {probable}.")
    return found


def as_text(results: Results) -> str:
    """The summary for a terminal."""
    size = f"{counted(len(results.graphs), 'graph')}, {counted(results.trials.height, 'trial')}"
    lines = [f"{results.lake.location}: {size}"]
    for search in results.searches:
        rows = results.by_method.filter(local_search=search).iter_rows(named=True)
        cells = [[show(row) for show in COLUMNS.values()] for row in rows]
        lines += ["", f"Local search: {search}", *_aligned([list(COLUMNS), *cells])]
    if results.searches:
        lines += ["", *LEGEND]
    return printable("\n".join([*lines, *caveats(results)]))


def as_json(results: Results) -> dict[str, Any]:
    """The summary for a program. Gains are fractions, and undefined values are null."""
    return {
        "lake": results.lake.location,
        "graphs": len(results.graphs),
        "trials": results.trials.height,
        "methods": results.by_method.to_dicts(),
        "notes": caveats(results),
    }


def _graphs(table: pl.DataFrame) -> str:
    names = table["graph"].unique(maintain_order=True).to_list()
    return ", ".join(names) if len(names) <= 3 else counted(len(names), "graph")


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for name, *cells in rows:
        padded = [
            " " * (width - cell_len(cell)) + cell
            for cell, width in zip(cells, widths[1:], strict=True)
        ]
        lines.append("  ".join([name + " " * (widths[0] - cell_len(name)), *padded]))
    return lines
