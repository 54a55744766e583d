"""The claims of Rodriguez-Fernandez et al. (2020), each beside what a lake shows."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from distmaxcut._base.figures import guarantee
from distmaxcut._base.text import counted, natural_key
from distmaxcut.problem import gset
from distmaxcut.report.columns import percent
from distmaxcut.report.metrics import BASELINE, Results

_PAPER_SEEDS = 50
_MEAN_F_HAT = {
    "kmeans-nm": 0.01541,
    "kmeans-2n": 0.01533,
    "kmeans-rand": 0.01471,
    "fuzzy": 0.01247,
    "kmedoids-rand": 0.00841,
    "kmeans-det": 0.00789,
}
_LOSSES: dict[str, list[str] | int] = {
    "kmeans-nm": [],
    "kmeans-2n": [],
    "kmeans-rand": ["G12"],
    "fuzzy": ["G12", "G72"],
    "kmedoids-rand": ["G32", "G39", "G72"],
    "kmeans-det": 9,
}
_SEARCHED_METHODS = [BASELINE, "kmeans-nm", "kmeans-2n"]
# Our readings of "the same", "nearly even" and "about as many".
_SAME_F_HAT = 0.0035
_EVEN_SHARE = 0.45
_SIMILAR_COUNT = 2
AGREES, PARTLY, DISAGREES, UNTESTED = "agrees", "partly agrees", "disagrees", "not tested"


class Claim(NamedTuple):
    """One row of the table. `coverage` says how much of the paper's experiment stands behind it."""

    claim: str
    paper: str
    this_lake: str
    verdict: str
    coverage: str


def paper_graphs() -> list[str]:
    """The study's 64."""
    return [name for name in gset.catalogue() if name not in gset.BEYOND_THE_PAPER]


def claims(results: Results) -> pl.DataFrame:
    """Graphs are matched by content, whatever the lake calls them."""
    names = results.relaxations.filter(pl.col("gset_name").is_in(paper_graphs())).sort("graph")
    names = names.unique("gset_name", keep="first").select("graph", "gset_name")
    studied = pl.col("method").is_in([BASELINE, *_MEAN_F_HAT])
    before = results.before_search.join(names, on="graph").filter(studied)
    walked = results.by_graph.join(names, on="graph").filter(local_search="walk")
    trials = results.roundings.join(names, on="graph").filter(
        pl.col("method").is_in(list(_MEAN_F_HAT))
    )
    rows = [
        *_gains(before),
        *_losses(before),
        _alpha(before),
        *_clusters(trials, before),
        _bipartite(before),
        _ratio(walked),
    ]
    return pl.DataFrame(rows, schema=Claim._fields, orient="row")


def _claim(
    claim: str, paper: str, basis: pl.DataFrame, shown: str, verdict: str, of: int = 64
) -> Claim:
    if basis.is_empty():
        return Claim(claim, paper, "no such trials", UNTESTED, "none")
    graphs, seeds = (
        basis["gset_name"].n_unique(),
        set(basis.filter(pl.col("method") != "kmeans-det")["seeds"]),
    )
    coverage = f"{graphs} of {of} graphs"
    if seeds - {_PAPER_SEEDS}:
        coverage += f", {'/'.join(map(str, sorted(seeds)))} seeds for {_PAPER_SEEDS}"
    complete = graphs == of and seeds <= {_PAPER_SEEDS}
    return Claim(claim, paper, shown, verdict if complete else f"{verdict} so far", coverage)


def _listed(table: pl.DataFrame) -> str:
    return ", ".join(sorted(set(table["gset_name"]), key=natural_key)) or "none"


def _with_baseline(before: pl.DataFrame, method: str) -> pl.DataFrame:
    return before.filter(pl.col("f_hat_rounded").is_not_null(), method=method)


def _gains(before: pl.DataFrame) -> Iterator[Claim]:
    for method, claimed in _MEAN_F_HAT.items():
        basis = _with_baseline(before, method)
        mean = basis.select(pl.mean("f_hat_rounded")).item()
        close = mean is not None and abs(mean - claimed) <= _SAME_F_HAT
        yield _claim(
            f"Mean f̂ of {method}",
            percent(claimed),
            basis,
            percent(mean),
            AGREES if close else DISAGREES,
        )


def _losses(before: pl.DataFrame) -> Iterator[Claim]:
    for method, claimed in _LOSSES.items():
        basis = _with_baseline(before, method)
        lost = basis.filter(pl.col("f_hat_rounded") < 0)
        if isinstance(claimed, int):
            paper, count, same = counted(claimed, "graph"), claimed, lost.height == claimed
        else:
            expected = set(claimed) & set(basis["gset_name"])
            paper, count, same = (
                ", ".join(claimed) or "none",
                len(expected),
                set(lost["gset_name"]) == expected,
            )
        similar = claimed != [] and abs(lost.height - count) <= _SIMILAR_COUNT
        shown = f"{lost.height}: {_listed(lost)}" if lost.height else "none"
        verdict = AGREES if same else PARTLY if similar else DISAGREES
        yield _claim(f"Graphs where {method} loses to rr", paper, basis, shown, verdict)


def _above(table: pl.DataFrame, column: str, floor: float) -> tuple[str, str]:
    low = table.filter(pl.col(column) <= floor)
    shown = f"least {guarantee(table.select(pl.min(column)).item() or 0, 4)}"
    if low.is_empty():
        return shown, AGREES
    return (
        f"{shown}; not above {floor} on {_listed(low)}",
        DISAGREES,
    )


def _alpha(before: pl.DataFrame) -> Claim:
    return _claim(
        "α(A) of rr and the six methods",
        "well above 0.9",
        before,
        *_above(before, "alpha_rounded", 0.9),
    )


def _clusters(trials: pl.DataFrame, before: pl.DataFrame) -> Iterator[Claim]:
    best = trials.sort("cut_rounded", "seed").unique(["graph", "method"], keep="last")
    best = best.with_columns(
        least=pl.min_horizontal("angle_a", "angle_b"),
        most=pl.max_horizontal("angle_a", "angle_b"),
        share=pl.min_horizontal("size_a", "size_b") / (pl.col("size_a") + pl.col("size_b")),
    )
    basis = before.filter(pl.col("method") != BASELINE)
    least, most, share = (
        best.select(pl.min("least"), pl.max("most"), pl.min("share")).fill_null(0).row(0)
    )
    outside = best.filter((pl.col("least") < 60) | (pl.col("most") > 75))
    shown = f"{least:.1f}° to {most:.1f}°; outside on {_listed(outside)}"
    yield _claim(
        "θ_A of each method's best cut",
        "60° to 75°",
        basis,
        shown,
        DISAGREES if outside.height else AGREES,
    )
    uneven = best.filter(pl.col("share") < _EVEN_SHARE)
    shown = (
        f"the smaller side has at least {share:.1%}; below {_EVEN_SHARE:.0%} on {_listed(uneven)}"
    )
    yield _claim(
        "Cluster sizes of those cuts",
        "nearly even",
        basis,
        shown,
        DISAGREES if uneven.height else AGREES,
    )


def _bipartite(before: pl.DataFrame) -> Claim:
    basis = before.filter(
        pl.col("gset_name").is_in(["G48", "G49"]),
        pl.col("f_hat_rounded").is_not_null(),
        pl.col("method") != BASELINE,
    )
    different = basis.filter(pl.col("f_hat_rounded") != 0)
    shown = (
        f"differs for {', '.join(sorted(set(different['method'])))}"
        if different.height
        else "no difference"
    )
    verdict = DISAGREES if different.height else AGREES
    return _claim(
        "Clustering against rr on the bipartite G48 and G49",
        "no difference",
        basis,
        shown,
        verdict,
        of=2,
    )


def _ratio(walked: pl.DataFrame) -> Claim:
    basis = walked.filter(pl.col("family") != "toroidal", pl.col("method").is_in(_SEARCHED_METHODS))
    best = basis.group_by("graph", "gset_name").agg(ratio=pl.max("ratio_to_best_known_searched"))
    off_tori = sum(gset.catalogue()[name].family != "toroidal" for name in paper_graphs())
    claim = (
        "Best of rr, kmeans-nm and kmeans-2n after the walk, against the best known, off the tori"
    )
    return _claim(claim, "above 0.96", basis, *_above(best, "ratio", 0.96), of=off_tori)
