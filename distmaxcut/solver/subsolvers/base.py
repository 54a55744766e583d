"""What a subsolver is, and what the scheduler gives it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

from distmaxcut._base.deadline import Deadline
from distmaxcut.problem.exact import Array
from distmaxcut.search.budget import Budget
from distmaxcut.solver.space import Found, Space
from distmaxcut.solver.state import Incumbent, Snapshot, State


class Role(Enum):
    """What a subsolver is for. The scheduler knows it by this alone."""

    SEARCH = auto()  # finds answers
    FOLLOW_UP = auto()  # improves on the searches' answers
    BOUND = auto()  # gives a dual bound, within a share of the time
    PROOF = auto()  # can close the gap, given the time
    FINISH = auto()  # runs once, after all the others


class Place(Enum):
    """Where a core is."""

    HERE = auto()  # in this process, which has all the cores
    DRIVER = auto()  # in this process, for what cannot be sent to the workers
    WORKER = auto()  # in another process


class Core(NamedTuple):
    """No two tasks run at once on the same one, unless it stands for a worker."""

    number: int
    place: Place = Place.HERE


class Outlook(NamedTuple):
    """How a proof is getting on."""

    core_seconds: float = math.inf  # a guess at what it still needs
    open_tasks: int = 1  # that could run at once, with those that do
    needs_answers: bool = False  # better ones would help it, and more cores would not
    can_resume: bool = True  # if not, its one task gets all of its time
    more_tasks_in: float = math.inf  # seconds until it will have some for idle cores, if it knows


class Job(NamedTuple):
    """A task for a worker: `receive` gets `function(shared, *arguments)`, if the worker lives."""

    function: Callable[..., Any]
    shared: bytes  # the same for many jobs, so it is sent once
    arguments: tuple[Any, ...]
    receive: Callable[[Any], None]
    is_retried: bool


class Subsolver(ABC):
    """One way to improve the shared state. It keeps what it likes between its tasks."""

    name: ClassVar[str]
    role: ClassVar[Role]
    needs_bound: ClassVar[bool] = False  # it is left out of a solve that wants no bound
    uses_all_cores = False  # for a bound, which otherwise has one

    def __init__(self, state: State) -> None:
        self.state = state
        self.tasks = self.running = 0  # the scheduler counts these, and the seconds
        self.seconds = 0.0

    @classmethod  # noqa: B027
    def warm_up(cls) -> None:
        """Compile or load its kernels, so that none compiles inside a time limit."""

    def further_warm_up(self) -> Callable[[], None] | None:
        """What to call as well, for kernels that only some problems need. It must pickle."""
        return None

    @abstractmethod
    def has_task(self, place: Place) -> bool:
        """Whether it could use a core there now. It must be quick, and change nothing."""

    @abstractmethod
    def run(self, task: "Task") -> None:
        """Do some work, and return no later than the task's budget ends."""

    def job(self, task: "Task") -> Job:
        """The task for a worker. Only a subsolver that has tasks for workers needs this."""
        raise NotImplementedError

    def outlook(self) -> Outlook | None:
        """For a proof. None once it has nothing more to do."""
        return None


@dataclass(frozen=True, eq=False)
class Task:
    """One turn of a subsolver on one core.

    It should read the state through `snapshot` and `space`, which are as they were when the task
    was made. A solve with a budget in sweeps then repeats, however the threads are timed.
    """

    subsolver: Subsolver
    number: int
    core: Core
    cores: int  # that the solve has
    seconds: float  # the length of the budget
    budget: Budget
    allowance: Deadline  # ends with all the time that the subsolver can count on
    snapshot: Snapshot
    space: Space
    pool: dict[tuple[str, int], Found]

    @property
    def start(self) -> Array:
        """The incumbent, as a partition of the search space."""
        return self.space.presolved.project(self.snapshot.incumbent.sides)

    def offer(self, sides: Array, cut: Fraction | None = None) -> Incumbent:
        """Hand in a partition of the problem's graph. One that meets the goal ends the task."""
        state = self.subsolver.state
        state.offer(
            found := Incumbent.of(state.problem, sides, self.number, cut), self.subsolver.name
        )
        if self.snapshot.goal_met(state.problem, state.limits, found):
            self.budget.deadline.cancel()
        return found

    def offer_found(self, found: Found) -> None:
        """Hand in a partition of the search space."""
        presolved, best = self.space.presolved, self.snapshot.incumbent
        weight, error = presolved.weight(found.cut), presolved.rounding_error
        if best.violation or (weight + error >= best.cut and not found.violation):
            judged = self.offer(presolved.postsolve(found.sides), None if error else weight)
            if weight >= presolved.positive_weight and not (judged.violation or found.violation):
                self.subsolver.state.learn(settled=True)
                self.budget.deadline.cancel()
