"""The sections that tabulate the metrics: overall, by family, and by graph."""

import polars as pl

from distmaxcut._base.figures import rounded
from distmaxcut._base.text import counted
from distmaxcut.problem import gset
from distmaxcut.report import statistics, summary
from distmaxcut.report.columns import alpha, percent, proven_ratio, ratio, shown, text
from distmaxcut.report.metrics import Results, by_method
from distmaxcut.report.page import Section, Table
from distmaxcut.report.sections.common import interval, search_column


def overview(results: Results) -> Section:
    """The table by method, and the intervals of its means."""
    size = f"{counted(len(results.graphs), 'graph')} and {counted(results.trials.height, 'trial')}"
    searches = ", ".join(results.searches)
    section = Section(
        "Summary",
        [f"{size}; local search: {searches}."],
    )
    section.parts += [
        Table("methods", results.by_method, search_column(results) + summary.COLUMNS),
        " ".join(summary.LEGEND),
    ]
    if (intervals := statistics.intervals(results)).height:
        columns = [*search_column(results), text("method"), shown("graphs")]
        for stage, when in (("rounded", "before"), ("searched", "after")):
            columns += [
                shown(f"f̂ {when}", f"f_hat_{stage}", percent),
                interval("95% interval", f"low_{stage}", f"high_{stage}"),
            ]
        section.parts += [
            "The intervals come from resampling the graphs (percentile bootstrap). They treat "
            "graphs as independent, though some G-set graphs share their edges, and are too "
            "narrow where there are few.",
            Table("intervals", intervals, columns),
        ]
    return section


def by_family(results: Results) -> Section:
    """The table by method for each G-set family, and for the largest graphs."""
    section = Section("By family and size")
    lead = [*search_column(results), shown("graphs")]
    known = results.by_graph.filter(pl.col("family").is_not_null())
    if known.is_empty():
        return Section(section.title, ["The lake holds no G-set graph, so there are no families."])
    families = results.sorted(
        by_method(results.by_graph.with_columns(pl.col("family").fill_null("other")), "family")
    )
    section.parts += [
        "The G-set's “planar” graphs are unions of two planar graphs.",
        Table(
            "families",
            families.sort("family", maintain_order=True),
            [text("family"), *lead, *summary.COLUMNS],
        ),
    ]
    large = results.relaxations.filter(pl.col("gset_name").is_in(gset.BEYOND_THE_PAPER))[
        "graph"
    ].to_list()
    if not large:
        section.parts.append(
            "None of the seven graphs that the paper could not solve is here: "
            + ", ".join(gset.BEYOND_THE_PAPER)
        )
        return section
    table = results.sorted(by_method(results.by_graph.filter(pl.col("graph").is_in(large))))
    names = ", ".join(graph for graph in results.graphs if graph in large)
    section.parts += [
        f"The large graphs that the paper could not solve ({names}):",
        Table("large-graphs", table, lead + summary.COLUMNS),
    ]
    return section


def every_graph(results: Results) -> Section:
    """Each graph's bound and best cuts."""
    number = "{:.10g}".format
    bounds = [
        text("graph"),
        shown("n"),
        shown("m"),
        shown("best known", "best_known", number),
        shown("value", "value", number),
        shown("upper bound", "upper_bound", lambda bound: rounded(bound, 1, digits=10)),
        text("kind", "bound_kind"),
        shown("gap", "gap", lambda gap: f"{float(rounded(gap, 1, digits=2)):.1e}"),
        shown("rank"),
        shown("seconds", "seconds", "{:.2f}".format),
    ]
    cuts = [
        *search_column(results),
        text("graph"),
        text("method"),
        shown("seeds"),
        shown("cut before", "cut_rounded", number),
        shown("cut after", "cut_searched", number),
        shown("f̂ before", "f_hat_rounded", percent),
        shown("f̂ after", "f_hat_searched", percent),
        shown("α", "alpha_rounded", alpha),
        shown("proven", "guarantee_searched", proven_ratio),
        shown("of best", "ratio_to_best_known_searched", ratio),
    ]
    relaxations = results.sorted(results.relaxations)
    return Section(
        "Every graph",
        [
            "The relaxations and their bounds:",
            Table("relaxations", relaxations, bounds, folded=relaxations.height > 12),
            "The best cut of each method:",
            Table("graphs", results.by_graph, cuts, folded=results.by_graph.height > 12),
        ],
    )
