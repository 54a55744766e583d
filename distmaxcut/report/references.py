"""Each problem's best value known, against which solves and samples are measured."""

import polars as pl

_SAME_VALUE = 1e-12  # relative, for coefficients that are not whole
SIGN = pl.when(sense="maximize").then(1.0).otherwise(-1.0)
IS_NUMERICAL = pl.col("bound_kind").eq_missing("numerical")


def references(
    solves: pl.DataFrame, samples: pl.DataFrame, trials: pl.DataFrame, stated: pl.DataFrame
) -> pl.DataFrame:
    """The columns `graph`, `best`, its `basis`, and `is_refuted` if the lake disproves `stated`.

    That has the metadata's `optimum` and `best_known`, and the G-set's `record`. Samples alone set
    no standard for themselves, so they have no basis.
    """
    found = pl.concat([solves.with_columns(is_solve=True), samples], how="diagonal")
    sign, value = pl.col("sign"), SIGN * pl.col("objective")
    table = found.group_by("graph").agg(
        sign=SIGN.first(),
        own=value.max(),
        has_solves=(pl.col("is_solve") & pl.col("feasible")).any(),
        known=pl.max("best_known"),
        bound=(SIGN * pl.col("bound")).filter(~IS_NUMERICAL).min(),
        is_proven=(pl.col("optimal") & ~IS_NUMERICAL).any(),
        # A trial has only its cut, which is the objective unless the problem is quadratic.
        is_plain=((pl.col("cut") == pl.col("objective")) & (SIGN > 0)).all(),
    )
    best_trials = trials.group_by("graph").agg(trial=pl.max("cut"))
    table = table.join(best_trials, on="graph", how="left").join(stated, on="graph", how="left")
    claimed = pl.max_horizontal(sign * pl.col("optimum"), sign * pl.col("best_known"))
    limit = pl.when("is_proven").then("own").otherwise("bound")
    is_possible = reaches(limit, claimed, pl.lit(1)).fill_null(True)
    is_beaten = ~reaches(sign * pl.col("optimum"), pl.col("own"), pl.lit(1)).fill_null(True)
    others = pl.max_horizontal(
        "known",
        pl.when(is_possible).then(claimed),
        pl.when("is_plain").then(pl.max_horizontal("trial", "record")),
    )
    return table.select(
        "graph",
        best=sign * pl.max_horizontal("own", others),
        basis=pl.when("is_proven")
        .then(pl.lit("proven"))
        .when(pl.col("optimum").is_not_null() & is_possible & ~is_beaten)
        .then(pl.lit("stated optimum"))
        .when(pl.col("has_solves") | others.is_not_null())
        .then(pl.lit("best known")),
        is_refuted=~is_possible | is_beaten,
    )


def reaches(
    value: pl.Expr,
    best: pl.Expr = pl.col("best"),  # noqa: B008
    sign: pl.Expr = pl.col("sign"),  # noqa: B008
) -> pl.Expr:
    """Whether a value is as good as the best. Whole values must be equal to it."""
    is_whole = (value % 1 == 0) & (best % 1 == 0)
    leeway = pl.when(is_whole).then(0.0).otherwise(_SAME_VALUE * best.abs())
    return sign * (best - value) <= leeway


def relative_distance(value: pl.Expr) -> pl.Expr:
    """From the best value known, as a share of it. Where that is 0, of the value itself."""
    scale = pl.when(pl.col("best") != 0).then(pl.col("best").abs()).otherwise(value.abs())
    return (
        pl.when(value == pl.col("best")).then(0.0).otherwise((value - pl.col("best")).abs() / scale)
    )
