"""From a snapshot to the facts that are reported. The problem judges; nothing here searches."""

from dataclasses import dataclass
from fractions import Fraction

from distmaxcut.bounds.certify.bound import BoundKind, dominance_bound
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem, Verdict
from distmaxcut.solver.limits import Limits, Stop
from distmaxcut.solver.state import Incumbent, Proof, Snapshot, Step


@dataclass(frozen=True)
class Outcome:
    """A finished solve. `bound_kind` is None if no bound was asked for."""

    problem: Problem
    sides: Array
    verdict: Verdict
    proof: Proof | None
    bound_kind: BoundKind | None
    stop: Stop
    seconds: float
    alternatives: tuple[Incumbent, ...]  # best first; empty unless they were asked for
    history: tuple[Step, ...]
    nodes: int
    failure: str | None  # why the workers could not go on
    was_interrupted: bool  # even if the answer is optimal
    cpu_seconds: float = 0.0  # of this process


def conclude(
    problem: Problem, snapshot: Snapshot, limits: Limits, ending: Stop, seconds: float
) -> Outcome:
    """`ending` is the reason for stopping, unless the snapshot gives a better one."""
    sides, cut = snapshot.incumbent.sides, problem.cut(snapshot.incumbent.sides)
    met = snapshot.goal_met(problem, limits, cut)
    # An optimum or a gap is shown with the bound that proves it, though a likely one may be lower.
    bound = snapshot.certified if met in (Stop.OPTIMAL, Stop.GAP) else snapshot.lowest
    kind, proof = (bound.kind, bound.proof) if bound else (BoundKind.CERTIFIED, None)
    verdict = problem.verdict(cut, bound and bound.value, certain=kind == BoundKind.CERTIFIED)
    if limits.bound and proof is None:
        proof = dominance_bound(problem.graph)
    is_cut_short = ending in (Stop.INTERRUPTED, Stop.STOPPED) and met != Stop.OPTIMAL
    return Outcome(
        problem,
        sides,
        verdict,
        proof,
        kind if limits.bound else None,
        ending if is_cut_short else met or ending,
        seconds,
        _ranked(problem, snapshot)[: limits.keep_best or 0],
        _history(snapshot, Step(seconds, cut, verdict.bound), limits.bound),
        snapshot.tree.status.nodes if snapshot.tree else 0,
        snapshot.failure,
        ending == Stop.INTERRUPTED and not snapshot.failure,
    )


def _ranked(problem: Problem, snapshot: Snapshot) -> tuple[Incumbent, ...]:
    """The answer itself comes first, whatever ties with it."""
    distinct: dict[bytes, Incumbent] = {}
    for found in (snapshot.incumbent, *snapshot.alternatives):
        distinct.setdefault(problem.answer_key(found.sides), found)
    return tuple(sorted(distinct.values(), key=lambda found: -found.cut))


def _history(snapshot: Snapshot, last: Step, wants_bound: bool) -> tuple[Step, ...]:
    """It ends with the result, and holds no bound that is tighter than the result's."""
    steps: dict[tuple[Fraction, Fraction | None], Step] = {}
    for seconds, cut, bound in (*snapshot.history, last):
        shown = max(bound, last.bound or Fraction()) if wants_bound and bound is not None else None
        steps.setdefault((cut, shown), Step(seconds, cut, shown))
    return tuple(steps.values())
