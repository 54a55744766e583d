"""What a run counts: for its record in the lake, and for whoever is watching."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from distmaxcut.runtime.progress import Count, Progress
from distmaxcut.study.plan import GraphWork
from distmaxcut.study.trial import Failure


def progress_at_start(work: list[GraphWork], status: str = "") -> Progress:
    """Counts `graphs` and `trials`."""
    trials = sum(item.trials for item in work)
    return Progress({"graphs": Count(len(work)), "trials": Count(trials)}, status=status)


@dataclass
class Tally:
    """What a run has done so far."""

    trials_by_host: Counter[str] = field(default_factory=Counter)
    solves_by_host: Counter[str] = field(default_factory=Counter)
    worker_cpu_seconds: float = 0.0
    retries: int = 0
    failures: list[Failure] = field(default_factory=list)

    def as_json(self) -> dict[str, Any]:
        """The same in plain values."""
        return vars(self) | {"failures": [asdict(failure) for failure in self.failures]}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Tally":
        """The inverse of `as_json`."""
        tally = cls(**fields)
        tally.trials_by_host = Counter(tally.trials_by_host)
        tally.solves_by_host = Counter(tally.solves_by_host)
        tally.failures = [Failure(**failure) for failure in fields["failures"]]
        return tally
