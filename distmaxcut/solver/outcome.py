"""From a snapshot to the facts that are reported. The problem judges; nothing here searches."""

from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction

from distmaxcut.bounds.certify.bound import Bound, BoundKind, dominance_bound
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem, Verdict
from distmaxcut.solver.limits import Limits
from distmaxcut.solver.state import Elimination, Incumbent, Snapshot, Step


class Stop(StrEnum):
    """Why a solve ended."""

    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    SWEEP_LIMIT = "sweep_limit"
    TARGET = "target"
    INTERRUPTED = "interrupted"
    PRECISION = "precision"  # solved exactly, but for weights too small to register beside the rest


@dataclass(frozen=True)
class Outcome:
    """A finished solve. `bound_kind` is None if no bound was asked for."""

    problem: Problem
    sides: Array
    verdict: Verdict
    proof: Bound | Elimination | None
    bound_kind: BoundKind | None
    stop: Stop
    seconds: float
    alternatives: tuple[Incumbent, ...]  # best first; empty unless they were asked for
    history: tuple[Step, ...]


def conclude(
    problem: Problem, snapshot: Snapshot, limits: Limits, limit: Stop, seconds: float
) -> Outcome:
    """`limit` is the reason for stopping, unless the snapshot gives a better one."""
    sides, wants_bound = snapshot.incumbent.sides, limits.bound
    proof = snapshot.elimination or snapshot.bound
    kind = proof.kind if isinstance(proof, Bound) else BoundKind.CERTIFIED
    if isinstance(proof, Bound):
        ceiling = Fraction(proof.upper_bound) + problem.slack
    else:
        ceiling = proof.ceiling if proof else problem.plain_ceiling
    verdict = problem.judge(sides, ceiling, certain=kind == BoundKind.CERTIFIED)
    if wants_bound and (proof is None or (verdict.optimal and kind != BoundKind.CERTIFIED)):
        proof, kind = dominance_bound(problem.graph), BoundKind.CERTIFIED
        verdict = problem.judge(sides, None)
    if limits.enough is not None and verdict.cut >= limits.enough and limit != Stop.INTERRUPTED:
        limit = Stop.TARGET
    stop = Stop.OPTIMAL if verdict.optimal else Stop.PRECISION if snapshot.settled else limit
    alternatives = _ranked(snapshot)[: limits.keep_best or 0]
    history = _history(snapshot, Step(seconds, verdict.cut, verdict.ceiling), wants_bound)
    shown_kind = kind if wants_bound else None
    return Outcome(problem, sides, verdict, proof, shown_kind, stop, seconds, alternatives, history)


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
