"""What runs inside Ray: the SDP actor, and the function that runs a batch of trials."""

from distmaxcut.lake.store import GraphFacts, Settings
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph
from distmaxcut.runtime.version import check_version
from distmaxcut.study import trial


class SdpSolver:
    """Solves one relaxation at a time, and keeps its compiled kernels between them."""

    def solve(
        self, version: str, facts: GraphFacts, graph: Graph, settings: Settings, threads: int
    ) -> tuple[Array, trial.Outcome]:
        """The factor is returned, not put: the driver then owns it, and it outlives this actor."""
        check_version(version)
        return trial.run_relaxation(facts, graph, settings, threads)


def solver_bytes(facts: GraphFacts, backend: str) -> float:
    """The interpreter, the graph's copies, the vectors in float64, and the certificate's factor."""
    dense = 600 * facts.n**2 if backend == "scs" else min(8 * facts.n**2, 1e5 * facts.n, 2e9)
    return 3e8 + 120 * facts.m + 1000 * facts.n + dense


def run_batch(
    version: str, facts: GraphFacts, graph: Graph, vectors: Array, slices: list[trial.Slice]
) -> trial.Outcome:
    """The task."""
    check_version(version)
    return trial.run_slices(facts, graph, vectors, slices)


def get_ready(version: str) -> None:
    """Makes an idle worker import this module before its first batch."""
    check_version(version)
