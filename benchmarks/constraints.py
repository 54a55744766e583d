"""Models with constraints, for 10 s on one core: beside SCIP, CP-SAT, penalties and HiGHS."""

import csv
import json
import os
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from queue import Queue
from typing import Any

import numpy as np

from benchmarks import model_peers, models
from benchmarks.common import COMMAND, GIB, Options, Row, random_graph, watched, write_graph

SECONDS, LEAST_REACHED = 10, 0.9
PEERS = {"SCIP": model_peers.scip, "CP-SAT": model_peers.cp_sat, "penalties": model_peers.penalties}
LINEAR = "chesapeake", "C125-9", "sloane_2dc_128"  # those that HiGHS proves within a minute
_ROUNDING = 1e-6  # of the published references


def measure_public(options: Options) -> Iterator[Row]:
    """The binary ones. Our solve stops at the reference; no peer runs if that is the optimum."""
    if options.models is None:
        yield Row("Public models", "not measured: give --models FOLDER")
        return
    index = csv.DictReader(Path(options.models, "index.csv").read_text().splitlines())
    entries = [one for one in index if int(one["constraints"]) and "integer" not in one["family"]]
    plain = [models.from_file(Path(options.models, entry["file"])) for entry in entries]
    signs = np.array([-1 if entry["sense"] == "max" else 1 for entry in entries])
    references = signs * [float(entry["reference"]) for entry in entries]
    targets = references + _ROUNDING * np.maximum(np.abs(references), 1)
    ours = _values(options, model_peers.ours, plain, targets)
    is_reached = ours <= targets
    yield Row(
        "Feasible", f"{np.isfinite(ours).sum()} of {len(ours)}", "all", np.isfinite(ours).all()
    )
    missed = (
        f"{entries[k]['name']} ({signs[k] * ours[k]:.8g})" for k in np.flatnonzero(~is_reached)
    )
    measured = f"{is_reached.sum()} of {len(ours)}; missed: {', '.join(missed) or 'none'}"
    yield Row("The reference", measured, f"{LEAST_REACHED:.0%}", is_reached.mean() >= LEAST_REACHED)
    is_optimum = is_reached & [*map(_is_proven, entries)]
    rest = np.flatnonzero(~is_optimum)
    for name, peer in PEERS.items():
        theirs = _values(options, peer, [plain[k] for k in rest])
        margins = _ROUNDING * np.maximum(np.abs(references[rest]), 1)
        behind = [entries[k]["name"] for k in rest[theirs < ours[rest] - margins]]
        measured = f"ahead on {np.sum(ours[rest] < theirs - margins)} of {len(rest)}"
        measured += f", behind on {', '.join(behind) or 'none'}"
        yield Row(f"Against {name}", measured, "never behind", not behind)


def _is_proven(entry: dict[str, str]) -> bool:
    """By its source, or by some solver that has a published time for it."""
    times = [
        entry["sketch_seconds"],
        *(one.split()[-1] for one in entry["peer_seconds"].split(";") if one),
    ]
    return entry["reference_kind"] == "optimal" or any(time not in ("", "-") for time in times)


def measure_generated(options: Options) -> Iterator[Row]:
    """Lower is better, and inf is no feasible answer. Then a large bisection."""
    plain = [generate() for generate in models.GENERATORS.values()]
    values = np.array([_values(options, one, plain) for one in (model_peers.ours, *PEERS.values())])
    for name, (ours, *theirs) in zip(models.GENERATORS, values.T, strict=True):
        others = ", ".join(f"{peer} {value:.6g}" for peer, value in zip(PEERS, theirs, strict=True))
        is_met = np.isfinite(ours) and ours <= min(theirs) + 1e-9 * abs(ours)
        yield Row(name, f"{ours:.6g}; {others}", "the best peer", bool(is_met))
    with tempfile.TemporaryDirectory() as folder:
        path = write_graph(random_graph(100_000, 300_000), Path(folder, "graph"))
        for sense in "--maximize", "--minimize":
            flags = "--balanced", sense, "--time-limit", SECONDS, "--threads", 1, "--json"
            run = watched(*COMMAND, "solve", path, *flags)
            peak, cut = run.own_peak_bytes / GIB, json.loads(run.output)["cut"]
            work = f"Bisection of a random graph of 100,000 vertices and 300,000 edges, `{sense}`"
            yield Row(work, f"{cut:,} in {peak:.2f} GiB", "1 GiB", peak < 1)


def measure_linear(options: Options) -> Iterator[Row]:
    """The seconds to the same proven value."""
    plain = {"Roster": models.roster(), "Generalised assignment": models.assignment()}
    for name in LINEAR if options.models else ():
        plain[name] = models.from_file(Path(options.models, f"{name}.lp.xz"))
    for name, model in plain.items():
        (optimum, seconds), found = model_peers.highs_proof(model), model.solved(exact=True)
        is_met = found.optimal and found.objective == optimum and found.seconds <= 2 * seconds + 0.2
        measured = f"{found.objective:g} in {found.seconds:.2f} s, HiGHS in {seconds:.2f} s"
        yield Row(name, measured, f"{2 * seconds + 0.2:.2f} s", is_met)


def _values(options: Options, solver: Any, plain: Sequence[models.Plain], *further: Any) -> Any:
    """Each solver has processes of its own, and each call is held to one core."""
    context = get_context("spawn")
    with context.Manager() as manager, ProcessPoolExecutor(options.jobs, context) as pool:
        free = manager.Queue()
        for core in sorted(os.sched_getaffinity(0))[: options.jobs]:
            free.put(core)
        calls = zip(plain, *further, strict=True)
        return np.array(
            [one.result() for one in [pool.submit(_value, free, solver, *call) for call in calls]]
        )


def _value(free: "Queue[int]", solver: Any, model: models.Plain, *further: Any) -> float:
    os.sched_setaffinity(0, {core := free.get()})
    try:
        bits = solver(model, SECONDS, *further)
    finally:
        free.put(core)
    return np.inf if bits is None else model.value(bits)
