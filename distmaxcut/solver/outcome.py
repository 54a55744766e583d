"""From a snapshot to the facts that are reported. The problem judges; nothing here searches."""

from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction

from distmaxcut.bounds.certify.bound import Bound, BoundKind, dominance_bound
from distmaxcut.problem.exact import Array, nearest_number
from distmaxcut.problem.maxcut import Problem, Verdict
from distmaxcut.solver.state import Elimination, Snapshot


class Stop(StrEnum):
    """Why a solve ended."""

    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    SWEEP_LIMIT = "sweep_limit"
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

    @property
    def objective(self) -> float:
        """The answer's value in the problem's own terms."""
        return nearest_number(self.problem.objective(self.verdict.cut))

    @property
    def bound(self) -> float | None:
        """No answer is better."""
        return self.problem.shown_bound(self.verdict.ceiling) if self.bound_kind else None


def conclude(
    problem: Problem, snapshot: Snapshot, wants_bound: bool, limit: Stop, seconds: float
) -> Outcome:
    """`limit` is the reason for stopping, unless the snapshot gives a better one."""
    sides = snapshot.incumbent.sides ^ snapshot.incumbent.sides[0]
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
    stop = Stop.OPTIMAL if verdict.optimal else Stop.PRECISION if snapshot.settled else limit
    return Outcome(problem, sides, verdict, proof, kind if wants_bound else None, stop, seconds)
