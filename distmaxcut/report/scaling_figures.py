"""Contenders against a column, and against each other. Each draws the numbers of a table."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from distmaxcut.report.scaling import CONTENDER, Scaling
from distmaxcut.report.style import labels, looks, plain_ticks, shortened, with_legend

_CURVE = [*CONTENDER, "part"]
_ENDS = "", "_low", "_high"
_MOST_TICKS, _DODGE = 12, 0.5


def times(scaling: Scaling) -> Figure | None:
    """On the left a power is a straight line, and on the right an exponential."""
    points = scaling.points.drop_nulls("tts99")
    if not points["tts99"].cast(pl.Float64).is_finite().any():
        return None
    has_power = scaling.is_numeric and scaling.values[0] > 0 and len(scaling.values) > 1
    figure = Figure(figsize=(9.5 if has_power else 7.5, 4.4), layout="constrained")
    panels = figure.subplots(1, 1 + has_power, sharey=True, squeeze=False)[0]
    ends = points.select(pl.col("^tts99.*$").cast(pl.Float64)).to_numpy()
    least, top = np.nanmin(ends) / 1.5, 2 * ends[np.isfinite(ends)].max()
    fits = {tuple(row[key] for key in _CURVE): row for row in scaling.fits.to_dicts()}
    for axes, is_power in zip(panels, [True] * has_power + [False], strict=True):
        for keys, rows, places, label, look in _curves(scaling, points):
            middle, low, high = (rows[f"tts99{end}"].cast(pl.Float64).to_numpy() for end in _ENDS)
            is_met = np.isfinite(middle)
            axes.plot(places[is_met], middle[is_met], ls="none", label=label, **look)
            axes.vlines(places, low, np.minimum(high, top), color=look["color"], lw=1, alpha=0.6)
            if len(never := places[~is_met]):
                axes.plot(never, [top] * len(never), ls="none", clip_on=False, **look)
            if fit := fits.get(keys):
                span = np.array([fit["first"], fit["last"]], float)
                logs = (
                    fit["power_log10_a"] + fit["exponent"] * np.log10(span)
                    if is_power
                    else fit["exponential_log10_a"] + fit["rate"] * span
                )
                axes.plot(span, 10**logs, color=look["color"], lw=1.2)
        axes.set(yscale="log", ylim=(least, top))
        plain_ticks(axes.yaxis)
        if has_power:
            axes.set(xscale="log" if is_power else "linear")
            axes.set_title("fitted power" if is_power else "fitted exponential", pad=12)
        if not points["tts99"].is_finite().all():
            axes.axhline(top, color="#999999", lw=0.8, ls=":", clip_on=False)
            axes.annotate("never", (0, top), (4, -10), axes.get_yaxis_transform(), "offset points")
        _label_places(axes, scaling)
    panels[0].set_ylabel("median time to solution, in seconds")
    return with_legend(figure)


def means(scaling: Scaling, column: str, title: str) -> Figure | None:
    """A share, with its interval."""
    if (points := scaling.points.drop_nulls(column)).is_empty():
        return None
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for _, rows, places, label, look in _curves(scaling, points):
        middle, low, high = (rows[column + end].cast(pl.Float64).to_numpy() for end in _ENDS)
        axes.plot(places, middle, ls="-" if scaling.is_numeric else "none", label=label, **look)
        axes.vlines(places, low, high, color=look["color"], lw=1, alpha=0.6)
    shares = points[column].to_numpy()
    if shares.any() and shares.max() > 30 * (least := shares[shares > 0].min()):
        linear = 10.0 ** math.floor(math.log10(max(least, 1e-6)))
        axes.set_yscale("symlog", linthresh=linear, linscale=0.5)
        axes.set_ylim(-linear / 4, 2 * shares.max())
    elif not shares.any():
        axes.set_ylim(-0.0005, 0.01)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    axes.set_ylabel(title)
    _label_places(axes, scaling)
    return with_legend(figure)


def profile(ratios: pl.DataFrame) -> Figure:
    """The share of the problems on which each is within a factor of the fastest."""
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes, groups = figure.subplots(), ratios.partition_by(CONTENDER, as_dict=True)
    last = 2 * max([1, *ratios["ratio"].filter(ratios["ratio"].is_finite())])
    factors, names = np.geomspace(1, last, 400), labels([(*keys, "") for keys in groups])
    look = looks(names)
    for k, (name, rows) in enumerate(zip(names, groups.values(), strict=True)):
        shares = np.searchsorted(rows["ratio"].sort(), factors, "right") / rows.height
        marks = slice(7 * k % 60, None, 60)  # so that equal curves show
        axes.plot(
            factors, shares, drawstyle="steps-post", label=name, markevery=marks, **look[name]
        )
    axes.set(xscale="log", xlim=(1, last), ylim=(-0.03, 1.03), ylabel="problems")
    axes.set_xlabel("time to solution, over that of the fastest on the problem")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    plain_ticks(axes.xaxis)
    axes.grid()
    return with_legend(figure)


def _curves(scaling: Scaling, points: pl.DataFrame) -> Iterator[tuple[Any, ...]]:
    """A curve has the same look in every figure. Beside a category, each has a place of its own."""
    every = scaling.points.select(_CURVE).unique(maintain_order=True).rows()
    names = dict(zip(every, labels(every), strict=True))
    look, groups = looks(list(names.values())), points.partition_by(_CURVE, as_dict=True)
    for k, (keys, rows) in enumerate(groups.items()):
        places = rows["value"].to_numpy()
        if not scaling.is_numeric:
            shift = _DODGE * ((k + 0.5) / len(groups) - 0.5)
            places = np.array([scaling.values.index(value) + shift for value in places])
        yield keys, rows, places, names[keys], look[names[keys]]


def _label_places(axes: Any, scaling: Scaling) -> None:
    axes.set_xlabel(shortened(scaling.column))
    axes.grid()
    if not scaling.is_numeric:
        names = [shortened(value) for value in scaling.values]
        is_crowded = len(names) * max(map(len, names)) > 70
        turned = {"rotation": 40, "ha": "right"} if is_crowded else {}
        axes.set_xticks(range(len(names)), names, **turned)
        axes.set_xlim(-0.5, len(names) - 0.5)
        return
    scale = axes.xaxis.get_transform().transform
    places, ticks = scale(np.array(scaling.values, float)), [0]
    for k in range(1, len(places)):  # those that have room
        ticks += [k] * int(places[k] - places[ticks[-1]] >= np.ptp(places) / _MOST_TICKS)
    axes.set_xticks([scaling.values[k] for k in ticks], [f"{scaling.values[k]:g}" for k in ticks])
    axes.xaxis.set_minor_formatter(NullFormatter())
