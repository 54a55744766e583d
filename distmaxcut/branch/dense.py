"""The engine for dense parts: a semidefinite bound with cutting planes, or else enumeration."""

import math
from fractions import Fraction

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.dense import Certificate
from distmaxcut.bounds.enumeration import best_spins
from distmaxcut.bounds.tight import pool
from distmaxcut.bounds.tight.relaxation import Start, TightRelaxation
from distmaxcut.branch.engine import ROOT, Expansion, Next, NodeEngine, reserving
from distmaxcut.branch.node import Joined, descend, join
from distmaxcut.branch.part import Affordable, Part, complete_part
from distmaxcut.kernels.slices import OutOfTimeError, check_time
from distmaxcut.proof.leaf import Leaf, LeafKind

# So many vertices are enumerated at once; and so many if one bound does not close them.
_ALWAYS_ENUMERATED, ENUMERATED_IF_OPEN = 22, 27
_FIRST_STEPS, _UPDATES, _STEPS = 60, 2, 9
_MOST_ROUNDS, _ROOT_EAGERNESS = 100, 2.5
# A node branches once so many more rounds at its present pace would not close it.
_ROUNDS_AHEAD, _ROOT_ROUNDS_AHEAD = 4, 20
_LEAST_ROUNDS, _LEAST_ROOT_ROUNDS, _PATIENT_ROUNDS = 2, 8, 12
# The estimate converges quickly, but what can be proven lags behind it. So a proof is tried once
# the estimate is this many units below the target, and the multipliers settle under a soft penalty.
_LAG = 2.0
_SETTLINGS, _SETTLING_STEPS, _SOFTNESS = 3, 42, 0.17
_ROUNDINGS = 2
_PROVING_SECONDS = 1e-10  # for each n³


class DenseEngine(NodeEngine):
    """Branches on pairs of vertices. It keeps its work space from node to node."""

    name = "dense"
    _capacity = 0  # of `_relaxation`, in vertices
    _relaxation: TightRelaxation

    @staticmethod
    def applies_to(part: Part) -> bool:
        """Any part that is left. It gives up on one that is too large."""
        return True

    @staticmethod
    def warm_up(affordable: Affordable) -> None:
        """Bound one small node, and enumerate another."""
        if affordable.largest_dense and not affordable.rows:
            part, leaf = complete_part(ENUMERATED_IF_OPEN + 2), Leaf(LeafKind.ENUMERATED, ROOT)
            DenseEngine(np.random.default_rng(0)).expand(part, leaf, part.total, None, Deadline(0))
            best_spins(part.matrix[:8, :8])
            pool.warm_up(pool.new_pool(1, 1))

    def expand(
        self, part: Part, leaf: Leaf, bound: int, start: Start | None, deadline: Deadline
    ) -> Expansion:
        """Enumerate the node, close it by its bound, or choose the pair to branch on."""
        if not part.may_be_dense:
            return Expansion(Next.GIVE_UP, leaf, bound)
        if self._capacity < part.n:
            self._capacity, self._relaxation = part.n, TightRelaxation(part.n, self._rng)
        node = join(part.matrix, leaf.path)
        if len(node.names) > _ALWAYS_ENUMERATED:
            self._relaxation.load(node.weights, node.terms, node.names, start)
            is_fresh = start is None or not np.any(np.abs(leaf.path[:, 2]) == 1)
            working = reserving(_PROVING_SECONDS * len(node.names) ** 3, deadline)
            try:
                estimate, certificate = self._bound(part, node, is_fresh, working, deadline)
            except OutOfTimeError:
                return Expansion(Next.RESUME, leaf, bound, start=self._relaxation.point())
            leaf = Leaf(LeafKind.DENSE_SEMIDEFINITE, node.path, *certificate)
            bound = part.floor(Fraction(part.total, 2) + certificate.excess())
            found = leaf, bound, estimate + part.total / 2
            if bound <= part.cutoff:
                return Expansion(Next.CLOSE, *found)
            reached = self._relaxation.point()
            if working.expired:
                return Expansion(Next.RESUME, *found, reached)
            if len(node.names) > ENUMERATED_IF_OPEN:
                return Expansion(Next.BRANCH, *found, reached, self._choose_pair(node))
        best = part.offer(node.sides(best_spins(node.weights)))
        return Expansion(Next.CLOSE, Leaf(LeafKind.ENUMERATED, node.path), best)

    def _bound(
        self, part: Part, node: Joined, is_fresh: bool, working: Deadline, deadline: Deadline
    ) -> tuple[float, Certificate]:
        relaxation, before, pace = self._relaxation, math.inf, math.inf
        ahead = _ROOT_ROUNDS_AHEAD if is_fresh else _ROUNDS_AHEAD
        if is_fresh:
            relaxation.descend(1, _FIRST_STEPS, deadline=working)
        for done in range(_MOST_ROUNDS):
            check_time(deadline, node.weights.size)
            if done or is_fresh:
                relaxation.separate(_ROOT_EAGERNESS if is_fresh else 1.0, working)
            estimate = relaxation.descend(_UPDATES, _STEPS, deadline=working)
            distance = estimate - target_of(part) + _LAG * relaxation.unit
            if distance < 0 and (closing := self._close(part, deadline)):
                return estimate, closing
            pace = before - estimate if done < 2 else (pace + before - estimate) / 2
            before = estimate
            is_early = done < (_LEAST_ROOT_ROUNDS if is_fresh else _LEAST_ROUNDS)
            if pace * ahead * (1.5 if is_early else 1) < distance and not (is_early and is_fresh):
                break
            if (done >= _PATIENT_ROUNDS and pace < 0.01 * relaxation.unit) or working.expired:
                break
        check_time(deadline, node.weights.size)
        self._round(part, node)
        may_close = estimate < target_of(part) and not working.expired
        if may_close and (closing := self._close(part, deadline)):
            return estimate, closing
        return estimate, relaxation.prover(part.strengths).tightest(relaxation.unit, deadline)

    def _close(self, part: Part, deadline: Deadline) -> Certificate | None:
        for _ in range(_SETTLINGS):
            if self._relaxation.descend(1, _SETTLING_STEPS, _SOFTNESS, deadline) >= target_of(part):
                break
            check_time(deadline, part.n**2)
            prover = self._relaxation.prover(part.strengths)
            if certificate := prover.prove(target_of(part), deadline):
                return certificate
        return None

    def _round(self, part: Part, node: Joined) -> None:
        vectors, fields = self._relaxation.vectors, np.zeros(len(node.names), np.int64)
        for normal in vectors[self._rng.integers(len(vectors), size=_ROUNDINGS)]:
            spins = np.where(vectors @ normal > 0, 1, -1).astype(np.int8)
            if (2 * part.total - descend(node.weights, spins, fields)) // 4 > part.best_cut:
                part.offer(node.sides(spins))

    def _choose_pair(self, node: Joined) -> tuple[int, int]:
        """Two vertices that matter much, and whose sides the relaxation leaves most open."""
        gram = self._relaxation.vectors @ self._relaxation.vectors.T
        sway = self._relaxation.loads() * np.sqrt(np.einsum("ij,ij->i", gram, gram))
        sway = (sway / (sway.max() or 1) + 1e-6).astype(np.float32) ** 1.25
        scores = np.outer(sway, sway) * (1.001 - np.abs(gram))
        np.fill_diagonal(scores, -1)
        first, second = sorted(divmod(int(scores.argmax()), len(gram)))
        return int(node.names[first]), int(node.names[second])


def levels_below(n: int) -> int:
    """The most levels that the tree of a node with n vertices can have."""
    return n + 1 - ENUMERATED_IF_OPEN


def target_of(part: Part) -> float:
    """A bound just short of the next possible cut, less half of the total weight."""
    rounding = max(1e-3, 1e-13 * float(part.strengths.sum()))
    return (2 * (part.cutoff + part.step) - part.total) / 2 - rounding
