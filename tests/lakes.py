"""Real lakes, computed in this process and without Ray."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

import distmaxcut
from distmaxcut.cli import main
from distmaxcut.lake import records, schema
from distmaxcut.lake.store import GraphFacts, Lake, Settings
from distmaxcut.rounding.registry import METHODS
from distmaxcut.study.shard import Shard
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


def execute_here(_target, work, solves, lake, settings, watcher):
    """The slow twin of the driver: one thing after another."""
    return Shard(0, 1).execute(work, solves, lake, settings, watcher)


def cli_here(*arguments, status=0):
    """The command line, without the second that a new process takes."""
    with (
        patch.object(sys, "argv", ["distmaxcut", *map(str, arguments)]),
        patch("os._exit", sys.exit),
        redirect_stdout(io.StringIO()) as stdout,
        redirect_stderr(io.StringIO()) as stderr,
        pytest.raises(SystemExit) as ending,
    ):
        main()
    assert ending.value.code == status, stderr.getvalue()
    return SimpleNamespace(stdout=stdout.getvalue(), stderr=stderr.getvalue())


def refusal_here(*arguments):
    """The one line with which it turns bad input away."""
    done = cli_here(*arguments, status=2)
    assert done.stdout == ""
    (line,) = [line for line in done.stderr.splitlines() if not line.startswith("note: ")]
    return line
