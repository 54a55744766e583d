"""What a run tells whoever is watching."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from distmaxcut.study.trial import Failure


@dataclass
class Progress:
    """How far the missing work has come."""

    graphs: int = 0
    trials: int = 0
    graphs_done: int = 0
    trials_done: int = 0
    fraction: float = 0.0  # of the estimated time
    status: str = ""  # what the run is waiting for, if anything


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


class Watcher:
    """Receives a run's news. This one ignores it."""

    def note(self, text: str) -> None:
        """A line that the user should see."""

    def show(self, lines: list[str]) -> None:
        """A block of text, such as a plan."""

    def confirm(self, question: str) -> bool:
        """Ask the user."""
        return False

    def update(self, progress: Progress) -> None:
        """Called a few times a second."""
