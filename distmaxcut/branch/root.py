"""The root of a sparse part: two relaxations with cycles take turns, and the lower gets more.

The linear one closes lattices and very sparse graphs. The low-rank one is stronger elsewhere. How
they end decides which engine branches, if any.
"""

import time

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.ordering import planning
from distmaxcut.bounds.cycles.exact import Reweighting
from distmaxcut.bounds.cycles.proximal import Point, Proximal
from distmaxcut.bounds.cycles.rows import rows_from
from distmaxcut.bounds.cycles.vectors import LowRank
from distmaxcut.branch.dense import DenseEngine
from distmaxcut.branch.engine import ROOT, Expansion, Next, NodeEngine, reserving
from distmaxcut.branch.linear import LinearEngine
from distmaxcut.branch.part import Affordable, Part, complete_part, is_sparse
from distmaxcut.kernels.slices import OutOfTimeError, Resumable, finish
from distmaxcut.problem.exact import exact_sum
from distmaxcut.problem.graph import Adjacency
from distmaxcut.proof.leaf import NO_CYCLES, Cycles, Leaf, LeafKind

_LEAST_ROUNDS, _MOST_ROUNDS, _ROUNDING_EVERY = 16, 1000, 3
_VECTOR_NOISE = 0.05  # in typical weights: the low-rank estimate never comes to rest
# The one behind gets this share of the leader's work, less by a power of the ratio of their gaps.
# The linear one starts slowly and gets a least share, and more if the optimum is near.
_TRAILING_SHARE, _TRAILING_POWER, _LEAST_SHARE = 0.6, 4, 0.2
_SHARE_IF_NEAR, _PATIENCE_IF_NEAR = 3.0, 5.0
# The share of its gap that the last half of its work has gained; and if branching could close it.
_CONVERGED, _CONVERGED_IF_NEAR = 0.005, 0.05
# A turn lasts this share of the time so far, and a proof may take this share of that time.
_TURN_SHARE, _SHORTEST_TURN, _LONGEST_TURN, _PROVING_SHARE = 0.3, 0.3, 5.0, 0.3
_PROVING_SECONDS_PER_EDGE, _FACTORISATIONS, _MOST_FACTORISING_SECONDS = 3e-6, 4.0, 10.0
_LEAST_PROVING_TIME, _OVERTIME, _MOST_OVERTIMES = 0.7, 1.5, 3
_DENSE_ROOT_WORK = 0.6  # for each n³: what the root may cost where the dense engine could follow
# The linear one branches if its gap is so many typical weights; or, where the dense engine could,
# one typical weight at this many vertices.
_NEAR, _DENSE_SIZE, _NEARLY_AS_LOW = 12.0, 900, 2.0


class _Runner:
    """A relaxation, and its estimates after each round."""

    def __init__(self, relaxation: Proximal | LowRank) -> None:
        self.relaxation, self.proven_at, self.least_work = relaxation, 0, 0.0
        self.estimates: list[tuple[int, float]] = []

    def has_converged(self, gain: float) -> bool:
        if len(self.estimates) > _MOST_ROUNDS:
            return True
        is_early = len(self.estimates) < _LEAST_ROUNDS or self.relaxation.work < self.least_work
        if is_early or not self.relaxation.is_thorough:
            return False
        recent = [value for work, value in self.estimates if 2 * work >= self.relaxation.work]
        return max(recent) - min(recent) <= gain


class SparseRoot:
    """The work on one sparse root. Counts of work order its rounds, and not the clock."""

    def __init__(self, part: Part, leaf: Leaf, bound: int, rng: np.random.Generator) -> None:
        self._part, self._best, self._overtimes = part, (leaf, bound), _MOST_OVERTIMES
        self._seconds, self._proving = 0.0, _PROVING_SECONDS_PER_EDGE * len(part.edges.values)
        self._setting_up = self._set_up(leaf.cycles or NO_CYCLES, rng)

    def _set_up(self, cycles: Cycles, rng: np.random.Generator) -> Resumable[None]:
        graph = self._part.sparse
        yield
        self._linear = Proximal(graph, Point(rows_from(cycles, graph)), rng)
        self._runners = [_Runner(self._linear)]
        if plan := (yield from planning(Adjacency(*graph.incidence), _MOST_FACTORISING_SECONDS)):
            low_rank, self._factorising = LowRank(graph, rng), _FACTORISATIONS * plan.seconds
            yield from low_rank.first_sweeps()
            # No cycle cuts off x = 2/3 on the positive edges and 1/3 on the others.
            floor = graph.unit * (graph.weights.sum() + np.maximum(graph.weights, 0).sum()) / 3
            may_win = bool(floor < low_rank.estimate or graph.stated)
            self._runners = [*self._runners * may_win, _Runner(low_rank)]

    def advance(self, deadline: Deadline) -> Expansion:
        """Work for one turn. The last turn sets the part's engine."""
        try:
            finish(self._setting_up, deadline)
        except OutOfTimeError:
            return Expansion(Next.RESUME, *self._best, start=self)
        part, started = self._part, time.monotonic()
        working = reserving(self._proving_seconds(self._leader), deadline)
        seconds = min(max(_TURN_SHARE * self._seconds, _SHORTEST_TURN), _LONGEST_TURN)
        turn = Deadline(seconds, working)
        while runner := self._next_runner():
            self._run(runner, working)
            if turn.expired or self._may_close(runner):
                break
        self._seconds += time.monotonic() - started
        self._prove_if_due(working.expired, deadline)
        leaf, bound = self._best
        if bound <= part.cutoff:
            return Expansion(Next.CLOSE, leaf, bound)
        if self._next_runner():
            return Expansion(Next.RESUME, leaf, bound, start=self)
        if engine := self._winner():
            part.engine, start = engine, self._linear.point if engine == LinearEngine.name else None
            return Expansion(Next.RESUME, leaf, bound, start=start)
        return Expansion(Next.GIVE_UP, leaf, bound)

    def _prove_if_due(self, is_late: bool, deadline: Deadline) -> None:
        leader, is_over = self._leader, self._next_runner() is None
        seconds = self._proving_seconds(leader)
        is_cheap = seconds < _PROVING_SHARE * self._seconds
        is_due = is_over or is_late or is_cheap or self._may_close(leader)
        is_linear = leader.relaxation is self._linear
        has_time = is_linear or seconds * _LEAST_PROVING_TIME < deadline.remaining
        runner = leader if is_due and has_time else self._runners[0]
        if runner.relaxation is self._linear or (is_due and has_time):
            self._prove(runner, deadline)
        # Multipliers that have not settled prove less than their estimate, so they get overtime.
        lags = self._best[1] - leader.relaxation.estimate > _CONVERGED * self._gap(leader)
        if is_over and lags and self._overtimes and not self._part.may_be_dense:
            self._overtimes -= has_time
            leader.least_work = _OVERTIME * leader.relaxation.work

    @property
    def _leader(self) -> _Runner:
        return min(self._runners, key=lambda runner: runner.relaxation.estimate)

    def _gap(self, runner: _Runner) -> float:
        return max(runner.relaxation.estimate - self._part.best_cut, 1e-3)

    def _is_near(self, runner: _Runner) -> bool:
        return self._gap(runner) < _NEAR * self._part.sparse.unit

    def _has_converged(self, runner: _Runner) -> bool:
        share = _CONVERGED_IF_NEAR if self._is_near(runner) else _CONVERGED
        noise = 0 if runner.relaxation is self._linear else _VECTOR_NOISE * self._part.sparse.unit
        return runner.has_converged(max(share * self._gap(runner), noise))

    def _may_close(self, runner: _Runner) -> bool:
        is_new = runner.relaxation.work > 1.1 * runner.proven_at
        return is_new and self._part.distance(runner.relaxation.estimate) < 0

    def _next_runner(self) -> _Runner | None:
        """The relaxation whose round is next, or None once both are done."""
        part, leader, first, last = self._part, self._leader, self._runners[0], self._runners[-1]
        if leader.relaxation is self._linear:
            if self._has_converged(leader):
                return None
            return self._behind(last, self._trailing_share(last)) or leader
        # Only the linear one can close a gap altogether, so it gets more where that is small.
        is_in = first is not leader and not self._has_converged(first)
        is_near = is_in and self._is_near(leader)
        spent = sum(runner.relaxation.work for runner in self._runners)
        affordable = _DENSE_ROOT_WORK * part.n**3 * (_PATIENCE_IF_NEAR if is_near else 1)
        if part.may_be_dense and spent > affordable:
            return None
        if self._has_converged(leader):
            return first if is_near else None
        share = _SHARE_IF_NEAR if is_near else max(self._trailing_share(first), _LEAST_SHARE)
        return (self._behind(first, share) if is_in else None) or leader

    def _trailing_share(self, runner: _Runner) -> float:
        return _TRAILING_SHARE * (self._gap(self._leader) / self._gap(runner)) ** _TRAILING_POWER

    def _behind(self, runner: _Runner, share: float) -> _Runner | None:
        """The runner, if it has had less than this share of the leader's work."""
        return runner if runner.relaxation.work < share * self._leader.relaxation.work else None

    def _run(self, runner: _Runner, deadline: Deadline) -> None:
        relaxation = runner.relaxation
        relaxation.advance(deadline)
        runner.estimates.append((relaxation.work, relaxation.estimate))
        if runner is self._leader and not len(runner.estimates) % _ROUNDING_EVERY:
            self._part.offer_rounded(relaxation.x, deadline)

    def _proving_seconds(self, runner: _Runner) -> float:
        if runner.relaxation is self._linear:
            return self._proving
        return 4 * self._proving + self._factorising

    def _prove(self, runner: _Runner, deadline: Deadline) -> None:
        part, relaxation = self._part, runner.relaxation
        if relaxation.work == runner.proven_at or relaxation.estimate >= self._best[1]:
            return
        runner.proven_at = relaxation.work
        if isinstance(relaxation, Proximal):
            cycles = relaxation.best.as_cycles(part.sparse.unit)
            self._keep(Leaf(LeafKind.CYCLES, ROOT, cycles=cycles), part.linear_bound(ROOT, cycles))
            return
        cycles = relaxation.rows.as_cycles(part.sparse.unit)
        weights, constant = Reweighting(part.sparse, cycles).nearest_floats()
        if (dual := relaxation.prove(weights, deadline)) is not None:
            bound = constant + exact_sum(weights) / 2 + exact_sum(dual) / 4
            leaf = Leaf(LeafKind.CYCLES_SEMIDEFINITE, ROOT, dual=dual, cycles=cycles)
            self._keep(leaf, max(part.floor(bound), part.least))

    def _keep(self, leaf: Leaf, bound: int) -> None:
        if bound < self._best[1]:
            self._best = leaf, bound

    def _winner(self) -> str | None:
        part, unit, least = self._part, self._part.sparse.unit, self._gap(self._leader)
        distance = part.distance(self._linear.estimate)
        if part.rows is not None:  # no engine branches on a sparse part with rows
            return None
        if not part.may_be_dense:
            return LinearEngine.name if distance < _NEAR * unit or least < unit else None
        is_small = distance < unit * (part.n / _DENSE_SIZE) ** 2
        is_low = self._linear.estimate - part.best_cut <= _NEARLY_AS_LOW * least
        return LinearEngine.name if is_small and is_low else DenseEngine.name


class SparseRootEngine(NodeEngine):
    """Works on the first node of a sparse part, and then hands the part on."""

    name = "race"  # as released checkpoints have it

    @staticmethod
    def applies_to(part: Part) -> bool:
        """Sparse parts, and any that are too large for the dense engine."""
        suits = is_sparse(part.n, len(part.edges.values)) or not part.may_be_dense
        return part.affordable.sparse and suits

    @staticmethod
    def warm_up(affordable: Affordable) -> None:
        """One low-rank round on a small graph. The linear engine compiles the rest."""
        if affordable.sparse:
            LowRank(complete_part(8).sparse, np.random.default_rng(0)).advance(Deadline())

    def expand(
        self, part: Part, leaf: Leaf, bound: int, start: SparseRoot | None, deadline: Deadline
    ) -> Expansion:
        """Give the root one turn."""
        return (start or SparseRoot(part, leaf, bound, self._rng)).advance(deadline)
