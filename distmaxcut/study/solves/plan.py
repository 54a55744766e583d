"""The solves that were asked for, and which of them a lake lacks."""

import itertools
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

from distmaxcut.lake.store import Contents, GraphFacts
from distmaxcut.rounding.user import UserRounding
from distmaxcut.study.solves.solvers import Solver

_GUESSED_SECONDS = 10.0


class Entry(NamedTuple):
    """Some seeds of one solver on one problem, with one limit."""

    facts: GraphFacts
    solver: str
    time_limit: float | None
    seeds: tuple[int, ...]

    @property
    def longest(self) -> float:
        """The seconds that one of them should take at most; a guess, if there is no limit."""
        return self.time_limit or _GUESSED_SECONDS


@dataclass(frozen=True)
class Contest:
    """Solves to be done."""

    solvers: dict[str, Solver]
    entries: list[Entry]
    keeps_proofs: bool = False
    targets: dict[str, float] = field(default_factory=dict)  # at which to stop, by graph

    @property
    def size(self) -> int:
        """The number of solves."""
        return sum(len(entry.seeds) for entry in self.entries)

    @property
    def seconds(self) -> float:
        """If each takes all of its time."""
        return sum(len(entry.seeds) * entry.longest for entry in self.entries)

    def missing_from(self, contents: Contents) -> "Contest":
        """The longest first, so that the run ends on short ones."""
        left = []
        for entry in self.entries:
            files = contents.solves.get((entry.facts.name, entry.solver), [])
            done = {
                seed for file in files for limit, seed in file.keys if limit == entry.time_limit
            }
            if seeds := tuple(seed for seed in entry.seeds if seed not in done):
                left.append(entry._replace(seeds=seeds))
        return replace(self, entries=sorted(left, key=lambda entry: -entry.longest))

    def as_json(self) -> dict[str, Any]:
        """For a cluster's head."""
        solvers = [asdict(solver) for solver in self.solvers.values()]
        return vars(self) | {"solvers": solvers}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Contest":
        """The inverse of `as_json`."""
        solvers = {
            one["name"]: Solver(
                **one
                | {"function": one["function"] and UserRounding(**one["function"])}
                | {"command": tuple(one["command"])}
            )
            for one in fields["solvers"]
        }
        entries = [
            Entry(GraphFacts(*facts), solver, limit, tuple(seeds))
            for facts, solver, limit, seeds in fields["entries"]
        ]
        return cls(solvers, entries, fields["keeps_proofs"], fields["targets"])


NO_CONTEST = Contest({}, [])


def whole_contest(
    graphs: list[GraphFacts],
    solvers: list[Solver],
    limits: list[float | None],
    seeds: int,
    keeps_proofs: bool,
) -> Contest:
    """Every combination. A budget in sweeps takes the place of the time limits."""
    by_name, all_seeds = {solver.name: solver for solver in solvers}, tuple(range(seeds))
    runs = [
        (solver.name, limit)
        for solver in solvers
        for limit in ([None] if solver.is_own and "sweeps" in solver.keywords else limits)
    ]
    entries = [Entry(facts, *run, all_seeds) for facts, run in itertools.product(graphs, runs)]
    return Contest(by_name, entries, keeps_proofs)
