"""The sections that repeat the paper: its figures and its claims."""

import numpy as np
import polars as pl

from distmaxcut.lake import schema
from distmaxcut.lake.scan import scan_table
from distmaxcut.problem.exact import Array
from distmaxcut.report import figures
from distmaxcut.report.claims import DISAGREES, claims
from distmaxcut.report.columns import alpha, text
from distmaxcut.report.metrics import Results
from distmaxcut.report.page import Section, Table
from distmaxcut.report.sections.common import picture

_MOST_TRAJECTORIES = 200


def paper_figures(results: Results, trajectory_graphs: list[str]) -> Section:
    """Figures 1 to 5."""
    before, zero = results.before_search, (0.0, "rr")
    grey = "The legend gives each method's mean; values far below the rest sit in the grey band."
    parts = [
        picture(
            "figure1-trajectories",
            figures.trajectories(_trajectories(results, trajectory_graphs)),
            "Figure 1. Distortion against cut along each kmeans-nm trial, from right to left.",
            "kmeans-nm trials",
        ),
        picture(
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
        picture(
            "figure3-alpha",
            figures.by_graph(
                results,
                before,
                "alpha_rounded",
                "α(A) before local search",
                rule=(figures.GOEMANS_WILLIAMSON, "Goemans–Williamson, 0.878"),
                show_mean=alpha,
            ),
            "Figure 3. The proven ratio α(A) of each method's best cut; rr's is the black dash. "
            "Values far below the rest sit in the grey band; an α of 0 or less guarantees nothing.",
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
            picture(
                f"figure4-f-hat-searched{suffix}",
                gains,
                f"Figure 4. The gain over rr, both {stage}.",
                "a local search, on rr and another method",
            ),
            picture(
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


def paper_claims(results: Results) -> Section:
    """Each claim beside what the lake shows."""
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
    columns = [
        text("claim"),
        text("paper"),
        text("this lake", "this_lake"),
        text("verdict", stressed=(DISAGREES, f"{DISAGREES} so far")),
        text("coverage"),
    ]
    return Section(title, [reading, Table("claims", table, columns)])
