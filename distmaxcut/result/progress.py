"""A running solve in one line."""

from distmaxcut._base.figures import percent
from distmaxcut._base.text import counted
from distmaxcut.problem.maxcut import Problem, gap_between
from distmaxcut.solver.state import Snapshot, describe, figures


def seconds_to_next_line(seconds: float) -> float:
    """Where lines pile up, as in a log, they get rarer."""
    return min(max(2.0, seconds / 4), 600)


def progress_text(seconds: float, problem: Problem, snapshot: Snapshot) -> str:
    """In the problem's own terms."""
    text, (value, bound) = (
        f"{seconds:.1f} s: {describe(problem, snapshot)}",
        figures(problem, snapshot),
    )
    if value and bound is not None:
        text += f", gap {percent(gap_between(value, bound, False))}"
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
