"""Branch and bound as a subsolver: when it is affordable, its tasks, and when it starts again."""

import math
import pickle
import threading
from collections.abc import Callable
from functools import cache, lru_cache, partial

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.narrow.order import may_be_narrow
from distmaxcut.branch import subtree
from distmaxcut.branch.expand import Expander, warm_up_engines
from distmaxcut.branch.narrow import LEAST_SIZE
from distmaxcut.branch.part import Affordable, Part, is_sparse
from distmaxcut.branch.row_part import part_of
from distmaxcut.kernels.blas import single_threaded_blas
from distmaxcut.presolve.presolved import warm_up_presolve
from distmaxcut.problem.maxcut import Problem
from distmaxcut.solver.branching import Branching
from distmaxcut.solver.limits import Limits
from distmaxcut.solver.parameters import Parameters
from distmaxcut.solver.space import Space
from distmaxcut.solver.state import State
from distmaxcut.solver.subsolvers.base import Job, Outlook, Place, Role, Subsolver, Task

_TOO_LARGE = "the proof is out of reach: the graph is too large to branch on, with such a gap"
_TOO_FINE = "the proof is out of reach: a constraint's numbers need more than about 14 digits"
_ROUNDED_SET_UP_FACTOR = 4  # the exact weights are then fractions


class BranchAndBound(Subsolver):
    """Its first task presolves further and plants the tree. The others expand nodes."""

    name, role, needs_bound = "tree", Role.PROOF, True

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._affordable = affordable_engines(state)
        self._branching: Branching | None = None
        self._expanders: dict[int, Expander] = {}  # by core
        self._trees, self._is_finished, self._lock = 0, self._affordable is None, threading.Lock()
        self._is_on_driver = False
        if self._is_finished and state.space.graph.n and not state.space.has_rows:
            self._give_up()

    def further_warm_up(self) -> Callable[[], None] | None:
        return self._affordable and partial(warm_up_tree, self._affordable)

    def outlook(self) -> Outlook | None:
        branching = self._branching
        if self._is_finished:
            return None
        seconds = branching.core_seconds_left if branching else None
        if seconds is None:  # with no forecast yet, a small problem is taken to be easy
            n = branching.presolved.rest.n if branching else self.state.space.graph.n
            seconds = 0.0 if n <= self.state.parameters.usually_closed else math.inf
        if branching is None:
            return Outlook(seconds, needs_answers=True)
        tree = branching.tree
        has_none = self.state.snapshot.incumbent.violation > 0
        needs_answers = has_none or tree.sparse_roots == tree.unfinished
        tasks, patience = tree.waiting + self.running, branching.handover.patience
        return Outlook(seconds, tasks, needs_answers, more_tasks_in=patience)

    def has_task(self, place: Place) -> bool:
        if (branching := self._branching) is None:
            return place != Place.WORKER and not self.running
        tree = branching.tree
        is_due = not branching.handover.patience
        if place == Place.WORKER:
            return tree.waiting > 0 and not (is_due or tree.has_local_nodes or self._is_on_driver)
        if place == Place.DRIVER:
            return (is_due or tree.has_local_nodes) and not self.running
        if is_due:
            return True
        if tree.sparse_roots == tree.unfinished:  # each is work for one core
            return self.running < tree.unfinished
        return tree.has_work and self.running < branching.most_threads

    def run(self, task: Task) -> None:
        if (branching := self._branching) is None:
            branching = self._plant(task)
        else:
            self._is_on_driver = task.core.place == Place.DRIVER
            with single_threaded_blas():
                self._work(branching, task)
            self._is_on_driver = False
        self._conclude(branching, task)

    def _work(self, branching: Branching, task: Task) -> None:
        """The task ends early when a part is due to be handed over, and the next one does that."""
        core, tree, handover = task.core, branching.tree, branching.handover
        if core.number not in self._expanders:
            rng = np.random.default_rng([self.state.limits.seed, core.number])
            self._expanders[core.number] = Expander(rng)
        handover.carry_out(task.budget.deadline)
        deadline = Deadline(handover.patience, task.budget.deadline)

        def after_each() -> None:
            branching.publish_if_due(task.number, self._cores_at_work(task))
            if not handover.patience or (self._is_on_driver and not tree.has_local_nodes):
                deadline.cancel()

        if tree.has_local_nodes or not self._is_on_driver:
            tree.work(self._expanders[core.number], deadline, after_each)

    def job(self, task: Task) -> Job:
        branching = self._branching
        assert branching
        tree, log, parameters = branching.tree, self.state.leaves, self.state.parameters
        nodes = tree.check_out(
            subtree_nodes(tree.waiting, self.running - 1, task.cores, parameters)
        )
        states = {node.leaf.part: tree.parts[node.leaf.part].state for node in nodes}

        def receive(grown: subtree.SubtreeResult) -> None:
            subtree.bring_in(tree, log, nodes, grown)
            branching.publish_if_due(task.number, self._cores_at_work(task))
            if not tree.has_work:
                self._conclude(branching, task)

        work = subtree.SubtreeTask(nodes, states, task.seconds, log.keeps_bounds)
        arguments = self._affordable, work
        return Job(grow_subtree, branching.pickled, arguments, receive, is_retried=True)

    def _plant(self, task: Task) -> Branching:
        state, parameters = self.state, self.state.parameters
        assert self._affordable
        earlier = None if self._trees else task.snapshot.tree  # a checkpoint's
        deadline = task.allowance.share(parameters.tree_presolve_share)
        cores = task.cores if task.core.place == Place.HERE else 1
        branching = Branching(state, self._affordable, earlier, deadline, cores)
        is_narrower = branching.presolved.rest.n < parameters.narrower_below * task.space.graph.n
        if branching.presolved.rest.n and is_narrower and not task.space.has_rows:
            narrower = Space(state, branching.presolved)
            state.space = narrower if narrower.landscape else state.space
        self._trees, self._branching = self._trees + 1, branching
        return branching

    def _conclude(self, branching: Branching, task: Task) -> None:
        """A closed tree may prove less than was asked, if it was fitted to a cut that it beat."""
        state = self.state
        with self._lock:
            with branching.tree.lock:
                has_work = branching.tree.has_work or not branching.handover.patience
            proof = branching.publish(task.number, self._cores_at_work(task))
            if has_work or branching is not self._branching:
                return
            is_stale = state.snapshot.incumbent.cut != branching.fitted_cut
            if proof.status.open:
                self._give_up()
            elif branching.is_misled:
                self._give_up(_TOO_FINE)
            elif is_stale and not state.is_done and self._trees < state.parameters.most_trees:
                self._branching = None
            else:
                self._is_finished = True
                state.learn(settled=True)

    def _give_up(self, warning: str = _TOO_LARGE) -> None:
        self._is_finished = True
        if self.state.limits.gap is not None and not self.state.is_done:
            self.state.learn(warning=warning)

    def _cores_at_work(self, task: Task) -> int:
        return min(max(self.running, 1), task.cores)


def largest_dense_part(problem: Problem, limits: Limits) -> int:
    """The most vertices on which a solve can afford the dense engine. 0 if it gets no tree."""
    graph, parameters, seconds = problem.graph, limits.parameters, limits.longest
    if not limits.bound or graph.m > parameters.most_tree_edges:
        return 0
    if limits.gap is not None:
        return parameters.largest_dense
    edges = graph.m * (_ROUNDED_SET_UP_FACTOR if problem.slack else 1)
    edges += len(problem.rows.variables)
    set_up = edges * parameters.tree_seconds_per_edge + graph.n * parameters.tree_seconds_per_vertex
    if limits.sweeps or set_up > parameters.tree_set_up_share * seconds:
        return 0
    largest = math.sqrt(parameters.dense_root_share * seconds / parameters.dense_seconds_per_entry)
    return int(min(largest, parameters.largest_dense_unasked))


def affordable_engines(state: State) -> Affordable | None:
    """Only these are compiled. None if there is to be no tree."""
    if state.is_done or not (largest := largest_dense_part(state.problem, state.limits)):
        return None
    if (space := state.space).has_rows:
        if space.suits_highs:  # the tree is then there in case HiGHS gets stuck
            largest = min(largest, state.parameters.small_component)
        if space.graph.n <= largest:
            return Affordable(largest, sparse=False, rows=True)
        takes_cycles = space.has_short_rows and not space.fits_highs
        takes_cycles &= bool(is_sparse(space.graph.n, space.graph.size // 2))
        return Affordable(0, sparse=True, rows=True) if takes_cycles else None
    n, m = state.space.component_sizes
    sparse = bool(np.any(is_sparse(n, m)))
    # A sparse component's blocks may be small.
    dense = bool(np.any(n <= largest)) or (state.limits.gap is not None and sparse)
    if not (dense or sparse):
        return None
    indptr, heads, _ = space.graph.adjacency
    tails = np.repeat(np.arange(space.graph.n), np.diff(indptr))
    edges = tails[tails < heads], heads[tails < heads]
    narrow = state.limits.gap is not None and sparse  # and they may be narrow
    narrow = narrow or may_be_narrow(space.graph.n, *edges, least_size=LEAST_SIZE)
    return Affordable(largest * dense, sparse, narrow=narrow)


@cache
def warm_up_tree(affordable: Affordable) -> None:
    """Compile or load the kernels of the further presolve, and of these engines."""
    warm_up_presolve(for_tree=not affordable.rows)
    warm_up_engines(affordable)


def subtree_nodes(waiting: int, sent: int, cores: int, parameters: Parameters) -> int:
    """How many nodes go into a worker's task, given those that wait and the tasks under way."""
    if waiting + sent < cores:
        return 1
    return min(math.ceil(waiting / (2 * cores)), parameters.most_subtree_nodes)


def grow_subtree(
    graphs: bytes, affordable: Affordable, work: subtree.SubtreeTask
) -> subtree.SubtreeResult:
    """On a worker."""
    with single_threaded_blas():
        return subtree.grow(_parts_of(graphs, affordable), work, _expander())


# These two only spare the worker's next job its set-up. Each job overwrites its parts' states.
@lru_cache(maxsize=1)
def _parts_of(graphs: bytes, affordable: Affordable) -> list[Part]:
    return [part_of(*graph, affordable=affordable) for graph in pickle.loads(graphs)]


@cache
def _expander() -> Expander:
    return Expander(np.random.default_rng())
