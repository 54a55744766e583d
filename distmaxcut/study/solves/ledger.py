"""The books of the solves: long ones are handed out singly, and short ones a second's worth."""

from collections import deque
from functools import lru_cache

from distmaxcut.lake.background import BackgroundWriter
from distmaxcut.lake.store import Lake
from distmaxcut.runtime.progress import Count, Progress
from distmaxcut.study.solves.plan import Contest, Entry
from distmaxcut.study.solves.worker import Piece
from distmaxcut.study.stored import StoredGraphs
from distmaxcut.study.tally import Tally
from distmaxcut.study.trial import Outcome

_TASK_SECONDS, _TASKS_LEFT_PER_CORE = 1.0, 4
_OVERHEAD_SECONDS, _MOST_TASK_BYTES = 0.005, 4 << 20
_FADING = 0.8


class SolveLedger:
    """Rows are written in the background, and are all in the lake once `writer` has been left."""

    def __init__(self, contest: Contest, lake: Lake, tally: Tally) -> None:
        self.contest, self.tally, self.solves = contest, tally, Count(contest.size)
        self.seconds_left = self._seconds = contest.seconds
        self.writer = BackgroundWriter(lake)
        self._waiting = deque(contest.entries)
        self._files = lru_cache(maxsize=2)(StoredGraphs(lake).files)
        # By solver, the largest share of its limit that a recent solve has needed.
        self._shares = dict.fromkeys(contest.solvers, 1.0)

    def take(self, cores: int) -> list[Piece]:
        """The next task's. Empty once all are taken."""
        most = max(self.solves.left // (_TASKS_LEFT_PER_CORE * max(cores, 1)), 1)
        pieces: list[Piece] = []
        seconds, size = _TASK_SECONDS, 0
        while self._waiting and size < _MOST_TASK_BYTES:
            entry = self._waiting[0]
            each = self._shares[entry.solver] * entry.longest + _OVERHEAD_SECONDS
            count = min(max(int(seconds / each), not pieces), len(entry.seeds), most)
            if count <= 0:
                break
            target = self.contest.targets.get(entry.facts.name)
            pieces.append(Piece(self._first(count), *self._files(entry.facts), target))
            seconds, most = seconds - count * each, most - count
            size += len(pieces[-1].graph_file)
        return pieces

    def record(self, pieces: list[Piece], outcome: Outcome, paces: list[float]) -> None:
        """Store the rows, and count the pieces as dealt with."""
        self.writer.write(outcome.files)
        self.tally.failures += outcome.failures
        self.tally.worker_cpu_seconds += outcome.cpu_seconds
        if outcome.trials:
            self.tally.trials_by_host[outcome.host] += outcome.trials
        for (entry, *_), pace in zip(pieces, paces, strict=True):
            self.solves.done += len(entry.seeds)
            self.seconds_left -= len(entry.seeds) * entry.longest
            self._shares[entry.solver] = max(
                _FADING * self._shares[entry.solver], pace / entry.longest
            )

    def progress(self, status: str = "") -> Progress:
        """Counts `solves`."""
        done = 1 - max(self.seconds_left, 0) / self._seconds
        return Progress({"solves": self.solves}, done, status)

    def _first(self, count: int) -> Entry:
        entry = self._waiting.popleft()
        if count < len(entry.seeds):
            self._waiting.appendleft(entry._replace(seeds=entry.seeds[count:]))
        return entry._replace(seeds=entry.seeds[:count])
