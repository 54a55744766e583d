"""Proofs of the optimum on one core, beside the C sketch built and run here."""

import csv
import json
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import distmaxcut
from benchmarks.common import COMMAND, GIB, Options, Row, seconds_of, watched

# The targets in seconds are for a core on which the sketch proves g05_100.0 in 1.3 s.
YARDSTICK, YARDSTICK_OPTIMUM, YARDSTICK_SECONDS = "g05_100.0", 1430, 1.3
SECONDS = {YARDSTICK: 2, "bqp250-8.sparse.mc": 40, "large/g05_150.5": 200}
AWKWARD = {"gka10b": 10, "ms_04_050_001": 10}
FOR_THREADS = "large/pm1d_150.2"


def measure(options: Options) -> Iterator[Row]:
    """Our times include finding the cut and keeping the proof; the sketch is told the cut."""
    if options.biqmac is None:
        yield Row("Proofs", "not measured: give --biqmac FOLDER")
        return
    library = Path(options.biqmac)
    with tempfile.TemporaryDirectory() as scratch:
        sketch, saved = build(options.sketch, scratch), Path(scratch, "r.json")
        ours, peer, shares = {}, {}, []
        for entry in csv.DictReader((library / "optima.csv").read_text().splitlines()):
            if not re.match(r"t\dg", name := entry["file"]):  # the tori are sparse
                peer[name] = _sketch_seconds(sketch, library / name, entry["optimum"])
                ours[name], checking = _prove(library / name, saved, int(entry["optimum"]))
                shares += [checking / ours[name]] * (ours[name] > 1)
        ratio, scale = sum(ours.values()) / sum(peer.values()), peer[YARDSTICK] / YARDSTICK_SECONDS
        totals = f"{sum(ours.values()):.1f} s against the sketch's {sum(peer.values()):.1f} s"
        yield Row(f"{len(ours)} Biq Mac instances", f"{totals}: {ratio:.2f}", "1", ratio < 1)
        paths = {library / name: most for name, most in SECONDS.items()}
        if options.instances:
            paths |= {
                Path(options.instances, f"maxcut/{name}.txt.xz"): most
                for name, most in AWKWARD.items()
            }
        for path, most in paths.items():
            if path.name not in ours:
                ours[path.name], checking = _prove(path, saved)
                shares += [checking / ours[path.name]] * (ours[path.name] > 1)
            beside = f", the sketch {peer[path.name]:.1f} s" if path.name in peer else ""
            taken = ours[path.name]
            yield Row(
                path.name, f"{taken:.2f} s{beside}", f"{most * scale:.1f} s", taken <= most * scale
            )
        work = "`verify` against the solve, on proofs of over a second"
        yield Row(work, f"at most {max(shares):.2f}", "0.25", max(shares) < 0.25)
        yield from _threads_and_memory(library / FOR_THREADS, saved)
        yield _compiling(library / YARDSTICK, scratch)


def machine_scale(options: Options) -> float:
    """By how much to multiply the targets' seconds here; 1 without the Biq Mac library."""
    if options.biqmac is None:
        return 1.0
    with tempfile.TemporaryDirectory() as scratch:
        sketch, path = build(options.sketch, scratch), Path(options.biqmac, YARDSTICK)
        return _sketch_seconds(sketch, path, YARDSTICK_OPTIMUM) / YARDSTICK_SECONDS


def build(source: str, folder: str) -> Path:
    """Compile a sketch."""
    sketch, flags = Path(folder, "sketch"), ("-O3", "-march=native", "-ffast-math")
    subprocess.run(["gcc", *flags, source, "-lm", "-o", sketch], check=True)
    return sketch


def _sketch_seconds(sketch: Path, path: Path, optimum: int | str) -> float:
    return float(re.findall(r"([\d.]+) s", watched(sketch, path, optimum).output)[0])


def _prove(path: Path, saved: Path, optimum: int | None = None) -> tuple[float, float]:
    graph = distmaxcut.load(path)
    found = distmaxcut.solve(graph, threads=1, exact=True)
    found.save(saved)
    started = time.perf_counter()
    if not distmaxcut.verify(graph, saved).optimal or optimum not in (None, found.cut):
        raise RuntimeError(f"{path}: {found.cut} is not the proven optimum")
    return found.seconds, time.perf_counter() - started


def _threads_and_memory(path: Path, saved: Path) -> Iterator[Row]:
    runs = [
        watched(*COMMAND, "solve", path, "--exact", "--threads", threads, "--out", saved, "--json")
        for threads in (1, 2)
    ]
    one, two = (json.loads(run.output)["seconds"] for run in runs)
    measured = f"{two:.1f} s against {one:.1f} s, {one / two:.2f} times as fast"
    yield Row(f"{path.name}: two threads against one", measured, "1.8 times", one / two >= 1.8)
    peak = max(run.own_peak_bytes for run in runs) / GIB
    size = saved.with_suffix(".proof.parquet").stat().st_size / 2**20
    yield Row("Its memory, and its proof", f"{peak:.2f} GiB, {size:.0f} MiB", "1 GiB", peak < 1)


def _compiling(path: Path, scratch: str) -> Row:
    cold = os.environ | {"NUMBA_CACHE_DIR": scratch}
    watched(*COMMAND, "solve", path, "--sweeps", 10, env=cold)
    first, second = (
        seconds_of(lambda: watched(*COMMAND, "solve", path, "--exact", env=cold)) for _ in range(2)
    )
    return Row(
        "Compiling the tree's kernels, once",
        f"{first - second:.1f} s",
        "20 s",
        first - second <= 20,
    )
