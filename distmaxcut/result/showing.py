"""A result as named facts, for the terminal and for a notebook."""

import html
import json
from collections.abc import Mapping
from typing import Any

from distmaxcut._base.figures import VALUE_DIGITS, guarantee, percent, rounded, shortened
from distmaxcut._base.text import counted, printable

_MOST_LABELS_SHOWN, _MOST_VALUES_SHOWN = 60, 12
_STOPS = {
    "optimal": "proven optimal",
    "time_limit": "time limit",
    "sweep_limit": "sweep budget used",
    "target": "target reached",
    "gap": "gap proven",
    "out_of_reach": "too large to prove",
    "interrupted": "interrupted",
    "stopped": "stopped by the caller",
    "infeasible": "proven infeasible",
    "precision": "optimal but for weights too small to register beside the others",
}
_NUMERICAL_STOPS = {
    "optimal": "optimal on the word of HiGHS",
    "gap": "gap met on the word of HiGHS",
    "infeasible": "infeasible on the word of HiGHS",
}


def fields(summary: Mapping[str, Any], more_in: str | None) -> dict[str, Any]:
    """From the JSON summary of a solve. `more_in` is where to find an answer too long to show."""
    stops = _STOPS | (_NUMERICAL_STOPS if summary["bound_kind"] == "numerical" else {})
    stopped = stops[summary["stop_reason"]]
    stopped += f", after {summary['seconds']:.2f} s"
    stopped += f" and {counted(summary['nodes'], 'node')}" if summary["nodes"] else ""
    answer = _answer(summary, more_in) if summary["feasible"] else {}
    optima = summary.get("optima")
    count = (
        {"optima": "not counted" if optima is None else f"{optima:,}"}
        if "optima" in summary
        else {}
    )
    return facts(summary) | count | {"stopped": stopped} | answer


def as_html(shown: Mapping[str, Any]) -> str:
    """A table of the fields that are not None."""
    head, cell = 'style="text-align:left; white-space:nowrap"', 'style="text-align:left"'
    rows = (
        f"<tr><th {head}>{name}</th><td {cell}>{html.escape(printable(str(value)))}</td></tr>"
        for name, value in shown.items()
        if value is not None
    )
    # The classes keep Jupyter from typesetting a label such as $x$.
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def facts(result: Mapping[str, Any]) -> dict[str, Any]:
    """From the JSON summary of a solve, or from what `verify` returns."""
    is_graph = result.get("off_diagonal") is None
    name = "cut" if is_graph else "objective"
    if not result["feasible"]:
        violated = _violated(result["violations"])
        return {name: "none: no feasible answer was found", "violated": violated} | _fixed(result)
    value, kind = result[name], result["bound_kind"]
    bound = result.get("bound", result.get("upper_bound"))
    direction = -1 if result.get("sense") == "minimize" else 1
    if kind == "probabilistic":
        kind += f", wrong with probability below {result['failure_probability']:g}"
    if bound is None:
        limit = "not rechecked: it rests on the word of HiGHS" if kind else "none asked for"
    elif result["optimal"]:  # with as many figures as the value, which it should match
        limit = f"{rounded(bound, direction, VALUE_DIGITS)} ({kind})"
    else:
        limit = f"{rounded(bound, direction)} ({kind})"
    rest = {
        name: shortened(value),
        "upper bound" if direction > 0 else "lower bound": limit,
        "gap": None if bound is None else percent(result["gap"]),
    } | _fixed(result)
    if is_graph:
        ratio = result["proven_ratio"]
        return rest | {
            "parts": result.get("parts"),
            "proven ratio": None if ratio is None else guarantee(ratio, 5),
        }
    return rest | {
        "sense": f"{result['sense']}, off-diagonal entries counted {result['off_diagonal']}"
    }


def _fixed(result: Mapping[str, Any]) -> dict[str, str | None]:
    held, claim = len(result["fixed"]), "the bound" if result["feasible"] else "this"
    return {"fixed": f"{counted(held, 'label')}; {claim} holds only with them" if held else None}


def _violated(violations: Mapping[str, float]) -> str:
    """By the assignment that came closest."""
    named = [f"{name!r} by {shortened(amount)}" for name, amount in violations.items()]
    more = len(named) - _MOST_VALUES_SHOWN
    return ", ".join(named[:_MOST_VALUES_SHOWN]) + f", and {more:,} more" * (more > 0)


def _answer(summary: Mapping[str, Any], more_in: str | None) -> dict[str, str | None]:
    """The labels on each side, if they are few, and the values of the alternatives."""
    key, prefix = ("assignment", "value") if "assignment" in summary else ("partition", "side")
    prefix = "part" if "parts" in summary else prefix
    values = [shortened(next(iter(other.values()))) for other in summary["alternatives"]]
    listed = ", ".join(
        values if len(values) <= _MOST_VALUES_SHOWN else [*values[:10], "…", values[-1]]
    )
    others = {"alternatives": f"{listed} ({len(values)} in all)" if values else None}
    if len(summary[key]) > _MOST_LABELS_SHOWN:
        return {key: more_in and f"too long to show: use {more_in}"} | others
    groups: dict[int, list[str]] = {}
    for label, value in summary[key].items():
        needs_quotes = (
            not label or any(symbol in label for symbol in ',"\n') or label != label.strip()
        )
        groups.setdefault(value, []).append(
            json.dumps(label, ensure_ascii=False) if needs_quotes else label
        )
    return {f"{prefix} {value}": ", ".join(groups[value]) for value in sorted(groups)} | others
