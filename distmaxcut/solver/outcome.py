"""From a snapshot to the facts that are reported. The problem judges; nothing here searches."""

from dataclasses import dataclass
from fractions import Fraction

from distmaxcut.bounds.certify.bound import Bound, BoundKind, dominance_bound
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
    cpu_seconds: float = 0.0  # of this process


def conclude(
    problem: Problem, snapshot: Snapshot, limits: Limits, limit: Stop, seconds: float
) -> Outcome:
    """`limit` is the reason for stopping, unless the snapshot gives a better one."""
    sides, wants_bound = snapshot.incumbent.sides, limits.bound
    proof = snapshot.proof
    kind = proof.kind if isinstance(proof, Bound) else BoundKind.CERTIFIED
    verdict = problem.judge(sides, snapshot.ceiling, certain=kind == BoundKind.CERTIFIED)
    if wants_bound and (proof is None or (verdict.optimal and kind != BoundKind.CERTIFIED)):
        proof, kind = dominance_bound(problem.graph), BoundKind.CERTIFIED
        verdict = problem.judge(sides, None)
    met = limits.stop_for(problem, snapshot) or (Stop.PRECISION if snapshot.settled else None)
    stop = Stop.OPTIMAL if verdict.optimal else limit if limit == Stop.INTERRUPTED else met or limit
    alternatives = _ranked(snapshot)[: limits.keep_best or 0]
    history = _history(snapshot, Step(seconds, verdict.cut, verdict.ceiling), wants_bound)
    shown_kind = kind if wants_bound else None
    nodes = snapshot.tree.status.nodes if snapshot.tree else 0
    return Outcome(
        problem, sides, verdict, proof, shown_kind, stop, seconds, alternatives, history, nodes
    )


def _ranked(snapshot: Snapshot) -> tuple[Incumbent, ...]:
    """The answer itself comes first, whatever ties with it."""
    distinct: dict[bytes, Incumbent] = {}
    for found in (snapshot.incumbent, *snapshot.alternatives):
        distinct.setdefault((found.sides ^ found.sides[0]).tobytes(), found)
    return tuple(sorted(distinct.values(), key=lambda found: -found.cut))


def _history(snapshot: Snapshot, last: Step, wants_bound: bool) -> tuple[Step, ...]:
    """It ends with the result, and holds no bound that is tighter than the result's."""
    steps: dict[tuple[Fraction, Fraction | None], Step] = {}
    for seconds, cut, ceiling in (*snapshot.history, last):
        ceiling = (
            max(ceiling, last.ceiling or Fraction())
            if wants_bound and ceiling is not None
            else None
        )
        steps.setdefault((cut, ceiling), Step(seconds, cut, ceiling))
    return tuple(steps.values())
