"""Results for people to read. Figures are short, and rounded the safe way."""

import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distmaxcut.problem.maxcut import Problem
    from distmaxcut.solver.state import Snapshot
    from distmaxcut.solver.supervise import Watch

_MOST_LABELS_SHOWN = 60
_BOUND_DIGITS, _VALUE_DIGITS = 6, 12


def rounded(value: float, direction: int, digits: int = _BOUND_DIGITS) -> str:
    """Rounded up (direction 1) or down (−1), to `digits` figures but at least one decimal."""
    if isinstance(value, int):
        return str(value)
    shortest = Decimal(repr(float(value)))  # as JSON shows it
    digits = min(max(digits, shortest.adjusted() + 2), 17)
    short = Context(digits, ROUND_CEILING if direction > 0 else ROUND_FLOOR).plus(shortest)
    return repr(float(short)).removesuffix(".0")


def facts(result: Mapping[str, Any]) -> dict[str, Any]:
    """From the JSON summary of a solve, or from what `verify` returns."""
    is_graph = result.get("cut") is not None
    value, bound = (
        result[key] for key in (("cut", "upper_bound") if is_graph else ("objective", "bound"))
    )
    direction, kind = 1 if is_graph or result["sense"] == "maximize" else -1, result["bound_kind"]
    if kind == "probabilistic":
        kind += f", wrong with probability below {result['failure_probability']:g}"
    shown = value if isinstance(value, int) else f"{value:.{_VALUE_DIGITS}g}"
    if bound is None:
        limit = "none asked for"
    elif result["optimal"] and abs(bound - value) <= 10**-_VALUE_DIGITS * abs(value):
        limit = f"{shown} ({kind})"
    else:
        limit = f"{rounded(bound, direction)} ({kind})"
    if is_graph:
        ratio = result["proven_ratio"]
        share = None if ratio is None else f"{int(ratio * 1e5) / 1e5:.5f}"  # never rounded up
        return {"cut": shown, "upper bound": limit, "proven ratio": share}
    return {
        "objective": shown,
        "upper bound" if direction > 0 else "lower bound": limit,
        "sense": f"{result['sense']}, off-diagonal entries counted {result['off_diagonal']}",
    }


def answer(summary: Mapping[str, Any], saved: bool) -> dict[str, str | None]:
    """The labels on each side, if they are few."""
    key, prefix = ("assignment", "value") if "assignment" in summary else ("partition", "side")
    if len(summary[key]) > _MOST_LABELS_SHOWN:
        return {key: None if saved else "too long to show: use --out or --json"}
    groups: dict[int, list[str]] = {}
    for label, value in summary[key].items():
        needs_quotes = (
            not label or any(symbol in label for symbol in ',"\n') or label != label.strip()
        )
        groups.setdefault(value, []).append(
            json.dumps(label, ensure_ascii=False) if needs_quotes else label
        )
    return {f"{prefix} {value}": ", ".join(groups[value]) for value in sorted(groups)}


@contextmanager
def live_line(problem: "Problem") -> Iterator["Watch"]:
    """The best so far: redrawn in place on a terminal, and otherwise a line now and then."""
    on_terminal = sys.stderr.isatty()
    due = 0.0 if on_terminal else 2.0

    def watch(seconds: float, snapshot: "Snapshot") -> None:
        nonlocal due
        if seconds < due:
            return
        due = seconds + (0.1 if on_terminal else max(2.0, seconds / 4))
        text = f"{seconds:.1f} s: best {float(problem.objective(snapshot.incumbent.cut)):.10g}"
        if snapshot.bound:
            bound = problem.shown_bound(Fraction(snapshot.bound.upper_bound) + problem.slack)
            text += f", bound {rounded(bound, problem.direction)}"
        print(
            f"\r\x1b[K{text}" if on_terminal else f"{text}\n", end="", file=sys.stderr, flush=True
        )

    try:
        yield watch
    finally:
        if on_terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
