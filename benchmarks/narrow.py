"""Proofs of narrow graphs, beside the C sketch built and run here."""

import csv
import json
import re
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import distmaxcut
from benchmarks.common import COMMAND, GIB, Options, Row, watched, write_graph
from benchmarks.exact import build
from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.narrow.order import narrow_order
from distmaxcut.problem.graph import Graph, from_edges

FAMILY, WITH_TARGETS, FOR_THREADS = "qplib-sport", ("QPLIB_3650", "QPLIB_3850"), "QPLIB_3850"


def measure(options: Options) -> Iterator[Row]:
    """Our times include the order and the cut; the sketch is given the order, and finds no cut."""
    if options.instances is None:
        yield Row("Proofs", "not measured: give --instances FOLDER")
        return
    index = csv.reader(Path(options.instances, "index.csv").read_text().splitlines())
    with tempfile.TemporaryDirectory() as scratch:
        sketch = build(options.narrow_sketch, scratch)
        for name in (entry[0] for entry in index if entry[1] == FAMILY):
            path = Path(options.instances, f"maxcut/{name}.txt.xz")
            for row in _rows(name, path, sketch, Path(scratch)):
                yield row if name in WITH_TARGETS else Row(row.work, row.measured)


def _rows(name: str, path: Path, sketch: Path, scratch: Path) -> Iterator[Row]:
    graph, saved = distmaxcut.load(path), scratch / "r.json"
    printed = watched(sketch, write_graph(_in_order(graph), scratch / "ordered.txt")).output
    optimum, peer = map(float, re.findall(r"[\d.]+", printed))
    runs = [
        watched(*COMMAND, "solve", path, "--exact", "--threads", threads, "--out", saved, "--json")
        for threads in (2, 1)
    ]
    two, one = (json.loads(run.output)["seconds"] for run in runs)
    started = time.perf_counter()
    verified = distmaxcut.verify(graph, saved)
    checking = time.perf_counter() - started
    if not verified.optimal or verified.cut != optimum:
        raise RuntimeError(f"{path}: {verified.cut} is not the proven optimum")
    measured = f"{one:.2f} s against the sketch's {peer:.2f} s"
    yield Row(f"{name}: one core", measured, "half", one <= peer / 2)
    peak = max(run.own_peak_bytes for run in runs) / GIB
    yield Row("Its memory", f"{peak:.2f} GiB", "2 GiB", peak < 2)
    target = ("1.6 times", one / two >= 1.6) if name == FOR_THREADS else ()
    yield Row("Two threads against one", f"{two:.2f} s, {one / two:.2f} times as fast", *target)
    measured = f"{checking:.2f} s, {checking / one:.1f} times"
    yield Row("`verify` against the solve", measured, "5 times", checking <= 5 * one)


def _in_order(graph: Graph) -> Graph:
    """The sketch adds vertices where we remove them, so it takes our order backwards."""
    order = narrow_order(graph.n, graph.tails, graph.heads, Deadline())
    assert order is not None
    numbers = np.argsort(order[::-1])
    return from_edges(graph.n, numbers[graph.tails], numbers[graph.heads], graph.weights)
