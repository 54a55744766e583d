"""The section that compares the methods at equal CPU time."""

import polars as pl

from distmaxcut.report import figures, statistics
from distmaxcut.report.columns import percent, shown, text
from distmaxcut.report.metrics import Results
from distmaxcut.report.page import Section, Table
from distmaxcut.report.sections.common import interval, picture


def equal_cost(results: Results) -> Section:
    """Figure 6, its table and its verdicts."""
    stages = {"rounding alone": None} | {
        f"with the {search}": search for search in results.searches if search != "none"
    }
    panels = {title: statistics.cost_curves(results, search) for title, search in stages.items()}
    rows = [
        {"stage": title, **row}
        for title, curves in panels.items()
        for row in statistics.at_equal_cost(curves)
    ]
    caption = (
        "Figure 6. Each method's expected best cut as it runs from one trial to all, against the "
        "CPU time spent. The dotted line is the time of all of rr's trials."
    )
    figure = picture(
        "figure6-equal-cost",
        figures.cost(results, panels),
        caption,
        "rr and another method on the same graphs",
    )
    if not rows:
        return Section("At equal cost", [figure])
    verdicts = []
    for stage in stages:
        winners = [
            f"{row['method']} ({percent(row['gain'])})"
            for row in rows
            if row["stage"] == stage and row["verdict"] == "wins"
        ]
        outcome = (
            f"rr is still beaten, by {', '.join(winners)}"
            if winners
            else "no method clearly beats rr"
        )
        verdicts.append(f"{stage.capitalize()}, {outcome}.")
    columns = [
        text("stage"),
        text("method"),
        shown("cost, in rr trials", "cost_in_rr_trials", "{:.1f}".format),
        shown("trials that fit", "trials"),
        shown("gain over rr", "gain", percent),
        interval("95% interval", "low", "high"),
        text("verdict", stressed=("loses",)),
    ]
    question = (
        "A clustering trial looks at many cuts where rr looks at one, so here each method gets "
        "only the CPU time of rr's trials."
    )
    caveat = (
        "Times are this implementation's, without the relaxation. Every trial, rr's too, pays for "
        "recording its distortion, so a bare rr would fit more trials into the same time."
    )
    table = Table("equal-cost", pl.DataFrame(rows, infer_schema_length=None), columns)
    return Section("At equal cost", [" ".join([question, *verdicts]), figure, table, caveat])
