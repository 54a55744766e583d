"""Reading a large edge list, beside networkx."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.common import GIB, Options, Row, random_graph, watched

# The pause lets the memory be read before the process ends.
_TIMED = """import sys, time, {0}; {1}
started = time.perf_counter(); {2}(sys.argv[1]); print(time.perf_counter() - started)
time.sleep(0.3)"""
_OURS = _TIMED.format("distmaxcut.formats.files", "distmaxcut.load", "distmaxcut.load")
_PEER = _TIMED.format("networkx", "pass", "networkx.read_weighted_edgelist")


def measure(_: Options) -> Iterator[Row]:
    """Each read is a process of its own, timed after its imports. The lines are in random order."""
    usages = {}
    with tempfile.TemporaryDirectory() as folder:
        for lines in (750_000, 3_000_000):
            graph, path = random_graph(lines // 3, lines), Path(folder, "edges.txt")
            weights = np.random.default_rng(0).integers(1, 1000, graph.m) / 8
            table = pl.DataFrame([graph.tails, graph.heads, weights]).sample(
                fraction=1, shuffle=True, seed=0
            )
            table.write_csv(path, separator=" ", include_header=False)
            runs = [watched(sys.executable, "-c", _OURS, path) for _ in range(3)]
            usages[lines] = (
                float(np.median([float(run.output) for run in runs])),
                runs[0].own_peak_bytes,
            )
        peer = float(watched(sys.executable, "-c", _PEER, path).output)
    (small, small_bytes), (ours, peak) = usages.values()
    yield Row(
        "3 million lines, against `networkx.read_weighted_edgelist`",
        f"{ours:.2f} s against {peer:.1f} s, {peer / ours:.1f} times as fast",
        "10 times",
        peer / ours >= 10,
    )
    growth = (
        f"time × {ours / small:.1f}, memory × {peak / small_bytes:.1f} (to {peak / GIB:.2f} GiB)"
    )
    yield Row(
        "Four times the lines", growth, "about × 4", max(ours / small, peak / small_bytes) <= 5
    )
