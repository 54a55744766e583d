"""What runs inside Ray. Data comes as pickles, since Ray would hand arrays over read-only."""

import pickle
import time
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.branch import subtree
from distmaxcut.branch.expand import Expander, warm_up_engines
from distmaxcut.branch.part import Affordable, Part
from distmaxcut.kernels.blas import single_threaded_blas
from distmaxcut.presolve.graph import IntegerGraph
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Adjacency, frozen
from distmaxcut.runtime.version import check_version
from distmaxcut.search.team import Team
from distmaxcut.solver.supervise import warm_up


class Round(NamedTuple):
    """One island's share of a round of search."""

    start: bytes
    seed: int
    number: int
    seconds: float
    end: float  # by the wall clock, in case the task has had to wait


def get_ready(version: str, reach: Affordable | None) -> None:
    """Compile or load the kernels, once in each process."""
    check_version(version)
    warm_up(bound=bool(reach))
    if reach:
        warm_up_engines(reach)


def grow_subtree(version: str, reach: Affordable, graphs: bytes, loan: bytes) -> bytes:
    """A `SubtreeResult` for a `SubtreeTask`."""
    check_version(version)
    warm_up_engines(reach)
    with single_threaded_blas():
        return pickle.dumps(subtree.grow(_parts(graphs, reach), pickle.loads(loan), _expander()))


def search_island(version: str, adjacency: Adjacency, work: Round) -> bytes:
    """The best partition that it finds, as the search has them."""
    get_ready(version, None)
    start = np.frombuffer(work.start, np.int8).copy()
    found: list[Array] = [start]

    def report(_number: int, _cut: int, sides: Array) -> bool:
        found[0] = sides
        return False

    # Clocks may differ between machines, so a task gets at least a tenth of its time.
    deadline = Deadline(min(max(work.end - time.time(), work.seconds / 10), work.seconds))
    team = Team(IntegerGraph(Adjacency(*map(frozen, adjacency))), start, work.seed, report)
    team.run_island(work.number, start, deadline, None)
    return found[0].tobytes()


# These only spare the next task its set-up. Each loan overwrites the state of its parts.
@lru_cache(maxsize=1)
def _parts(graphs: bytes, reach: Affordable) -> list[Part]:
    return [Part(n, edges, affordable=reach) for n, edges in pickle.loads(graphs)]


@cache
def _expander() -> Expander:
    return Expander(np.random.default_rng())
