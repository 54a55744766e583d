"""When the narrow engine takes a part over from the others.

Its time is known beforehand and theirs is not, though it is often far shorter. So they get a share
of that time first. What they have done on the part is then dropped.
"""

import math
from itertools import accumulate

from distmaxcut._base.deadline import Deadline
from distmaxcut.branch.narrow import LEAST_SIZE, NarrowEngine, seconds_to_solve
from distmaxcut.branch.tree import Status, Tree
from distmaxcut.solver.state import State

_WAIT_SECONDS = 0.02
_MOST_OF_THE_LIMIT = (
    0.7  # so that the others always get a turn, and the estimate may be a little low
)


class Handover:
    """`restarts` says where in the log the leaves begin of each part that was handed over."""

    def __init__(
        self, state: State, tree: Tree, restarts: dict[int, int], cores: int, deadline: Deadline
    ) -> None:
        self._state, self._tree, self.restarts = state, tree, restarts
        self._cores = 1 if state.limits.sweeps else cores
        self._seconds = {  # on one core
            number: seconds_to_solve(part, deadline)
            for number, part in enumerate(tree.parts)
            if part.affordable.narrow and part.n >= LEAST_SIZE
        }
        numbers = sorted(
            (k for k in self._seconds if tree.parts[k].engine != NarrowEngine.name),
            key=self._seconds.__getitem__,
        )
        self._edges = sum(len(part.edges.values) for part in tree.parts) / (len(tree.parts) or 1)
        self._begun = self._clock
        self._time_left = self._core_seconds_left
        most = min(_MOST_OF_THE_LIMIT * self._time_left, state.parameters.hopeless_seconds)
        totals = zip(numbers, accumulate(self._seconds[k] for k in numbers), strict=True)
        # A part, with the time for it and the cheaper ones. Replaced, not changed.
        self._pending = [(number, total) for number, total in totals if total < most]
        self._delay = 0.0  # for a tree that looks like closing

    @property
    def patience(self) -> float:
        """Seconds until a part is due: 0 if one is, and infinity if the clock does not tell."""
        if not (pending := self._pending):
            return math.inf
        left = self._due(pending[0][1]) - (self._clock - self._begun)
        if left <= 0 or not self._tree.has_work:
            return 0.0
        return math.inf if self._state.limits.sweeps else left / self._cores

    def carry_out(self, deadline: Deadline) -> None:
        """Hand over the parts that are due, once the other threads have put their nodes back."""
        tree, state = self._tree, self._state
        with tree.lock:
            while not self.patience and tree.in_hand and not deadline.expired:
                tree.lock.wait(_WAIT_SECONDS)
            if self.patience or tree.in_hand:
                return
            status = tree.status()
            bounds, unclosed = status.bounds(), {node.leaf.part for node in status.open}
            while not self.patience:
                number, total = self._pending[0]
                is_open = number in unclosed and bounds[number] > tree.parts[number].cutoff
                if is_open and self._is_worth_waiting(status, total):
                    return
                if is_open and self._seconds[number] < self._core_seconds_left:
                    tree.restart(number, NarrowEngine.name)
                    self.restarts[number] = state.leaves.size
                    state.log(f"part {number} is narrow: about {self._seconds[number]:.3g} s")
                self._pending = self._pending[1:]

    def seconds_left(self, status: Status) -> float | None:
        """One core's time to finish: the tree's guess, or less where a sweep will do."""
        parts, pending, seconds, others = self._tree.parts, dict(self._pending), 0.0, []
        for node in status.open:
            if parts[number := node.leaf.part].engine == NarrowEngine.name:
                left = self._tree.share_left(node.leaf)
                seconds += self._seconds.get(number, math.inf) * left / 2 ** len(node.leaf.path)
            else:
                others.append(node)
        guess = self._tree.seconds_left(status._replace(open=tuple(others)))
        if not others:
            return seconds if 0 < seconds < math.inf else guess
        if (numbers := {node.leaf.part for node in others}) <= pending.keys():
            guess = min(
                sum(self._seconds[k] for k in numbers), math.inf if guess is None else guess
            )
        return None if guess is None or math.isinf(seconds) else seconds + guess

    def _due(self, total: float) -> float:
        """On `_clock`. Under a time limit, the others get at most half of what the sweep leaves."""
        wanted = self._state.parameters.narrow_patience * total + self._delay
        return min(wanted, (self._time_left - total) / 2)

    def _is_worth_waiting(self, status: Status, total: float) -> bool:
        """If the tree looks like being quicker, it gets that time, up to a limit."""
        if self._state.limits.sweeps or not self._tree.has_work:
            return False
        guess, had = self._tree.seconds_left(status), self._clock - self._begun
        most = self._state.parameters.most_narrow_patience * total
        most = min(most, (self._time_left - total) / 2)
        if guess is None or guess > min(total, most - had):
            return False
        self._delay += had - self._due(total) + max(guess, _WAIT_SECONDS)
        return True

    @property
    def _clock(self) -> float:
        """In core-seconds. With a budget in sweeps it counts nodes, so that the solve repeats."""
        state = self._state
        if state.limits.sweeps:
            return self._tree.nodes * self._edges * state.parameters.node_seconds_per_edge
        return state.seconds * self._cores

    @property
    def _core_seconds_left(self) -> float:
        return (self._state.limits.longest - self._state.seconds) * self._cores
