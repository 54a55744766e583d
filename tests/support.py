"""Helpers and slow, obvious references that the tests share."""

import importlib.util
import itertools
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import polars as pl
import psutil
import pytest

import distmaxcut
from distmaxcut.problem.graph import from_edges

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "distmaxcut"]
TRIAL_KEY = ["graph", "method", "seed", "local_search"]


def require(present, what):
    """Skip without a prerequisite, except in CI, which must have it."""
    if not present:
        (pytest.fail if os.environ.get("DISTMAXCUT_FULL_TESTS") else pytest.skip)(f"needs {what}")


def optional_module(name):
    require(importlib.util.find_spec(name), name)
    return importlib.import_module(name)


def cli(*arguments, status=0, timeout=300, **options):
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def start_cli(*arguments, **options):
    """In a session of its own, so that signals and leftovers can be told apart."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.Popen([*COMMAND, *map(str, arguments)], start_new_session=True, **options)


def refusal(*arguments, **options):
    """The one line with which the command line turns bad input away."""
    done = cli(*arguments, status=2, **options)
    assert done.stdout == ""
    (line,) = [line for line in done.stderr.splitlines() if not line.startswith("note: ")]
    return line


def wait_until(condition, seconds=120, what="the condition"):
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, f"{what} did not come within {seconds} s"
        time.sleep(0.05)
    return value


def those(processes, test):
    """A process may end at any moment, and is then none of them."""
    found = []
    for process in processes:
        with suppress(psutil.Error):
            found += [process] * bool(test(process))
    return found


def alive(processes):
    return those(processes, lambda p: p.is_running() and p.status() != psutil.STATUS_ZOMBIE)


def titled(run, title):
    children = psutil.Process(run.pid).children(recursive=True)
    return those(children, lambda child: "".join(child.cmdline()).startswith(title))


def kill_all(processes, number=signal.SIGKILL):
    for process in processes:
        with suppress(psutil.Error):
            process.send_signal(number)


def saved_nodes(folder):
    state = (folder / "state").read_bytes() if (folder / "state").exists() else b""
    return int(found[1]) if (found := re.search(rb'"nodes": (\d+)', state)) else 0


def trial_files(lake):
    return sorted(Path(lake).glob("trials/*/*/*.parquet"))


def rows(lake):
    """A lake's trials without their timings, having checked that each appears once."""
    table = distmaxcut.scan(lake).drop(pl.selectors.starts_with("seconds")).collect()
    assert not table.select(TRIAL_KEY).is_duplicated().any()
    return table.sort(TRIAL_KEY)


def graph_of(n, edges, name="graph"):
    """Edges are (i, j) or (i, j, weight), counted from 0."""
    full = np.array([(*edge, 1)[:3] for edge in edges], float).reshape(-1, 3)
    return from_edges(n, full[:, 0], full[:, 1], full[:, 2], name=name)


def ring(n, weight=1, name="ring"):
    return graph_of(n, [(i, (i + 1) % n, weight) for i in range(n)], name)


WEIGHTS = {
    "unit": lambda rng, m: np.ones(m),
    "signed": lambda rng, m: rng.choice([-1.0, 1.0], m),
    "integer": lambda rng, m: rng.integers(-300, 400, m).astype(float),
    "real": lambda rng, m: rng.normal(size=m),
    "tiny": lambda rng, m: rng.normal(size=m) * 1e-9,
    "huge": lambda rng, m: rng.integers(-(10**12), 10**12, m).astype(float),
    "uneven": lambda rng, m: rng.normal(size=m) * 10.0 ** rng.integers(-9, 12, m),
}


def random_graph(seed, n, density=0.4, weights="real"):
    rng = np.random.default_rng(seed)
    tails, heads = np.nonzero(np.triu(rng.random((n, n)) < density, 1))
    return from_edges(n, tails, heads, WEIGHTS[weights](rng, len(tails)))


def torus(*sides, weights=WEIGHTS["signed"], seed=0):
    edges = list(nx.convert_node_labels_to_integers(nx.grid_graph(sides, periodic=True)).edges)
    values = weights(np.random.default_rng(seed), len(edges))
    return graph_of(
        int(np.prod(sides)), [(*edge, w) for edge, w in zip(edges, values, strict=True)]
    )


def dense(graph):
    matrix = np.zeros((graph.n, graph.n))
    matrix[graph.tails, graph.heads] = matrix[graph.heads, graph.tails] = graph.weights
    return matrix


def all_assignments(n):
    return (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(np.uint8)


def best_cut(graph):
    """By enumeration."""
    sides = all_assignments(graph.n)[: 2 ** (graph.n - 1)]
    cuts = (sides[:, graph.tails] != sides[:, graph.heads]) @ graph.weights
    return max(graph.cut_value(sides[k]) for k in np.argsort(cuts)[-8:])


def flip_gains(graph, sides):
    spins = 1.0 - 2.0 * sides
    products = graph.weights * spins[graph.tails] * spins[graph.heads]
    return np.bincount(graph.tails, products, graph.n) + np.bincount(graph.heads, products, graph.n)


def reverified(solution, source):
    """The solution, once `verify` has accepted its saved form."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* the result chose that")
        solution.save(Path(folder, "result.json"))
        assert distmaxcut.verify(source, Path(folder, "result.json")).optimal == solution.optimal
    return solution


def solved_and_verified(source, **options):
    return reverified(distmaxcut.solve(source, **options), source)


def exact_cuts(n, edges):
    """Every cut of (i, j, weight) edges, in rational numbers, in the order of `all_assignments`."""
    return [
        sum((Fraction(w) for i, j, w in edges if sides[i] != sides[j]), Fraction())
        for sides in all_assignments(n).tolist()
    ]


def edges_of(graph):
    return list(
        zip(graph.tails.tolist(), graph.heads.tolist(), graph.weights.tolist(), strict=True)
    )


# name: (graph, maximum cut, optimum of the relaxation)
SMALL_CASES = {
    "five-cycle": (ring(5), 4, 2.5 * (1 + np.cos(np.pi / 5))),
    "four-cycle": (ring(4), 4, 4),
    "K4": (graph_of(4, itertools.combinations(range(4), 2)), 4, 4),
    "negative-edge": (graph_of(2, [(0, 1, -1)]), 0, 0),
    "no-edges": (graph_of(3, []), 0, 0),
    "one-vertex": (graph_of(1, []), 0, 0),
    "isolated": (graph_of(6, [(1, 4, 2)]), 2, 2),
    "components": (graph_of(7, [(0, 1), (1, 2), (0, 2), (3, 4), (5, 6, -1)]), 3, 3.25),
    "tiny": (ring(5, 1e-9), 4e-9, 2.5e-9 * (1 + np.cos(np.pi / 5))),
    "huge": (ring(5, 1e12), 4e12, 2.5e12 * (1 + np.cos(np.pi / 5))),
    "frustrated-zero": (graph_of(3, [(0, 1, 1), (1, 2, -5), (0, 2, -5)]), 0, 0),
}
