"""The sections on the solvers."""

import math
from typing import Any

import polars as pl

from distmaxcut._base.figures import VALUE_DIGITS, rounded, shortened
from distmaxcut.lake.scan import scan_answers
from distmaxcut.report import solve_figures
from distmaxcut.report.columns import UNDEFINED, Column, duration, share, shown, text
from distmaxcut.report.metrics import Results
from distmaxcut.report.page import Download, Section, Table
from distmaxcut.report.sections.common import picture
from distmaxcut.report.solves import RUN
from distmaxcut.report.summary import LIMIT, SOLVER_COLUMNS, SOLVER_LEGEND


def _time_to_solution(row: dict[str, Any]) -> str:
    estimate, low, high = (row[name] for name in ("tts99", "tts99_low", "tts99_high"))
    if math.isinf(estimate):
        return f"over {duration(low)}"
    return f"{duration(estimate)} ({duration(low)} … {duration(high)})"


_TIME_TO_SOLUTION = Column("time to solution", _time_to_solution)
_REACHED = Column("reached", lambda row: f"{row['hits']:,}/{row['runs']:,}")


def _bound(row: dict[str, Any]) -> str:
    if row["bound"] is None:
        return UNDEFINED
    bound, direction = row["bound"], 1 if row["sense"] == "maximize" else -1
    return rounded(bound, direction, VALUE_DIGITS) if row["proven"] else rounded(bound, direction)


def solver_sections(results: Results) -> list[Section]:
    """There are none if the lake holds no solves."""
    if (solves := results.solves) is None:
        return []
    overview = Section(
        "Solvers", [Table("solvers", solves.by_solver, SOLVER_COLUMNS), " ".join(SOLVER_LEGEND)]
    )
    progress = (
        "Value and bound against time. Each line is a mean over all runs, and starts when all of "
        "them have an answer. A solver that reports only at its end has only its last points."
    )
    successes = "The share of the runs that have reached the best value known, against time."
    against_time = Section(
        "Solvers against time",
        [
            picture("progress", solve_figures.progress(solves), progress, ""),
            picture("successes", solve_figures.successes(solves), successes, ""),
            "The time to solution gives a 99% chance of reaching the best value known, with a 95% "
            "interval. It assumes that successes come at a constant rate, and a run that missed "
            "counts with all its time. Each figure below is the median over the graphs.",
            Table(
                "time-to-solution",
                solves.by_solver.select(*RUN, "runs", "hits", pl.selectors.starts_with("tts")),
                [text("solver"), LIMIT, _REACHED, _TIME_TO_SOLUTION],
            ),
        ],
    )
    columns = [
        *(text("graph"), text("solver"), LIMIT),
        *(
            shown("best value", "best_value", shortened),
            shown("best known", "best_known", shortened),
        ),
        Column("bound", _bound),
        shown("mean short", "shortfall_mean", share),
        *(shown("proven"), _REACHED, _TIME_TO_SOLUTION),
    ]
    each = Table("solves-by-graph", solves.by_graph, columns, folded=solves.by_graph.height > 40)
    answers = Download("answers", _best_answers(results), "Each graph's best answer, by label:")
    return [overview, against_time, Section("Every problem", [each, answers])]


def _best_answers(results: Results) -> pl.DataFrame:
    assert results.solves
    ranked = results.solves.runs.sort(
        "place",
        pl.col("sign") * pl.col("objective"),
        "optimal",
        descending=[False, True, True],
        maintain_order=True,
    )
    best = ranked.unique("graph", keep="first", maintain_order=True).select("graph", *RUN, "seed")
    return scan_answers(results.lake, best.lazy()).select("graph", "label", "value").collect()
