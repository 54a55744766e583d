"""The sections on the solvers."""

from typing import Any

import polars as pl

from distmaxcut._base.figures import VALUE_DIGITS, rounded, shortened
from distmaxcut.lake.scan import scan_answers
from distmaxcut.report import solve_figures
from distmaxcut.report.columns import UNDEFINED, Column, share, shown, text
from distmaxcut.report.experiment_columns import TIME_TO_SOLUTION
from distmaxcut.report.metrics import Results
from distmaxcut.report.page import Download, Section, Table
from distmaxcut.report.sections.common import picture
from distmaxcut.report.solves import RUN
from distmaxcut.report.summary import LIMIT, of_runs, solver_columns, solver_legend


def _reached(row: dict[str, Any]) -> str:
    runs = row.get("runs_with_best", row["runs"])
    return UNDEFINED if row["tts99"] is None else f"{row['hits']:,}/{runs:,}"


_REACHED = Column("reached", _reached)


def _best_value(row: dict[str, Any]) -> str:
    if row["best_value"] is not None:
        return shortened(row["best_value"])
    if row["proven_infeasible"]:
        return "proven infeasible"
    return "infeasible, says HiGHS" if row["numerical_infeasible"] else "none found"


def _bound(row: dict[str, Any]) -> str:
    if row["bound"] is None:
        return UNDEFINED
    bound, direction = row["bound"], 1 if row["sense"] == "maximize" else -1
    is_met = row["proven"] or row["numerical_optimal"]
    figure = rounded(bound, direction, VALUE_DIGITS) if is_met else rounded(bound, direction)
    return figure + " (numerical)" * (row["bound_kind"] == "numerical")


def solver_sections(results: Results) -> list[Section]:
    """There are none if the lake holds no solves."""
    if (solves := results.solves) is None:
        return []
    table = Table("solvers", solves.by_solver, solver_columns(solves))
    overview = Section("Solvers", [table, " ".join(solver_legend(solves))])
    progress = (
        "Value and bound against time. Each line is a mean over all runs, and starts when all of "
        "them have an answer. A solver that reports only at its end has only its last points."
    )
    successes = (
        "The share of the problems whose time to solution is at most so long. Each curve passes "
        "50% at the median in the table below, and the bar there is the table's interval."
    )
    if solves.has_constraints:
        progress += " Runs with no feasible answer are left out, and a bound may be numerical."
        successes += " An infeasible run is a miss, if any run on its graph is feasible."
    can_draw, needs = solves.rows["feasible"].any(), "a feasible answer"
    against_time = Section(
        "Solvers against time",
        [
            picture(
                "progress", solve_figures.progress(solves) if can_draw else None, progress, needs
            ),
            picture(
                "successes", solve_figures.successes(solves) if can_draw else None, successes, needs
            ),
            "The time to solution gives a 99% chance of reaching the best value known. It "
            "assumes that successes come at a constant rate, and a run that missed counts with all "
            "its time. The table has the median over the problems, with a 95% interval from "
            "resampling them if there are five or more. A single problem has its own interval.",
            Table(
                "time-to-solution",
                solves.by_solver.select(
                    *RUN, "runs", "runs_with_best", "hits", pl.selectors.starts_with("tts")
                ),
                [text("solver"), LIMIT, _REACHED, TIME_TO_SOLUTION],
            ),
        ],
    )
    columns = [
        *(text("graph"), text("solver"), LIMIT),
        *[of_runs("feasible")] * solves.has_constraints,
        *(Column("best value", _best_value), shown("best known", "best_known", shortened)),
        Column("bound", _bound),
        shown("mean short", "shortfall_mean", share),
        shown("proven"),
        *[shown("numerical", "numerical_optimal")] * solves.has_constraints,
        *(_REACHED, TIME_TO_SOLUTION),
    ]
    each = Table("solves-by-graph", solves.by_graph, columns, folded=solves.by_graph.height > 40)
    answers = Download("answers", _best_answers(results), "Each graph's best answer, by label:")
    return [overview, against_time, Section("Every problem", [each, answers])]


def _best_answers(results: Results) -> pl.DataFrame:
    assert results.solves
    ranked = results.solves.runs.filter("feasible").sort(
        "place",
        pl.col("sign") * pl.col("objective"),
        "optimal",
        descending=[False, True, True],
        maintain_order=True,
    )
    best = ranked.unique("graph", keep="first", maintain_order=True).select("graph", *RUN, "seed")
    return scan_answers(results.lake, best.lazy()).select("graph", "label", "value").collect()
