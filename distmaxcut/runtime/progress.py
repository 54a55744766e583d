"""What a run tells whoever is watching."""

from dataclasses import dataclass, field
from typing import Any, Self


@dataclass
class Count:
    """Things of one kind. The total may grow as the work goes on."""

    total: int
    done: int = 0

    @property
    def left(self) -> int:
        """How many are not done."""
        return self.total - self.done


@dataclass
class Progress:
    """How far the work has come."""

    counts: dict[str, Count] = field(default_factory=dict)  # by plural noun, coarsest first
    fraction: float = 0.0  # of the estimated time
    status: str = ""  # what the run is waiting for, if anything

    def as_json(self) -> dict[str, Any]:
        """The form in which a head reports, whichever build it holds: `NOUN` and `NOUN_done`."""
        totals = {noun: count.total for noun, count in self.counts.items()}
        done = {f"{noun}_done": count.done for noun, count in self.counts.items()}
        return totals | done | {"fraction": self.fraction, "status": self.status}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        """The inverse of `as_json`."""
        nouns = [key for key in fields if f"{key}_done" in fields]
        counts = {noun: Count(fields[noun], fields[f"{noun}_done"]) for noun in nouns}
        return cls(counts, fields["fraction"], fields["status"])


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
        """Called often, and at least every few seconds."""
