"""Real lakes, computed in this process and without Ray."""

import numpy as np

import distmaxcut
from distmaxcut.lake import records, schema
from distmaxcut.lake.store import GraphFacts, Lake, Settings
from distmaxcut.rounding.registry import METHODS
from distmaxcut.study.trial import Slice, run_slices

SETTINGS = Settings("lowrank", 1e-4)


def fill_lake(folder, graphs, methods, seeds=range(3), searches=("walk",)):
    lake = Lake(folder)
    slices = [
        Slice(method, np.array([0] if method.deterministic else seeds), searches)
        for method in map(METHODS.get, methods)
    ]
    with lake.writing(SETTINGS):
        for graph in graphs:
            name, digest, relaxation = graph.name, graph.digest, distmaxcut.relax(graph)
            facts = GraphFacts(name, digest, graph.n, graph.m)
            outcome = run_slices(facts, graph, relaxation.vectors, slices)
            assert not outcome.failures
            lake.write(schema.edges_file(name, digest), records.encode_graph(graph))
            lake.write(schema.FACTORS.path(name), records.encode_factor(relaxation))
            lake.write(
                schema.RELAXATIONS.path(name), records.encode_relaxation(graph, digest, relaxation)
            )
            for path, data in outcome.files:
                lake.write(path, data)
    return lake
