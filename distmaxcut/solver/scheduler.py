"""The scheduler: the only code that divides a solve's time among its subsolvers.

A free core goes to the first of these that has a task:

1. a follow-up, within its share of the searches' time;
2. a search that has not had a task yet, so that a good answer comes early;
3. a bound, within its share of the time;
4. a proof, within its share, or without one if it was asked for or looks about to close;
5. a search. Where several compete, the one in place k gets time in proportion to 1 / k².

With a budget in sweeps, time is counted in work, for a fixed number of cores. Tasks are then made
in batches, each when the last has ended, so that neither the threads nor their timing matter.
"""

import math
import threading
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from distmaxcut._base.deadline import Deadline
from distmaxcut.search.budget import WORK_PER_SECOND, Budget
from distmaxcut.solver.limits import default_seconds
from distmaxcut.solver.parameters import Parameters
from distmaxcut.solver.state import State
from distmaxcut.solver.subsolvers.base import Core, Outlook, Place, Role, Subsolver, Task

_WAIT_SECONDS = 0.02
_ALL_IF_MOST = 0.7  # a task that would take this share of what is left takes it all


class Cores(Protocol):
    """What the scheduler needs to know of an executor."""

    @property
    def cores(self) -> int:
        """How many there are at present."""

    @property
    def places(self) -> Sequence[Place]:
        """Where they are."""


class _Grant(NamedTuple):
    subsolver: Subsolver
    seconds: float
    allowance: Deadline


class Scheduler:
    """Hands out tasks to any threads, until `deadline` expires or no subsolver has one."""

    def __init__(self, state: State, subsolvers: Sequence[Subsolver], executor: Cores) -> None:
        self.state, self.subsolvers, self._executor = state, subsolvers, executor
        limits, parameters = state.limits, state.parameters
        self._limits, self._parameters = limits, parameters
        self._usual = default_seconds(state.problem)
        self._is_endless = not (limits.seconds or limits.sweeps)
        working = 1 - parameters.alternatives_share * bool(limits.keep_best)
        working -= parameters.count_share * (limits.count and limits.count_seconds is None)
        self.deadline = Deadline(working * self._left_of(limits.longest), state.until_done)
        # Only a proof may go on past this, in the grace that a default limit has.
        self._limit = Deadline(working * self._left_of(limits.seconds or math.inf), self.deadline)
        self._searching = self._search_deadline()
        horizon, is_penalised = min(self._limit.remaining, self._usual), self._is_hard_to_bound
        self._opening = parameters.opening_share * horizon
        if is_penalised and not (self._is_asked and state.space.has_rows):
            self._opening = min(
                parameters.opening_share_penalised * self._limit.remaining, self._usual
            )
        if state.space.is_linear:
            self._opening = min(self._opening, parameters.opening_seconds_linear)
        self._due_to_searches = self._opening
        self._allowances: dict[Subsolver, Deadline] = {}
        self._running: dict[Task, float] = {}  # with the time at which each was made
        self._batch: list[Task] = []
        self._count, self._changed = 0, threading.Condition()
        self._work_left: list[float] = []  # for each core, with a budget in sweeps
        if limits.sweeps:
            work = limits.sweeps * state.space.landscape.sweep_work if state.space.landscape else 0
            self._work_left = [work / parameters.repeatable_cores] * parameters.repeatable_cores

    def next_task(self, core: Core, waits: bool = True) -> Task | None:
        """None once the work is over; or, unless it `waits`, if there is none for this core now."""
        with self._changed:
            while not (task := self._take(core)) and waits and not self.is_over:
                self._changed.wait(_WAIT_SECONDS)
            return task

    def task_ended(self, task: Task) -> None:
        """Every task that `next_task` gave is handed back, however it ended."""
        with self._changed:
            subsolver, seconds = task.subsolver, time.monotonic() - self._running.pop(task)
            if self._work_left and subsolver.role in (Role.SEARCH, Role.FOLLOW_UP):
                seconds = max(task.budget.spent, task.space.graph.size) / WORK_PER_SECOND
                if subsolver.role == Role.SEARCH:
                    self._work_left[task.core.number] -= seconds * WORK_PER_SECOND
            subsolver.running -= 1
            subsolver.seconds = round(subsolver.seconds + seconds, 9)  # the same in any order
            if subsolver.role == Role.PROOF:
                is_at_root = (subsolver.outlook() or Outlook()).needs_answers
                shares = (
                    self._parameters.search_share_in_tree,
                    self._parameters.search_share_at_root,
                )
                self._due_to_searches += shares[is_at_root and self._is_asked] * seconds
            if self._is_endless and (subsolver.role == Role.PROOF or self._proofs()):
                self._searching = self._search_deadline()
            self._changed.notify_all()

    @property
    def is_over(self) -> bool:
        """Whether no further task will come, but for those of `last_tasks`."""
        with self._changed:
            if self.deadline.expired or self._running:
                return self.deadline.expired
            cores = [Core(0, place) for place in self._executor.places]
            return not any(map(self._choose, self._repeatable_cores or cores))

    def last_tasks(self) -> Iterator[Task]:
        """One for each finishing subsolver that has one, to be run and handed back in turn."""
        limits, parameters, until_stopped = self._limits, self._parameters, self.state.until_stopped
        for subsolver in self._with_task(Role.FINISH, Place.HERE):
            allowance = Deadline(self._left_of(limits.longest), until_stopped)
            seconds, work = allowance.remaining, None
            if limits.sweeps:
                work = parameters.alternatives_share * limits.sweeps * self.state.space.graph.size
                work = max(work, parameters.least_finishing_work)
            elif self._is_endless or limits.grace:
                seconds = min(seconds, parameters.alternatives_share * self._usual)
            elif limits.count:  # which comes last, and takes all of its allowance
                seconds /= 2
            budget = Budget(Deadline(seconds, allowance), work)
            yield self._start(_Grant(subsolver, seconds, allowance), Core(0), budget)

    def demand(self) -> tuple[float, int]:
        """For an autoscaler: the core-seconds of work ahead, and how many cores it could use."""
        with self._changed:
            for _, outlook in self._proofs():
                if self._is_asked:  # each open node soon has two children
                    is_known = 0 < outlook.core_seconds < math.inf
                    return outlook.core_seconds if is_known else 1.0, 2 * outlook.open_tasks
            return (
                1e6 if self._searching.remaining > self._parameters.scaling_seconds else 1.0,
                10**6,
            )

    def _take(self, core: Core) -> Task | None:
        if not self._work_left:
            grant = self._choose(core)
            return grant and self._start(grant, core)
        if not self._running:
            grants = ((self._choose(one), one) for one in self._repeatable_cores)
            self._batch = [self._start(grant, one) for grant, one in grants if grant]
        return self._batch.pop(0) if self._batch and not self.deadline.expired else None

    def _start(self, grant: _Grant, core: Core, budget: Budget | None = None) -> Task:
        subsolver, seconds, allowance = grant
        if self._work_left:
            is_metered = subsolver.role in (Role.SEARCH, Role.FOLLOW_UP)
            work = seconds * WORK_PER_SECOND if is_metered else None
            budget = budget or Budget(Deadline(None, allowance), work)
        budget = budget or Budget(Deadline(seconds, allowance))
        if subsolver.role in (Role.BOUND, Role.PROOF):
            self._allowances.setdefault(subsolver, self._allowance(subsolver))
        self._count, space = self._count + 1, self.state.space
        known = self.state.snapshot, space, space.pool
        task = Task(subsolver, self._count, core, self._cores, seconds, budget, allowance, *known)
        subsolver.tasks, subsolver.running = subsolver.tasks + 1, subsolver.running + 1
        self._running[task] = time.monotonic()
        return task

    def _choose(self, core: Core) -> _Grant | None:
        """It changes nothing, so it can be asked of a core that is not free."""
        if self.deadline.expired or self.state.is_done:
            return None
        left = self._search_seconds_left(core)
        searches = list(self._with_task(Role.SEARCH, core.place)) if left else []
        if core.place == Place.WORKER and self._count_running(core, *Role) >= self._cores:
            searches = []  # a long search must not wait in a queue, nor keep a subtree waiting
        untried = [search for search in searches if not search.tasks]
        if grant := self._follow_up(core, is_last=not left):
            return grant
        if untried and core.place != Place.WORKER:
            return self._search(core, untried[:1], left)
        for bound in self._with_task(Role.BOUND, core.place):
            if not (allowance := self._allowance(bound)).expired:
                return _Grant(bound, allowance.remaining, allowance)
        for proof, outlook in self._proofs():
            if self._may_prove(core, proof, outlook):
                return self._for_proof(core, proof, outlook, searches, left)
        return self._search(core, searches, left)

    def _follow_up(self, core: Core, is_last: bool) -> _Grant | None:
        share, least = self._parameters.follow_up_share, self._least_seconds
        for follow_up in self._with_task(Role.FOLLOW_UP, core.place):
            owed = share * self._seconds_of(Role.SEARCH) - follow_up.seconds
            if (is_last or owed > least) and self._limit.remaining > least:
                return _Grant(follow_up, max(owed, least), self._limit)
        return None

    def _search(self, core: Core, searches: list[Subsolver], left: float) -> _Grant | None:
        """A search that has no rival may plan for all that is left."""
        if not searches:
            return None
        parameters, space = self._parameters, self.state.space
        best = dict.fromkeys((search.name for search in searches), (-math.inf, 0))
        for (name, _), found in space.pool.items():
            best[name] = max(best.get(name, found.merit), found.merit)

        def claim(search: Subsolver) -> float:
            granted = sum(task.seconds for task in self._running if task.subsolver is search)
            place = 1 + sum(merit > best[search.name] for merit in best.values())
            return (search.seconds + granted) * place**2

        search, seconds = min(searches, key=claim), left
        had = search.seconds / self._cores
        if (rivals := len(list(self._with_task(Role.SEARCH, Place.HERE)))) > 1:
            first = parameters.first_search_share * space.work / WORK_PER_SECOND
            longest = parameters.longest_first_search
            if space.is_linear:  # HiGHS may need less time than a round of them
                longest = min(longest, parameters.opening_seconds_linear / rivals)
            first = max(min(first, longest), self._least_seconds)
            seconds = max(first, parameters.search_growth * had)
        if core.place == Place.WORKER:  # its cut comes back only at the end
            seconds = min(
                seconds, had + parameters.shortest_sent_search, parameters.longest_sent_search
            )
            seconds = max(seconds, parameters.shortest_sent_search)
            left *= 1 - parameters.return_share
        return _Grant(search, seconds if seconds < _ALL_IF_MOST * left else left, self._searching)

    def _may_prove(self, core: Core, proof: Subsolver, outlook: Outlook) -> bool:
        """Whether this core is one of the proof's."""
        if self._work_left:  # a tree repeats only if it is alone
            searches = any(self._with_task(Role.SEARCH, core.place))
            return not (self._running or (searches and max(self._work_left) > 0))
        if self._is_urgent(outlook):
            return True
        busy = self._count_running(core, Role.BOUND, Role.PROOF)
        return busy < self._proof_cores and not self._allowance(proof).expired

    def _for_proof(
        self, core: Core, proof: Subsolver, outlook: Outlook, searches: list[Subsolver], left: float
    ) -> _Grant | None:
        """Searches get an opening before the proof, and a little time between its tasks."""
        parameters, now = self._parameters, time.monotonic()
        under_way = [
            now - at for task, at in self._running.items() if task.subsolver.role == Role.SEARCH
        ]
        searched = self._seconds_of(Role.SEARCH) + sum(under_way)
        owed = self._due_to_searches - searched
        is_due = owed > max(parameters.least_owed_share * searched, self._least_seconds)
        if searches and is_due and not (proof.tasks and under_way):
            return self._search(core, searches, min(owed, left))
        had = proof.seconds / self._cores
        if not proof.has_task(core.place):
            idle = min(max(self._opening, had), max(outlook.more_tasks_in, _WAIT_SECONDS), left)
            return self._search(core, searches, idle) if outlook.needs_answers else None
        is_urgent = self._is_urgent(outlook)
        allowance = self.deadline if is_urgent else self._allowance(proof)
        if core.place == Place.WORKER:
            seconds = subtree_seconds(outlook.open_tasks, self._cores, had, parameters)
        else:
            seconds = (
                parameters.first_tree_task + had if is_urgent and outlook.can_resume else math.inf
            )
        return _Grant(proof, min(seconds, allowance.remaining), allowance)

    def _allowance(self, subsolver: Subsolver) -> Deadline:
        """The share of a bound or a proof. It runs from the first task."""
        if subsolver in self._allowances:
            return self._allowances[subsolver]
        parameters, is_penalised = self._parameters, self._is_hard_to_bound
        if subsolver.role == Role.PROOF:
            share, seconds = self._proof_share / self._proof_cores, self._limit.remaining
        else:
            share = (
                parameters.relaxation_share_penalised
                if is_penalised
                else parameters.relaxation_share
            )
            if self.state.space.has_rows and self._proofs():
                share = parameters.relaxation_share_beside_rows
            if subsolver.uses_all_cores and Place.HERE in self._executor.places:
                share /= self._cores
            seconds = self._usual if self._is_endless else self._limit.remaining
        return Deadline(
            min(share * self._cores, parameters.most_bound_share) * seconds, self._limit
        )

    def _is_urgent(self, outlook: Outlook) -> bool:
        return self._is_asked or outlook.core_seconds < self.deadline.remaining * self._cores

    def _proofs(self) -> list[tuple[Subsolver, Outlook]]:
        proofs = (one for one in self.subsolvers if one.role == Role.PROOF)
        return [(proof, outlook) for proof in proofs if (outlook := proof.outlook())]

    def _with_task(self, role: Role, place: Place) -> Iterator[Subsolver]:
        return (one for one in self.subsolvers if one.role == role and one.has_task(place))

    def _seconds_of(self, role: Role) -> float:
        return sum(one.seconds for one in self.subsolvers if one.role == role)

    def _count_running(self, core: Core, *roles: Role) -> int:
        """In the same place as this core."""
        return sum(t.subsolver.role in roles and t.core.place == core.place for t in self._running)

    def _search_seconds_left(self, core: Core) -> float:
        if self._work_left:
            return max(self._work_left[core.number], 0) / WORK_PER_SECOND
        least = self._parameters.shortest_subtree if core.place == Place.WORKER else 0.0
        left = self._searching.remaining
        return left if left > max(least, self._least_seconds) else 0.0

    def _search_deadline(self) -> Deadline:
        """With no limit, searches get the usual time from the moment that a proof gives up."""
        if self._is_endless:
            return Deadline(self._usual, self.deadline)
        return self._limit.share(1 - self._parameters.last_follow_up_share)

    def _left_of(self, limit: float) -> float:
        """Less the time for the last steps, the recount and the result."""
        graph, parameters = self.state.problem.graph, self._parameters
        alternative = parameters.alternative_seconds_per_vertex * graph.n
        alternative += parameters.alternative_seconds_per_edge * (graph.m + 2000)
        closing = parameters.closing_seconds + alternative * (self._limits.keep_best or 0)
        closing += parameters.closing_seconds_per_entry * (graph.n + graph.m)
        left = max(limit - self.state.seconds, 0.0)
        return max(left - closing, left / 4)

    @property
    def _is_hard_to_bound(self) -> bool:
        """Under penalties, or rows with products, a bound says little and a search needs time."""
        space = self.state.space
        return space.is_penalised or (space.has_rows and not space.is_linear)

    @property
    def _is_asked(self) -> bool:
        return self._limits.gap is not None

    @property
    def _cores(self) -> int:
        return len(self._work_left) or max(self._executor.cores, 1)

    @property
    def _repeatable_cores(self) -> list[Core]:
        return [Core(number) for number in range(len(self._work_left))]

    @property
    def _least_seconds(self) -> float:
        """A search gets nowhere in less."""
        return self._parameters.least_search_passes * self.state.space.graph.size / WORK_PER_SECOND

    @property
    def _proof_share(self) -> float:
        parameters, space = self._parameters, self.state.space
        if space.is_linear:
            return parameters.highs_share
        if space.has_rows:
            return parameters.tree_share_rows
        if space.is_penalised:
            return parameters.tree_share_penalised
        is_small = space.component_sizes[0].max(initial=0) <= parameters.small_component
        return parameters.tree_share_small if is_small else parameters.tree_share_large

    @property
    def _proof_cores(self) -> int:
        return math.ceil(self._proof_share * self._cores)


def subtree_seconds(open_nodes: int, cores: int, had: float, parameters: Parameters) -> float:
    """The length of a worker's task in a tree that has had so many seconds of each core."""
    longest = parameters.longest_subtree
    unhurried = min(parameters.subtree_seconds_per_core * min(open_nodes, cores), longest)
    if open_nodes < cores:
        return unhurried / 2  # a core is idle, so the children should come back soon
    plentiful = min(parameters.subtree_share * had, longest) if open_nodes > 2 * cores else 0.0
    return max(parameters.shortest_subtree, unhurried, plentiful)
