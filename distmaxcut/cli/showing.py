"""Results for people to read."""

import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from distmaxcut._base.figures import VALUE_DIGITS, percent, rounded, shortened
from distmaxcut._base.text import counted

if TYPE_CHECKING:
    from distmaxcut.problem.maxcut import Problem
    from distmaxcut.solver.state import Snapshot
    from distmaxcut.solver.supervise import Watch

_MOST_LABELS_SHOWN, _MOST_VALUES_SHOWN = 60, 12


def facts(result: Mapping[str, Any]) -> dict[str, Any]:
    """From the JSON summary of a solve, or from what `verify` returns."""
    is_graph = result.get("cut") is not None
    value, bound = (
        result[key] for key in (("cut", "upper_bound") if is_graph else ("objective", "bound"))
    )
    direction, kind = 1 if is_graph or result["sense"] == "maximize" else -1, result["bound_kind"]
    if kind == "probabilistic":
        kind += f", wrong with probability below {result['failure_probability']:g}"
    shown = shortened(value)
    if bound is None:
        limit = "none asked for"
    elif result["optimal"] and abs(bound - value) <= 10**-VALUE_DIGITS * abs(value):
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


def answer(summary: Mapping[str, Any], saved: bool) -> dict[str, str | None]:
    """The labels on each side, if they are few, and the values of the alternatives."""
    key, prefix = ("assignment", "value") if "assignment" in summary else ("partition", "side")
    values = [shortened(next(iter(other.values()))) for other in summary["alternatives"]]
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


@contextmanager
def live_line() -> Iterator["Watch"]:
    """The best so far: redrawn in place on a terminal, and otherwise a line now and then."""
    from distmaxcut.solver.progress import progress_text, seconds_to_next_line

    on_terminal = sys.stderr.isatty()
    due, warning = 0.0 if on_terminal else 2.0, None
    clear = "\r\x1b[K" if on_terminal else ""

    def watch(seconds: float, problem: "Problem", snapshot: "Snapshot") -> None:
        nonlocal due, warning
        if snapshot.warning != warning:
            warning = snapshot.warning
            print(f"{clear}note: {warning}", file=sys.stderr, flush=True)
        if seconds >= due:
            due = seconds + (0.1 if on_terminal else seconds_to_next_line(seconds))
            text = progress_text(seconds, problem, snapshot)
            if on_terminal:  # a line that wraps cannot be redrawn
                text = text[: (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1]
            print(clear + text, end="" if on_terminal else "\n", file=sys.stderr, flush=True)

    try:
        yield watch
    finally:
        with suppress(OSError):  # the terminal may have been closed
            print(clear, end="", file=sys.stderr, flush=True)
