"""The graphs and problems of a lake, as a run needs them."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from distmaxcut.lake import records, schema
from distmaxcut.lake.store import GraphFacts, Lake
from distmaxcut.problem import gset


class StoredGraphs:
    """Those that the lake held when this was made, and the G-set's."""

    def __init__(self, lake: Lake) -> None:
        self._lake, self._graphs = lake, set(lake.files(schema.GRAPHS))
        self._problems = {schema.names_in(path)[0]: path for path in lake.files(schema.PROBLEMS)}

    def paths(self, facts: GraphFacts) -> list[str]:
        """The files that exist for this graph."""
        graph, problem = schema.edges_file(facts.name, facts.digest), self._problems.get(facts.name)
        return [graph] * (graph in self._graphs) + ([problem] if problem else [])

    def graph_file(self, facts: GraphFacts) -> bytes:
        """A G-set graph is generated and stored on first use."""
        path = schema.edges_file(facts.name, facts.digest)
        if path in self._graphs:
            return self._lake.read(path)
        known = gset.entry_with_digest(facts.digest)
        assert known, "graphs that cannot be generated are stored before the run"
        self._lake.write(path, data := records.encode_graph(gset.build(known.name)))
        self._graphs.add(path)
        return data

    @contextmanager
    def generating(self, graphs: list[GraphFacts]) -> Iterator[None]:
        """Store those of the G-set for as long as the caller is waiting for something else."""
        lacking = [one for one in graphs if schema.edges_file(*one[:2]) not in self._graphs]
        thread = ThreadPoolExecutor(1)
        try:
            for facts in lacking:
                thread.submit(self.graph_file, facts)  # a failure recurs when the graph is used
            yield
        finally:
            thread.shutdown(cancel_futures=True)

    def files(self, facts: GraphFacts) -> tuple[bytes, bytes | None]:
        """What `records.decode_problem` takes."""
        path = self._problems.get(facts.name)
        return self.graph_file(facts), self._lake.read(path) if path else None
