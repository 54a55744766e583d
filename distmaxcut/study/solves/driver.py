"""The loop that runs solves on Ray."""

from typing import Any

from distmaxcut._version import __version__
from distmaxcut.lake.store import Lake
from distmaxcut.runtime.capacity import Capacity
from distmaxcut.runtime.pool import Task, TaskPool, remote_function
from distmaxcut.runtime.progress import Watcher
from distmaxcut.study.solves.ledger import SolveLedger
from distmaxcut.study.solves.plan import Contest
from distmaxcut.study.solves.worker import Piece, failure_of, run_pieces
from distmaxcut.study.tally import Tally
from distmaxcut.study.trial import Outcome


class SolveDriver:
    """Runs a contest on the Ray that is connected."""

    def __init__(
        self, contest: Contest, lake: Lake, tally: Tally, capacity: Capacity, watcher: Watcher
    ) -> None:
        self.ledger = SolveLedger(contest, lake, tally)
        self._capacity, self._watcher = capacity, watcher
        self._function = remote_function(run_pieces)

    def run(self) -> None:
        """Return when everything has finished or failed."""
        ledger, capacity = self.ledger, self._capacity
        with ledger.writer, TaskPool(capacity) as pool:
            try:
                while ledger.solves.left:
                    capacity.adjust(ledger.seconds_left, ledger.solves.left)
                    pool.fill(self._next_task)
                    pool.collect()
                    ledger.writer.check()
                    status = "" if capacity.cores else "waiting for a node with a free core"
                    self._watcher.update(ledger.progress(status))
            finally:
                ledger.tally.retries += pool.retries

    def start(self, pieces: list[Piece]) -> Any:
        """Call the worker's function."""
        contest = self.ledger.contest
        return self._function.remote(__version__, pieces, contest.solvers, contest.keeps_proofs)

    def _next_task(self) -> "_SolveTask | None":
        pieces = self.ledger.take(self._capacity.cores)
        return _SolveTask(self, pieces) if pieces else None


class _SolveTask(Task[tuple[Outcome, list[float]]]):
    def __init__(self, driver: SolveDriver, pieces: list[Piece]) -> None:
        self._driver, self._pieces = driver, pieces

    def start(self) -> Any:
        return self._driver.start(self._pieces)

    def finished(self, result: tuple[Outcome, list[float]]) -> None:
        self._driver.ledger.record(self._pieces, *result)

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
        self._driver.ledger.record(self._pieces, outcome, [entry.longest for entry in entries])
