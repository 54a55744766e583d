"""QUBOs with penalties, and public instances: beside dwave-samplers, for 2 s on one core."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import distmaxcut
from benchmarks import peers, qubos
from benchmarks.common import Options, Row, each

SECONDS, SEEDS, STRENGTHS = 2, (0, 1, 2), (1, 10)
GENERATORS = qubos.TUNED | qubos.HELD_OUT
# How far from the optimum a value may be, where that is a target.
WITHIN = {
    "TSP, 20 cities": 0,
    "QAP, 20 sites": 0,
    "TSP, 50 cities": 0.05,
    "Knapsack, 200 items": 0.01,
}
AT_LEAST = {"mis_C500-9": 57, "mis_keller6": 55}
_MOST_TABU_VERTICES = 6000  # it holds a dense matrix
_ROUNDING = 1e-9


def measure_generated(options: Options) -> Iterator[Row]:
    """Medians of three seeds. Every answer is valued on the generator's own matrix."""
    for name, generate in GENERATORS.items():
        optimum = generate(1).optimum() if name in WITHIN else None
        for strength in STRENGTHS:
            found = each(options, [(_generated, name, strength, seed) for seed in SEEDS])
            ours, annealer, tabu = np.median(found, axis=0)
            goal, target = min(annealer, tabu), "the better peer"
            if optimum is not None:
                goal = min(goal, optimum + WITHIN[name] * abs(optimum))
                target += f", and within {WITHIN[name]:.0%} of {optimum:g}"
            yield Row(
                f"{name}, penalty × {strength}" + " (held out)" * (name in qubos.HELD_OUT),
                f"{ours:.6g}; annealer {annealer:.6g}, tabu {tabu:.6g}",
                target,
                bool(ours <= goal + _ROUNDING * abs(goal)),
            )


def _generated(name: str, strength: int, seed: int) -> list[float]:
    import dimod

    qubo = GENERATORS[name](strength)
    ours = distmaxcut.solve_qubo(qubo.Q, time_limit=SECONDS, seed=seed, threads=1, bound=False)
    model = dimod.BQM(qubo.Q, "BINARY")
    answers = (
        list(ours.assignment.values()),
        peers.anneal(model, SECONDS, seed, num_reads=5)[0],
        peers.tabu(model, SECONDS, seed),
    )
    return [qubo.value(np.array(answer)) for answer in answers]


def measure_public(options: Options) -> Iterator[Row]:
    """Medians of three seeds, on a folder of Max-Cut files with an index.csv."""
    if options.instances is None:
        yield Row("Public instances", "not measured: give --instances FOLDER")
        return
    index = list(csv.DictReader(Path(options.instances, "index.csv").read_text().splitlines()))
    paths = [Path(options.instances, "maxcut", f"{entry['name']}.txt.xz") for entry in index]
    results = each(options, [(_public, path, seed) for path in paths for seed in SEEDS])
    for entry, found in zip(index, np.reshape(results, (len(index), len(SEEDS), 3)), strict=True):
        ours, annealer, tabu = np.median(found, axis=0)
        released = float(entry["released_2s"])
        noise = np.ptp(found, axis=0)[0] + 1e-6  # the index has six decimals
        goal = max(annealer, tabu, released - noise, AT_LEAST.get(entry["name"], -np.inf))
        yield Row(
            entry["name"],
            f"{ours:.12g}; annealer {annealer:.12g}, tabu {tabu:.12g}, 0.1.0 {released:.12g}",
            f"{goal:.12g}",
            bool(ours >= goal),
        )


def _public(path: Path, seed: int) -> list[float]:
    graph = distmaxcut.load(path)
    model = peers.spin_model(graph)
    has_tabu = graph.n <= _MOST_TABU_VERTICES
    return [
        distmaxcut.solve(graph, SECONDS, seed, threads=1, bound=False).cut,
        graph.cut_value(peers.anneal(model, SECONDS, seed)[0]),
        graph.cut_value(peers.tabu(model, SECONDS, seed)) if has_tabu else 0,
    ]
