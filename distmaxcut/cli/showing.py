"""Results for people to read. Figures are short, and rounded the safe way."""

import json
import math
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import TYPE_CHECKING, Any

from distmaxcut._base.text import counted

if TYPE_CHECKING:
    from distmaxcut.problem.maxcut import Problem
    from distmaxcut.solver.state import Snapshot
    from distmaxcut.solver.supervise import Watch

_MOST_LABELS_SHOWN, _MOST_VALUES_SHOWN = 60, 12
_BOUND_DIGITS, _VALUE_DIGITS = 6, 12


def rounded(value: float, direction: int, digits: int = _BOUND_DIGITS) -> str:
    """Rounded up (direction 1) or down (−1), to `digits` figures but at least one decimal."""
    if isinstance(value, int):
        return str(value)
    shortest = Decimal(repr(float(value)))  # as JSON shows it
    digits = min(max(digits, shortest.adjusted() + 2), 17)
    short = Context(digits, ROUND_CEILING if direction > 0 else ROUND_FLOOR).plus(shortest)
    return repr(float(short)).removesuffix(".0")


def _short(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.{_VALUE_DIGITS}g}"


def facts(result: Mapping[str, Any]) -> dict[str, Any]:
    """From the JSON summary of a solve, or from what `verify` returns."""
    is_graph = result.get("cut") is not None
    value, bound = (
        result[key] for key in (("cut", "upper_bound") if is_graph else ("objective", "bound"))
    )
    direction, kind = 1 if is_graph or result["sense"] == "maximize" else -1, result["bound_kind"]
    if kind == "probabilistic":
        kind += f", wrong with probability below {result['failure_probability']:g}"
    shown = _short(value)
    if bound is None:
        limit = "none asked for"
    elif result["optimal"] and abs(bound - value) <= 10**-_VALUE_DIGITS * abs(value):
        limit = f"{shown} ({kind})"
    else:
        limit = f"{rounded(bound, direction)} ({kind})"
    held = len(result["fixed"])
    rest = {
        "upper bound" if direction > 0 else "lower bound": limit,
        "gap": None if bound is None else percent(result["gap"]),
        "fixed": f"{counted(held, 'label')}; the bound holds only with them" if held else None,
    }
    if is_graph:
        ratio = result["proven_ratio"]
        share = None if ratio is None else f"{int(ratio * 1e5) / 1e5:.5f}"  # never rounded up
        return {"cut": shown, **rest, "proven ratio": share}
    sense = f"{result['sense']}, off-diagonal entries counted {result['off_diagonal']}"
    return {"objective": shown, **rest, "sense": sense}


def percent(gap: float | None) -> str:
    """A gap, rounded up. None and infinity stand for a value of 0."""
    if gap is None or gap == math.inf:
        return "undefined, since the value is 0"
    return f"{rounded(100 * gap, 1, digits=3)}%"


def answer(summary: Mapping[str, Any], saved: bool) -> dict[str, str | None]:
    """The labels on each side, if they are few, and the values of the alternatives."""
    key, prefix = ("assignment", "value") if "assignment" in summary else ("partition", "side")
    values = [_short(next(iter(other.values()))) for other in summary["alternatives"]]
    listed = ", ".join(
        values if len(values) <= _MOST_VALUES_SHOWN else [*values[:10], "…", values[-1]]
    )
    others = {"alternatives": f"{listed} ({len(values)}, in --out and --json)" if values else None}
    if len(summary[key]) > _MOST_LABELS_SHOWN:
        return {key: None if saved else "too long to show: use --out or --json"} | others
    groups: dict[int, list[str]] = {}
    for label, value in summary[key].items():
        needs_quotes = (
            not label or any(symbol in label for symbol in ',"\n') or label != label.strip()
        )
        groups.setdefault(value, []).append(
            json.dumps(label, ensure_ascii=False) if needs_quotes else label
        )
    return {f"{prefix} {value}": ", ".join(groups[value]) for value in sorted(groups)} | others


def _progress(problem: "Problem", snapshot: "Snapshot") -> str:
    from distmaxcut.problem.exact import nearest_number, plain_number
    from distmaxcut.problem.maxcut import gap_between

    value = nearest_number(problem.objective(snapshot.incumbent.cut))
    text = f"best {_short(plain_number(value))}"
    if snapshot.ceiling is not None:
        bound = problem.shown_bound(min(snapshot.ceiling, problem.plain_ceiling))
        text += f", bound {rounded(bound, problem.direction)}"
        text += f", gap {percent(gap_between(value, bound, False))}" if value else ""
    if tree := snapshot.tree:
        text += f", {counted(tree.status.nodes, 'node')}"
        text += f", proof in {_duration(tree.seconds_left)}" if tree.seconds_left else ""
    return text


def _duration(seconds: float) -> str:
    """One figure or two, since it is a guess."""
    for unit, length, most in (
        ("s", 1, 100),
        ("min", 60, 100),
        ("h", 3600, 48),
        ("days", 86_400, 365),
    ):
        if seconds < most * length:
            return f"~{max(float(f'{seconds / length:.2g}'), 1):.0f} {unit}"
    return "years"


@contextmanager
def live_line(problem: "Problem") -> Iterator["Watch"]:
    """The best so far: redrawn in place on a terminal, and otherwise a line now and then."""
    on_terminal = sys.stderr.isatty()
    due, warning = 0.0 if on_terminal else 2.0, None
    clear = "\r\x1b[K" if on_terminal else ""

    def watch(seconds: float, snapshot: "Snapshot") -> None:
        nonlocal due, warning
        if snapshot.warning != warning:
            warning = snapshot.warning
            print(f"{clear}note: {warning}", file=sys.stderr, flush=True)
        if seconds >= due:
            due = seconds + (0.1 if on_terminal else min(max(2.0, seconds / 4), 600))
            text = f"{seconds:.1f} s: {_progress(problem, snapshot)}"
            if on_terminal:  # a line that wraps cannot be redrawn
                text = text[: (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1]
            print(clear + text, end="" if on_terminal else "\n", file=sys.stderr, flush=True)

    try:
        yield watch
    finally:
        with suppress(OSError):  # the terminal may have been closed
            print(clear, end="", file=sys.stderr, flush=True)
