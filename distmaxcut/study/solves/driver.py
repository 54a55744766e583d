"""The loop that hands out solves: long ones singly, and short ones a second's worth at a time."""

from collections import deque
from functools import lru_cache
from typing import Any

from distmaxcut._version import __version__
from distmaxcut.lake.background import BackgroundWriter
from distmaxcut.lake.store import Lake
from distmaxcut.runtime.capacity import Capacity
from distmaxcut.runtime.pool import Task, TaskPool, remote_function
from distmaxcut.runtime.progress import Count, Progress, Watcher
from distmaxcut.study.solves.plan import Contest, Entry
from distmaxcut.study.solves.worker import Piece, failure_of, run_pieces
from distmaxcut.study.stored import StoredGraphs
from distmaxcut.study.tally import Tally
from distmaxcut.study.trial import Outcome

_TASK_SECONDS, _TASKS_LEFT_PER_CORE = 1.0, 4
_OVERHEAD_SECONDS, _MOST_TASK_BYTES = 0.005, 4 << 20
_FADING = 0.8


class SolveDriver:
    """Runs a contest on the Ray that is connected."""

    def __init__(
        self, contest: Contest, lake: Lake, tally: Tally, capacity: Capacity, watcher: Watcher
    ) -> None:
        self._contest, self._tally, self._capacity, self._watcher = (
            contest,
            tally,
            capacity,
            watcher,
        )
        self._waiting, self._solves = deque(contest.entries), Count(contest.size)
        self._seconds_left = self._seconds = contest.seconds
        self._files = lru_cache(maxsize=2)(StoredGraphs(lake).files)
        self._writer, self._function = BackgroundWriter(lake), remote_function(run_pieces)
        # By solver, the largest share of its limit that a recent solve has needed.
        self._shares = dict.fromkeys(contest.solvers, 1.0)

    def run(self) -> None:
        """Return when everything has finished or failed."""
        with self._writer, TaskPool(self._capacity) as pool:
            try:
                while self._solves.left:
                    self._capacity.adjust(self._seconds_left, self._solves.left)
                    pool.fill(self._next_task)
                    pool.collect()
                    self._writer.check()
                    self._show()
            finally:
                self._tally.retries += pool.retries

    def start(self, pieces: list[Piece]) -> Any:
        """Call the worker's function."""
        contest = self._contest
        return self._function.remote(__version__, pieces, contest.solvers, contest.keeps_proofs)

    def record(self, pieces: list[Piece], outcome: Outcome, paces: list[float]) -> None:
        """Store the rows, and count the pieces as dealt with."""
        self._writer.write(outcome.files)
        self._tally.failures += outcome.failures
        self._tally.worker_cpu_seconds += outcome.cpu_seconds
        if outcome.trials:
            self._tally.trials_by_host[outcome.host] += outcome.trials
        for (entry, *_), pace in zip(pieces, paces, strict=True):
            self._solves.done += len(entry.seeds)
            self._seconds_left -= len(entry.seeds) * entry.longest
            self._shares[entry.solver] = max(
                _FADING * self._shares[entry.solver], pace / entry.longest
            )

    def _show(self) -> None:
        status = "" if self._capacity.cores else "waiting for a node with a free core"
        done = 1 - max(self._seconds_left, 0) / self._seconds
        self._watcher.update(Progress({"solves": self._solves}, done, status))

    def _next_task(self) -> "_SolveTask | None":
        most = max(self._solves.left // (_TASKS_LEFT_PER_CORE * max(self._capacity.cores, 1)), 1)
        pieces: list[Piece] = []
        seconds, size = _TASK_SECONDS, 0
        while self._waiting and size < _MOST_TASK_BYTES:
            entry = self._waiting[0]
            each = self._shares[entry.solver] * entry.longest + _OVERHEAD_SECONDS
            count = min(max(int(seconds / each), not pieces), len(entry.seeds), most)
            if count <= 0:
                break
            self._take(entry, count)
            pieces.append(
                Piece(entry._replace(seeds=entry.seeds[:count]), *self._files(entry.facts))
            )
            seconds, most, size = (
                seconds - count * each,
                most - count,
                size + len(pieces[-1].graph_file),
            )
        return _SolveTask(self, pieces) if pieces else None

    def _take(self, entry: Entry, count: int) -> None:
        self._waiting.popleft()
        if count < len(entry.seeds):
            self._waiting.appendleft(entry._replace(seeds=entry.seeds[count:]))


class _SolveTask(Task[tuple[Outcome, list[float]]]):
    def __init__(self, driver: SolveDriver, pieces: list[Piece]) -> None:
        self._driver, self._pieces = driver, pieces

    def start(self) -> Any:
        return self._driver.start(self._pieces)

    def finished(self, result: tuple[Outcome, list[float]]) -> None:
        self._driver.record(self._pieces, *result)

    def replacements(self, input_was_lost: bool) -> list["_SolveTask"]:
        # Apart, so that a solve which kills its worker takes no other with it.
        return [
            _SolveTask(self._driver, [piece._replace(entry=piece.entry._replace(seeds=(seed,)))])
            for piece in self._pieces
            for seed in piece.entry.seeds
        ]

    def failed(self, reason: str) -> None:
        entries = [piece.entry for piece in self._pieces]
        outcome = Outcome([], 0, [failure_of(entry, reason) for entry in entries], "", 0.0)
        self._driver.record(self._pieces, outcome, [entry.longest for entry in entries])
