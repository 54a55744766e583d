"""From a snapshot to the facts that are reported. The problem judges; nothing here searches."""

from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction

from distmaxcut.bounds.certify.bound import BoundKind, dominance_bound
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem, Verdict
from distmaxcut.solver.limits import Limits, Stop
from distmaxcut.solver.state import Count, Incumbent, Proof, Snapshot, Step, kind_of


@dataclass(frozen=True)
class Outcome:
    """A finished solve. `bound_kind` is None if no bound was asked for."""

    problem: Problem
    sides: Array
    verdict: Verdict
    violations: dict[Hashable, Fraction]  # if there are any, `sides` is no answer
    proof: Proof | None
    bound_kind: BoundKind | None
    stop: Stop
    seconds: float
    alternatives: tuple[Incumbent, ...]  # best first; empty unless they were asked for
    history: tuple[Step, ...]
    nodes: int
    failure: str | None  # why the workers could not go on
    was_interrupted: bool  # even if the answer is optimal
    count: Count | None = None  # if it was asked for
    cpu_seconds: float = 0.0  # of this process

    @property
    def notes(self) -> list[str]:
        """How the problem was read, and why its optima were not counted."""
        reason = self.count and self.count.reason
        return [*self.problem.whole.graph.notes, *[f"optima not counted: {reason}"] * bool(reason)]


def conclude(
    problem: Problem, snapshot: Snapshot, limits: Limits, ending: Stop, seconds: float
) -> Outcome:
    """`ending` is the reason for stopping, unless the snapshot gives a better one."""
    best = Incumbent.of(problem, snapshot.incumbent.sides)  # a recount
    met, bound = snapshot.goal_met(problem, limits, best) or (None, snapshot.lowest(problem))
    proof = snapshot.infeasible if met == Stop.INFEASIBLE else bound.proof if bound else None
    kind = kind_of(proof) if proof else BoundKind.CERTIFIED
    verdict = problem.verdict(best.cut, bound and bound.value)
    verdict = verdict if met == Stop.OPTIMAL else verdict._replace(optimal=False, exactly=False)
    if limits.bound and proof is None:
        proof = dominance_bound(problem.graph)
    is_final = met in (Stop.OPTIMAL, Stop.INFEASIBLE)
    is_cut_short = ending in (Stop.INTERRUPTED, Stop.STOPPED) and not is_final
    last = Step(seconds, best.cut, verdict.bound)
    return Outcome(
        problem,
        best.sides,
        verdict,
        problem.model.violations(problem.answer(best.sides)),
        proof,
        kind if limits.bound or met == Stop.INFEASIBLE else None,
        ending if is_cut_short else met or ending,
        seconds,
        () if best.violation else _ranked(problem, snapshot)[: limits.keep_best or 0],
        () if best.violation else _history(snapshot, last, limits.bound),
        snapshot.tree.status.nodes if snapshot.tree else 0,
        snapshot.failure,
        ending == Stop.INTERRUPTED and not snapshot.failure,
        snapshot.count if limits.count else None,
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
