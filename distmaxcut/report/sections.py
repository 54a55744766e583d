"""What the report says, section by section."""

import json
from collections.abc import Callable
from contextlib import suppress
from operator import itemgetter
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from distmaxcut._base.text import counted
from distmaxcut.lake import schema
from distmaxcut.lake.scan import scan_table
from distmaxcut.problem import gset
from distmaxcut.problem.exact import Array
from distmaxcut.report import figures, statistics, summary
from distmaxcut.report.claims import claims
from distmaxcut.report.metrics import Results, by_method
from distmaxcut.report.page import Column, Picture, Section, Table
from distmaxcut.report.style import rendered
from distmaxcut.report.summary import percent, ratio

_MOST_TRAJECTORIES = 200
_MOST_RUNS_SHOWN = 10
_METHOD_COLUMNS: list[Column] = list(summary.COLUMNS.items())


def build_sections(results: Results, trajectory_graphs: list[str]) -> list[Section]:
    """A section whose data is missing says so."""
    if results.trials.is_empty():
        return [_provenance(results)]
    return [
        _summary(results),
        _paper_figures(results, trajectory_graphs),
        _claims(results),
        _equal_cost(results),
        _breakdown(results),
        _details(results),
        _provenance(results),
    ]


def _shown(heading: str, key: str, show: Callable[[Any], Any] = str) -> Column:
    return heading, lambda row: None if row[key] is None else show(row[key])


def _interval(heading: str, low: str, high: str) -> Column:
    return (
        heading,
        lambda row: None if row[low] is None else f"{percent(row[low])} … {percent(row[high])}",
    )


def _search_column(results: Results) -> list[Column]:
    return [_shown("local search", "local_search")] if len(results.searches) > 1 else []


def _picture(name: str, figure: Figure | None, caption: str, needs: str) -> Picture | str:
    if figure is None:
        return f"{caption.partition('.')[0]} is missing: it needs {needs}."
    return Picture(name, caption, rendered(figure, "png"), rendered(figure, "svg"))


def _summary(results: Results) -> Section:
    size = f"{counted(len(results.graphs), 'graph')} and {counted(results.trials.height, 'trial')}"
    searches = ", ".join(results.searches)
    section = Section(
        "Summary",
        [f"{size}; local search: {searches}. A cut f is the best over the seeds."],
    )
    section.parts += [
        Table("methods", results.by_method, _search_column(results) + _METHOD_COLUMNS),
        " ".join(summary.LEGEND),
    ]
    if (intervals := statistics.intervals(results)).height:
        columns = [*_search_column(results), _shown("method", "method"), _shown("graphs", "graphs")]
        for stage, when in (("rounded", "before"), ("searched", "after")):
            columns += [
                _shown(f"f̂ {when}", f"f_hat_{stage}", percent),
                _interval("95% interval", f"low_{stage}", f"high_{stage}"),
            ]
        section.parts += [
            "The intervals come from resampling the graphs (percentile bootstrap). They treat "
            "graphs as independent, though some G-set graphs share their edges, and are too "
            "narrow where there are few.",
            Table("intervals", intervals, columns),
        ]
    return section


def _paper_figures(results: Results, trajectory_graphs: list[str]) -> Section:
    before, zero = results.before_search, (0.0, "rr")
    grey = "The legend gives each method's mean; values far below the rest sit in the grey band."
    parts = [
        _picture(
            "figure1-trajectories",
            figures.trajectories(_trajectories(results, trajectory_graphs)),
            "Figure 1. Distortion against cut along each kmeans-nm trial, from right to left.",
            "kmeans-nm trials",
        ),
        _picture(
            "figure2-f-hat",
            figures.by_graph(
                results,
                before,
                "f_hat_rounded",
                "f̂ before local search (%)",
                percent=True,
                rule=zero,
            ),
            f"Figure 2. The gain of each method's best cut over rr's. {grey}",
            "rr with a positive cut, and another method",
        ),
        _picture(
            "figure3-alpha",
            figures.by_graph(
                results,
                before,
                "alpha_rounded",
                "α(A) before local search",
                rule=(figures.GOEMANS_WILLIAMSON, "Goemans–Williamson, 0.878"),
            ),
            "Figure 3. The proven ratio α(A) of each method's best cut; rr's is the black dash.",
            "a cut above W⁻",
        ),
    ]
    searched = [search for search in results.searches if search != "none"]
    for k, search in enumerate(searched or ["none"]):
        table, suffix = results.by_graph.filter(local_search=search), f"-{search}" * bool(k)
        stage = f"after the {search}" if searched else "with no local search"
        gains = (
            figures.by_graph(
                results, table, "f_hat_searched", f"f̂ {stage} (%)", percent=True, rule=zero
            )
            if searched
            else None
        )
        ratios = figures.by_graph(
            results,
            table,
            "ratio_to_best_known_searched",
            f"cut / best known, {stage}",
            by_family=True,
        )
        parts += [
            _picture(
                f"figure4-f-hat-searched{suffix}",
                gains,
                f"Figure 4. The gain over rr, both {stage}.",
                "a local search, on rr and another method",
            ),
            _picture(
                f"figure5-best-known{suffix}",
                ratios,
                f"Figure 5. The best cut {stage} against the best known, by family.",
                "G-set graphs, whose best-known cuts are on record",
            ),
        ]
    return Section("The paper's figures", [*parts])


def _trajectories(results: Results, graphs: list[str]) -> dict[str, list[Array]]:
    chosen = scan_table(results.lake, schema.TRIALS).filter(
        pl.col("graph").is_in(graphs), method="kmeans-nm"
    )
    rows = (
        chosen.filter(pl.col("seed") < _MOST_TRAJECTORIES)
        .select("graph", "seed", "trajectory")
        .collect()
    )
    rows = rows.unique(["graph", "seed"]).sort("seed")
    paths = {
        graph: [
            steps.struct.unnest().to_numpy() for steps in rows.filter(graph=graph)["trajectory"]
        ]
        for graph in graphs
    }
    return {graph: [np.asarray(path) for path in found] for graph, found in paths.items() if found}


def _claims(results: Results) -> Section:
    table = claims(results)
    title = "The paper's claims"
    if (table["coverage"] == "none").all():
        return Section(
            title,
            ["None can be tested: the lake holds none of the paper's methods on its 64 graphs."],
        )
    reading = (
        "Rodriguez-Fernandez et al. (2020), Computation 8(3):75, against this lake's share of "
        "their 64 graphs. A mean agrees if it is within 0.35 points. Losses partly agree if their "
        "number is within two, since the graphs depend on the seeds. Best-known cuts are today's."
    )
    columns: list[Column] = [(name.replace("_", " "), itemgetter(name)) for name in table.columns]
    return Section(title, [reading, Table("claims", table, columns)])


def _equal_cost(results: Results) -> Section:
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
    picture = _picture(
        "figure6-equal-cost",
        figures.cost(results, panels),
        caption,
        "rr and another method on the same graphs",
    )
    if not rows:
        return Section("At equal cost", [picture])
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
        *(_shown(key, key) for key in ("stage", "method")),
        _shown("cost, in rr trials", "cost_in_rr_trials", "{:.1f}".format),
        _shown("trials that fit", "trials"),
        _shown("gain over rr", "gain", percent),
        _interval("95% interval", "low", "high"),
        _shown("verdict", "verdict"),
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
    return Section("At equal cost", [" ".join([question, *verdicts]), picture, table, caveat])


def _breakdown(results: Results) -> Section:
    section = Section("By family and size")
    lead = [*_search_column(results), _shown("graphs", "graphs")]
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
            [_shown("family", "family"), *lead, *_METHOD_COLUMNS],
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
        Table("large-graphs", table, lead + _METHOD_COLUMNS),
    ]
    return section


def _details(results: Results) -> Section:
    number = "{:.10g}".format
    bounds = [
        *(_shown(key, key) for key in ("graph", "n", "m")),
        *(
            _shown(key.replace("_", " "), key, number)
            for key in ("best_known", "value", "upper_bound")
        ),
        _shown("kind", "bound_kind"),
        _shown("gap", "gap", "{:.1e}".format),
        _shown("rank", "rank"),
        _shown("seconds", "seconds", "{:.2f}".format),
    ]
    cuts = [
        *_search_column(results),
        *(_shown(key, key) for key in ("graph", "method", "seeds")),
        _shown("cut before", "cut_rounded", number),
        _shown("cut after", "cut_searched", number),
        _shown("f̂ before", "f_hat_rounded", percent),
        _shown("f̂ after", "f_hat_searched", percent),
        _shown("α", "alpha_rounded", ratio),
        _shown("proven", "guarantee_searched", ratio),
        _shown("of best", "ratio_to_best_known_searched", ratio),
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


def _provenance(results: Results) -> Section:
    section = Section(
        "Provenance", [f"Relaxations: --sdp {results.settings.sdp} --gap {results.settings.gap:g}."]
    )
    for path in results.lake.storage.list(schema.RUNS)[-_MOST_RUNS_SHOWN:]:
        with suppress(ValueError, KeyError, TypeError):  # a stray or edited file is no run
            run = json.loads(results.lake.read(path))
            versions = ", ".join(f"{name} {version}" for name, version in run["versions"].items())
            ending = f"took {run['seconds']:.0f} s" if run["finished"] else "has not finished"
            section.parts.append(
                f"{run['started'][:19]} UTC: “{' '.join(run['command'])}” {ending}. Driver: "
                f"{run['hardware']['processor']}, {counted(run['hardware']['cores'], 'core')}; "
                f"{versions}."
            )
    return section
