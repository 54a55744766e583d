"""The engine under rows: a semidefinite bound with the rows' products, or else enumeration."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.dense import Certificate
from distmaxcut.bounds.certify.rows import RowProver
from distmaxcut.bounds.feasible import NONE_FEASIBLE, UNFINISHED, best_code
from distmaxcut.bounds.tight import pool
from distmaxcut.bounds.tight.constrained import ConstrainedRelaxation, Point
from distmaxcut.bounds.tight.forms import Restriction
from distmaxcut.branch.choice import choose, record_fall
from distmaxcut.branch.dense import target_of
from distmaxcut.branch.engine import ROOT, Expansion, Next, NodeEngine, reserving
from distmaxcut.branch.fixing import fix
from distmaxcut.branch.part import Affordable, Part, complete_part
from distmaxcut.branch.row_part import RowPart
from distmaxcut.kernels.slices import OutOfTimeError, check_time
from distmaxcut.problem.exact import Array
from distmaxcut.proof.leaf import FORCED, Leaf, LeafKind
from distmaxcut.proof.rows import WholeRows

# Enumeration of so many bits is given so many steps; and fewer get any, if one bound fails.
_TRIED_BITS, _TRIED_STEPS, _ENUMERATED_IF_OPEN = 48, 1 << 13, 19
_FIRST_ROUNDS, _FIRST_STEPS, _MOST_ROUNDS, _ROOT_EAGERNESS = 3, 12, 100, 2.0
_UPDATES, _STEPS = 2, 12
# A node branches once so many more rounds at its present pace would not close it.
_ROUNDS_AHEAD, _ROOT_ROUNDS_AHEAD = 4, 20
_LEAST_ROUNDS, _LEAST_ROOT_ROUNDS, _PATIENT_ROUNDS = 2, 8, 13
# What can be proven lags behind the estimate. So a proof is tried once that is so far below the
# target, in units for each 100 vertices. Each settling is softer, and may cut the lag to a share.
_LAG, _LAG_FALL = 0.7, 0.4
_SETTLINGS, _SETTLING_STEPS, _SOFTNESS, _SOFTENING = 5, 42, 0.2, 0.4
_RESOLVED = 0.2  # units; a bound cannot be expected to come closer to a cut than this
_PROVING_SECONDS = 4e-10  # for each n³


class Start(NamedTuple):
    """What a node hands on to its children, or to its own next turn."""

    point: Point
    tied: Array | None  # the sides of a cut in it that is as good as the best
    estimate: float


class _Dual(NamedTuple):
    point: Point
    prover: RowProver
    values: Array
    excess: float  # of the bound over half of the total weight, but for rounding


class _Proof(NamedTuple):
    point: Point
    certificate: Certificate
    bound: int


class ConstrainedEngine(NodeEngine):
    """Branches on bits, and on the totals of rows. It keeps its work space from node to node."""

    name = "constrained"
    _capacity = 0  # of `_relaxation`, in vertices
    _relaxation: ConstrainedRelaxation
    _shift = 0.01  # that the last proof needed

    @staticmethod
    def applies_to(part: Part) -> bool:
        """Any part with rows that is not too large."""
        return part.rows is not None and part.may_be_dense

    @staticmethod
    def warm_up(affordable: Affordable) -> None:
        """Bound one small node and go on with it. It is also tried by enumeration."""
        if affordable.rows and affordable.largest_dense:
            n, half = 2 * _ENUMERATED_IF_OPEN, np.full(1, _ENUMERATED_IF_OPEN)
            entries = np.array([0, n]), np.arange(n), np.ones(n, np.int64)
            rows = WholeRows(*entries, half, half, np.zeros((0, 3), np.int64))
            part = RowPart(n + 1, complete_part(n + 1).edges, rows)
            engine = ConstrainedEngine(np.random.default_rng(0))
            start = None
            for _ in range(2):
                start = engine.expand(part, *part.plain_leaf(ROOT), start, Deadline(0)).start
            pool.warm_up(pool.new_pool(1, 1))

    def expand(
        self, part: Part, leaf: Leaf, bound: int, start: Start | None, deadline: Deadline
    ) -> Expansion:
        """Close the node exactly or by its bound, or choose what to branch on."""
        assert isinstance(part, RowPart)
        if not part.may_be_dense:
            return Expansion(Next.GIVE_UP, leaf, bound)
        path, node = fix(part.matrix, part.rows, leaf.path)
        if node is None:
            return Expansion(Next.CLOSE, Leaf(LeafKind.INFEASIBLE, path), part.least)
        free, plain = len(node.names) - 1, part.plain_leaf(path)
        if not free:
            part.offer(-node.bits)
        if plain[1] <= part.cutoff or not free:
            return Expansion(Next.CLOSE, *plain)
        if free <= _TRIED_BITS and (done := _enumerate(part, path, node, _TRIED_STEPS)):
            return done
        if self._capacity < part.n:
            self._capacity, self._relaxation = part.n, ConstrainedRelaxation(part.n, self._rng)
        tied = _to_except(part, path, start)
        own = node if tied is None else node.without(-tied, len(part.rows.lower))
        self._relaxation.load(own, start and start.point)
        try:
            with np.errstate(all="ignore"):
                found = self._bound(part, path, tied, start is None, deadline)
        except OutOfTimeError:
            reached = Start(self._relaxation.point(), tied, math.inf)
            return Expansion(Next.RESUME, leaf._replace(path=path), bound, start=reached)
        except (
            ArithmeticError,
            np.linalg.LinAlgError,
        ):  # the floats overflowed, so the children start afresh
            pair = part.n - 1, int(node.names[0])
            found = Expansion(Next.BRANCH, *plain, pair=pair)
        if start and found.next != Next.RESUME and found.estimate is not None:
            # A closed node's estimate may have fallen without limit.
            estimate = max(found.estimate - part.total / 2, 2 * target_of(part) - start.estimate)
            record_fall(part, leaf.path, start.point, start.estimate - estimate)
        if found.next == Next.BRANCH and free <= _ENUMERATED_IF_OPEN:
            return _enumerate(part, path, node, 2 << free) or found
        return found

    def _bound(
        self, part: RowPart, path: Array, tied: Array | None, is_cold: bool, deadline: Deadline
    ) -> Expansion:
        """The node is loaded, without the cut `tied`."""
        relaxation, working = self._relaxation, reserving(_PROVING_SECONDS * part.n**3, deadline)
        for _ in range(_FIRST_ROUNDS * is_cold):
            relaxation.descend(1, _FIRST_STEPS, deadline=working)
            relaxation.separate(0.0, working)
            relaxation.refit()
        is_fresh = is_cold or bool(np.all(np.abs(path[:, 2]) == FORCED))
        estimate, closing = self._tighten(part, is_fresh, working, deadline)
        point, certificate, bound = closing or self._certified(
            part, self._best_dual(part, deadline), deadline
        )
        products = point.products._replace(depth=len(path))
        if tied is not None:
            products, bound = products._replace(excepted=-tied), max(bound, part.offer(tied))
        leaf = Leaf(LeafKind.ROWS_SEMIDEFINITE, path, *certificate, products=products)
        found, rounded = (leaf, bound, estimate + part.total / 2), relaxation.rounded()
        if not closing and part.offer(rounded) == part.best_cut and tied is None:
            tied = rounded
        if bound <= part.cutoff:
            return Expansion(Next.CLOSE, *found)
        if working.expired:
            return Expansion(Next.RESUME, *found, Start(point, tied, math.inf))
        return Expansion(
            Next.BRANCH, *found, Start(point, tied, estimate), *choose(part, relaxation)
        )

    def _tighten(
        self, part: RowPart, is_fresh: bool, working: Deadline, deadline: Deadline
    ) -> tuple[float, _Proof | None]:
        """The estimate, and the proof if it closes the node."""
        relaxation, before, pace = self._relaxation, math.inf, math.inf
        n, unit = len(relaxation.vectors), relaxation.unit
        next_try, pause = 0, 1  # after each proof that fails, it waits longer
        ahead = _ROOT_ROUNDS_AHEAD if is_fresh else _ROUNDS_AHEAD
        for done in range(_MOST_ROUNDS):
            check_time(deadline, n * n)
            if done:
                relaxation.separate(_ROOT_EAGERNESS if is_fresh else 1.0, working)
            if done % 3 == 2:
                relaxation.refit()
            estimate = relaxation.descend(_UPDATES, _STEPS, deadline=working)
            distance = estimate - target_of(part) + _LAG * unit * n / 100
            if distance < 0 and done >= next_try:
                if proof := self._close(part, working, deadline):
                    return estimate, proof
                next_try, pause = done + pause, 2 * pause
            pace = abs(before - estimate) if done < 2 else (pace + abs(before - estimate)) / 2
            before = estimate
            is_early = done < (_LEAST_ROOT_ROUNDS if is_fresh else _LEAST_ROUNDS)
            if pace * ahead * (1.5 if is_early else 1) < distance and not (is_early and is_fresh):
                break
            if (done >= _PATIENT_ROUNDS and pace < 0.01 * unit) or working.expired:
                break
            if done >= 2 * _PATIENT_ROUNDS and not is_fresh:
                break
        may_close = estimate < target_of(part) and not working.expired
        return estimate, self._close(part, working, deadline) if may_close else None

    def _close(self, part: RowPart, working: Deadline, deadline: Deadline) -> _Proof | None:
        """Let the multipliers settle under ever softer penalties, while a proof comes closer."""
        for done in range(_SETTLINGS):
            softness = _SOFTNESS * _SOFTENING**done
            estimate = self._relaxation.descend(1, _SETTLING_STEPS, softness, working)
            if (room := target_of(part) - estimate) <= 0:
                break
            if (dual := self._best_dual(part, deadline)).excess < target_of(part):
                proof = self._certified(part, dual, deadline)
                return proof if proof.bound <= part.cutoff else None
            if (dual.excess - estimate) * _LAG_FALL ** (_SETTLINGS - 1 - done) > room:
                break
        return None

    def _best_dual(self, part: RowPart, deadline: Deadline) -> _Dual:
        point, lowest = self._relaxation.point(), part.least - part.total / 2
        prover = self._relaxation.prover(point, part.strengths)
        excess, shift, dual = prover.best_dual(
            point.unit, self._shift, lowest - point.unit, deadline
        )
        self._shift = min(max(shift, 1e-4), 1.0)
        return _Dual(point, prover, dual, excess)

    def _certified(self, part: RowPart, dual: _Dual, deadline: Deadline) -> _Proof:
        certificate = dual.prover.certificate(dual.values, dual.point.unit, deadline)
        bound = part.floor(Fraction(part.total, 2) + certificate.excess())
        return _Proof(dual.point, certificate, max(bound, part.least))


def _to_except(part: RowPart, path: Array, start: Start | None) -> Array | None:
    """No bound could close a node around a best cut, unless the next cut lies well above it."""
    if start and part.cutoff + part.step - part.best_cut > _RESOLVED * start.point.unit:
        return None
    known = (sides for sides in (start and start.tied, part.best_sides) if sides is not None)
    return next((sides for sides in known if part.obeys(sides, path)), None)


def _enumerate(part: RowPart, path: Array, node: Restriction, steps: int) -> Expansion | None:
    if (code := best_code(node, steps)) == UNFINISHED:
        return None
    bits = code >> np.arange(len(node.names) - 1) & 1
    best = part.least if code == NONE_FEASIBLE else part.offer(node.sides(bits))
    return Expansion(Next.CLOSE, Leaf(LeafKind.ROWS_ENUMERATED, path), best)
