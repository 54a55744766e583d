"""The tables by method and by solver, with what a reader must know, as text and as JSON."""

import io
from typing import Any

import polars as pl
from rich.console import Console
from rich.table import Table
from rich.text import Text

from distmaxcut._base.text import counted, printable
from distmaxcut.report import experiment_columns
from distmaxcut.report.columns import (
    NO_GUARANTEE,
    UNDEFINED,
    Column,
    alpha,
    duration,
    percent,
    proven_ratio,
    ratio,
    share,
    shown,
    text,
)
from distmaxcut.report.metrics import BASELINE, Results
from distmaxcut.report.solves import Solves

LEGEND = (
    "f̂: mean gain of the best cut over rr's, before and after local search.",
    "W/T/L: graphs won, tied and lost against rr, before local search.",
    "α: the paper's α(A) before local search, from the upper bound.",
    "proven: mean (f − W⁻) / (bound − W⁻), after local search.",
    "of best: mean ratio to the best-known cut, after local search.",
    "f is the best cut over the seeds, and W⁻ the sum of the negative weights.",
)


def _score(row: dict[str, Any]) -> str:
    score = [row[f"{name}_rounded"] for name in ("wins", "ties", "losses")]
    return UNDEFINED if None in score else "/".join(map(str, score))


# For the rows of `metrics.by_method`.
COLUMNS = [
    text("method"),
    shown("f̂ before", "f_hat_rounded", percent),
    shown("f̂ after", "f_hat_searched", percent),
    Column("W/T/L", _score),
    shown("α mean", "alpha_mean_rounded", alpha),
    shown("α least", "alpha_least_rounded", alpha),
    shown("proven", "guarantee_mean_searched", proven_ratio),
    shown("of best", "ratio_to_best_known_searched", ratio),
]


_MOST_NAMED, _LEAST_CPU_SHARE = 4, 0.7
_SOLVER_LEGEND = (
    "short: the mean shortfall from the best value known, of the best seed and of all.",
    "W/T: graphs on which its best seed beats, or ties with, the best other solver at that limit.",
    "A run that overran neither wins nor ties.",
    "proven: runs with a proof of the optimum.",
    "The best value known is the G-set's or the metadata's, or the lake's own if that is better.",
)
_CONSTRAINTS_LEGEND = (
    "feasible: runs whose answer meets the constraints. Any other has no value, and never wins.",
    "numerical: runs that are optimal on the word of HiGHS, with no proof.",
    "infeasible: runs that proved that no answer meets the constraints.",
)
LIMIT = Column(
    "limit", lambda row: "none" if row["time_limit"] is None else f"{row['time_limit']:g} s"
)


def of_runs(heading: str, key: str | None = None) -> Column:
    """A column of counts, such as 3/4."""
    return Column(heading, lambda row: f"{row[key or heading]:,}/{row['runs']:,}")


def _infeasible(row: dict[str, Any]) -> str:
    numerical = row["numerical_infeasible"]
    return f"{row['proven_infeasible']:,}" + f" (+{numerical:,} numerical)" * bool(numerical)


def solver_columns(solves: Solves) -> list[Column]:
    """For the rows of `Solves.by_solver`."""
    is_shown = solves.has_constraints
    return [
        text("solver"),
        LIMIT,
        shown("graphs", show="{:,}".format),
        *[of_runs("feasible")] * is_shown,
        shown("best short", "shortfall_best", share),
        shown("mean short", "shortfall_mean", share),
        Column(
            "W/T", lambda row: UNDEFINED if row["wins"] is None else f"{row['wins']}/{row['ties']}"
        ),
        of_runs("proven"),
        *[of_runs("numerical", "numerical_optimal"), Column("infeasible", _infeasible)] * is_shown,
        shown("time", "seconds", duration),
    ]


def solver_legend(solves: Solves) -> tuple[str, ...]:
    """What those columns mean."""
    return _SOLVER_LEGEND + _CONSTRAINTS_LEGEND * solves.has_constraints


def caveats(results: Results) -> list[str]:
    """What is missing or uneven, in sentences."""
    has_others = results.solves or results.samples
    found = _trial_caveats(results) if results.searches or not has_others else []
    found += _solve_caveats(results.solves) if results.solves else []
    return found + _reference_caveats(results) + _scaling_caveats(results)


def _reference_caveats(results: Results) -> list[str]:
    found = []
    if refuted := _graphs(results.references.filter("is_refuted").sort("graph")):
        found.append(f"The lake disproves the metadata's value for {refuted}, so it is not used.")
    if results.samples:
        table = results.samples.by_graph
        if unproven := _graphs(table.filter(basis="best known")):
            found.append(f"The samples' reference is no proven optimum on {unproven}.")
        if alone := _graphs(table.filter(pl.col("basis").is_null())):
            found.append(f"Samples have no reference on {alone}: run --solvers exact gives one.")
    return found


def _scaling_caveats(results: Results) -> list[str]:
    if (scaling := results.scaling) is None:
        return []
    found = []
    if scaling.left_out:
        lacking = counted(scaling.left_out, "graph")
        found.append(f"The groups leave out {lacking}, for lack of metadata.")
    if not scaling.is_numeric and any(value[:1].isdigit() for value in scaling.values):
        found.append(f"Not every {scaling.column} is a number, so nothing is fitted.")
    if scaling.is_binned:
        found.append(f"Graphs of similar {scaling.column} are grouped, at their median.")
    firm = results.references.filter(pl.col("basis").is_in(["proven", "stated optimum"]))
    loose = results.measures.drop_nulls("tts99").join(firm, on="graph", how="anti")
    if unproven := _graphs(loose):
        found.append(f"No optimum is known for {unproven}, so times to solution may be too short.")
    return found


def _solvers(rows: pl.DataFrame) -> str:
    names = rows["solver"].unique(maintain_order=True).to_list()
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED:,} more" * (
        len(names) > _MOST_NAMED
    )


def _solve_caveats(solves: Solves) -> list[str]:
    found, table = (
        ["Solves run against the clock, so they do not repeat exactly."],
        solves.by_solver,
    )
    if (overran := table.filter(pl.col("overran") > 0)).height > _MOST_NAMED:
        late = f"{overran['overran'].sum():,} of their {counted(int(overran['runs'].sum()), 'run')}"
        found.append(f"{_solvers(overran)} overran a limit in {late}.")
        overran = overran.clear()
    for row in overran.iter_rows(named=True):
        late = f"{row['overran']:,} of {counted(row['runs'], 'run')}"
        found.append(f"{row['solver']} overran the limit of {row['time_limit']:g} s in {late}.")
    missed = solves.rows.filter(~pl.col("feasible"), pl.col("best").is_not_null())
    for (solver,), rows in missed.group_by("solver", maintain_order=True):
        found.append(
            f"{solver} found no feasible answer in {counted(rows.height, 'run')} on "
            f"{_graphs(rows)}, though there is one. Its shortfalls cover only its feasible runs."
        )
    if unanswered := _graphs(solves.rows.filter(pl.col("best").is_null())):
        found.append(f"No run found a feasible answer on {unanswered}.")
    if (table["graphs"] < len(solves.graphs)).any():
        found.append(
            "Some solvers have no result on some graphs, so the means cover different graphs."
        )
    if solves.by_graph["runs"].n_unique() > 1:
        found.append("Seed counts vary, and the best of more seeds tends to be better.")
    if (huge := solves.rows.filter(pl.col("best").abs() >= 2.0**53)).height:
        found.append(
            f"On {_graphs(huge)} the values are too long for floats, so near misses count as hits."
        )
    is_wide = pl.col("cpu_seconds") > 1.2 * pl.col("seconds") + 0.02
    if wide := _solvers(solves.rows.filter(is_wide)):
        found.append(f"More than one core was used by {wide}.")
    is_starved = pl.col("cpu_seconds") < _LEAST_CPU_SHARE * pl.col("seconds") - 0.005
    if (starved := solves.rows.filter(is_starved)).height:
        found.append(
            f"{starved.height:,} of {counted(solves.rows.height, 'solve')} got under "
            f"{_LEAST_CPU_SHARE:.0%} of a core ({_solvers(starved)}): the machine was busy, or the "
            "solver was waiting. Do not publish their times."
        )
    return found


def _trial_caveats(results: Results) -> list[str]:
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
        found.append(f"α leaves out {methods} on {_graphs(no_alpha)}: it is undefined at f = W⁻.")
    for (method,), rows in table.filter(pl.col("alpha_rounded") <= 0).group_by(
        "method", maintain_order=True
    ):
        found.append(
            f"α guarantees nothing for {method} on {_graphs(rows)}: "
            f"it is 0 or less, shown as “{NO_GUARANTEE}”."
        )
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
    solves, samples, scaling = results.solves, results.samples, results.scaling
    size = [counted(_graph_count(results), "graph")]
    size += [counted(results.trials.height, "trial")] * bool(
        results.searches or not (solves or samples)
    )
    size += [counted(solves.rows.height, "solve")] if solves else []
    size += [counted(int(samples.rows["count"].sum()), "shot")] if samples else []
    lines = [f"{results.lake.location}: {', '.join(size)}"]
    for search in results.searches:
        rows = results.by_method.filter(local_search=search)
        lines += ["", f"Local search: {search}", *_aligned(rows, COLUMNS)]
    if results.searches:
        lines += ["", *LEGEND]
    if solves:
        lines += [
            "",
            *_aligned(solves.by_solver, solver_columns(solves)),
            "",
            *solver_legend(solves),
        ]
    if samples:
        rows, columns = samples.by_solver, experiment_columns.sample_columns(samples)
        lines += ["", *_aligned(rows, columns), "", *experiment_columns.SAMPLE_LEGEND]
    if scaling:
        lines += ["", *_aligned(scaling.points, experiment_columns.point_columns(scaling)), ""]
    if scaling and not scaling.fits.is_empty():
        rows, columns = scaling.fits, experiment_columns.fit_columns(scaling)
        lines += [*_aligned(rows, columns), "", *experiment_columns.FIT_LEGEND]
    return printable("\n".join([*lines, *caveats(results)]))


def of_samples(results: Results) -> str:
    """Each graph's samples, for a terminal."""
    assert results.samples
    rows = _aligned(results.samples.by_graph, experiment_columns.each_columns(results.samples))
    return printable("\n".join([*rows, *_reference_caveats(results)]))


def as_json(results: Results) -> dict[str, Any]:
    """The summary for a program. Gains are fractions, and undefined values are null."""
    return {
        "lake": results.lake.location,
        "graphs": _graph_count(results),
        "trials": results.trials.height,
        "methods": results.by_method.to_dicts(),
        "solves": results.solves.rows.height if results.solves else 0,
        "solvers": _finite(results.solves.by_solver).to_dicts() if results.solves else [],
        "samples": results.samples.by_solver.to_dicts() if results.samples else [],
        "scaling": _finite(results.scaling.points).to_dicts() if results.scaling else [],
        "fits": _finite(results.scaling.fits).to_dicts() if results.scaling else [],
        "notes": caveats(results),
    }


def _finite(table: pl.DataFrame) -> pl.DataFrame:
    return table.with_columns(pl.col(pl.Float64).replace([float("inf"), float("-inf")], None))


def _graph_count(results: Results) -> int:
    return len({*results.graphs, *results.references["graph"]})


def _graphs(table: pl.DataFrame) -> str:
    names = table["graph"].unique(maintain_order=True).to_list()
    return ", ".join(names) if len(names) <= 3 else counted(len(names), "graph")


def _aligned(rows: pl.DataFrame, columns: list[Column]) -> list[str]:
    """The same in any terminal or pipe. `Text` keeps names from being read as markup."""
    table = Table(box=None, pad_edge=False)
    for column in columns:
        heading = Text(printable(column.heading))
        table.add_column(heading, justify="right" if column.is_numeric else "left")
    for row in rows.iter_rows(named=True):
        table.add_row(*(Text(printable(column.cell(row))) for column in columns))
    file = io.StringIO()
    Console(file=file, width=1000, height=25, color_system=None, force_jupyter=False).print(table)
    return file.getvalue().splitlines()
