"""What a solve needs of cores that are not its own threads."""

from collections.abc import Callable
from typing import Protocol

from distmaxcut._base.deadline import Deadline
from distmaxcut.branch.log import LeafLog
from distmaxcut.branch.part import Affordable
from distmaxcut.branch.tree import Tree
from distmaxcut.problem.exact import Array
from distmaxcut.search.team import Team


class Crew(Protocol):
    """One thread at a time may use it."""

    @property
    def cores(self) -> int:
        """How many it has at present."""

    def get_ready(self, reach: Affordable | None) -> None:
        """Wait for some cores and let them compile, before the clock starts."""

    def grow(
        self, tree: Tree, log: LeafLog, deadline: Deadline, after_each: Callable[[], None]
    ) -> None:
        """Like `Tree.work`. Nodes that are still lent at the deadline come back in a later call."""

    def search(self, team: Team, start: Array, deadline: Deadline) -> None:
        """Run islands for the team."""
