"""The columns of the tables on samples and on scaling, in the terminal and on the page alike."""

import math
from collections.abc import Callable
from typing import Any

from distmaxcut._base.figures import shortened
from distmaxcut.report.columns import UNDEFINED, Column, duration, ratio, share, shown, text
from distmaxcut.report.samples import Samples
from distmaxcut.report.scaling import Scaling

FIT_LEGEND = (
    "power b, exponential c: the median time to solution is fitted as a·x^b, and as a·10^(c·x).",
    "In brackets: 95% intervals from resampling the problems, given five or more at each x.",
    "unsolved: values of x that the fit leaves out, since their median is endless.",
)
SAMPLE_LEGEND = (
    "ratio: a shot's value over the reference, which is 1 less its shortfall.",
    "CVaR 10%: the mean ratio of the best tenth of the shots.",
    "optimum: the share of the shots that reach the reference.",
)


def _with_interval(heading: str, key: str, show: Callable[[float], str]) -> Column:
    def cell(row: dict[str, Any]) -> str:
        value, low, high = (row[key + end] for end in ("", "_low", "_high"))
        if value is None:
            return UNDEFINED
        if math.isinf(value):
            return "not reached" if low is None else f"over {show(low)}"
        return show(value) + ("" if low is None else f" ({show(low)} … {show(high)})")

    return Column(heading, cell)


def _slope(value: float) -> str:
    return f"{value:.3g}".replace("inf", "∞")


TIME_TO_SOLUTION = _with_interval("time to solution", "tts99", duration)
_GRAPHS = shown("graphs", show="{:,}".format)


def _curve_columns(scaling: Scaling) -> list[Column]:
    return [
        text("solver"),
        *[shown("limit", "time_limit", "{:g} s".format)]
        * bool(scaling.points["time_limit"].count()),
        *[text("group", "part")] * any(scaling.points["part"]),
    ]


def point_columns(scaling: Scaling) -> list[Column]:
    """For the rows of `Scaling.points`."""
    column = scaling.column
    return [
        *_curve_columns(scaling),
        shown(column, "value", shortened) if scaling.is_numeric else text(column, "value"),
        *(_GRAPHS, TIME_TO_SOLUTION, _with_interval("mean short", "shortfall_mean", share)),
        *[_with_interval("optimum", "chance", share)] * bool(scaling.points["chance"].count()),
    ]


def fit_columns(scaling: Scaling) -> list[Column]:
    """For the rows of `Scaling.fits`."""
    return [
        *_curve_columns(scaling),
        Column(scaling.column, lambda row: f"{row['first']:g} … {row['last']:g}"),
        shown("unsolved", "unsolved_points"),
        _with_interval("power b", "exponent", _slope),
        _with_interval("exponential c", "rate", _slope),
    ]


def _shot_columns(samples: Samples) -> list[Column]:
    feasible = Column("feasible", lambda row: share(row["feasible"] / row["shots"]))
    return [
        shown("shots", show="{:,}".format),
        *[feasible] * (not samples.rows["feasible"].all()),
        shown("mean ratio", "ratio_mean", ratio),
        shown("CVaR 10%", "cvar_10", ratio),
    ]


def sample_columns(samples: Samples) -> list[Column]:
    """For the rows of `Samples.by_solver`."""
    proven = Column("proven references", lambda row: f"{row['proven']:,}/{row['graphs']:,}")
    chance = shown("optimum", "chance", share)
    return [text("solver"), _GRAPHS, *_shot_columns(samples), chance, proven]


def each_columns(samples: Samples) -> list[Column]:
    """For the rows of `Samples.by_graph`."""
    return [
        *(text("graph"), text("solver"), *_shot_columns(samples)),
        _with_interval("optimum", "chance", share),
        *(
            shown("best", "best_value", shortened),
            shown("reference", show=shortened),
            text("basis"),
        ),
    ]
