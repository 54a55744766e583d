"""QUBOs with penalties, and public instances: beside dwave-samplers, for 2 s on one core."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

import distmaxcut
from benchmarks import peers, qubos
from benchmarks.common import Options, Row, contest, medians
from distmaxcut.formats.again import read_given_terms
from distmaxcut.problem.graph import Graph

SECONDS, SEEDS, STRENGTHS = 2, 3, (1, 10)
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
    """Medians of three seeds."""
    solvers = peers.search, peers.FiveReads, peers.TABU
    for name, generate in GENERATORS.items():
        optimum = generate(1).optimum() if name in WITHIN else None
        graphs = [_as_graph(generate(strength), f"x{strength}") for strength in STRENGTHS]
        found = medians(contest(options, graphs, solvers, SECONDS, SEEDS))
        for strength in STRENGTHS:
            ours, annealer, tabu = map(
                found[f"x{strength}"].get, ("search", "FiveReads", "TabuSampler")
            )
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


def _as_graph(qubo: qubos.Qubo, name: str) -> Graph:
    problem = read_given_terms(qubo.Q, "qubo", False, qubo.offset)
    return replace(problem, graph=replace(problem.graph, name=name)).as_graph()


def measure_public(options: Options) -> Iterator[Row]:
    """Medians of three seeds, on a folder of Max-Cut files with an index.csv."""
    if options.instances is None:
        yield Row("Public instances", "not measured: give --instances FOLDER")
        return
    index = list(csv.DictReader(Path(options.instances, "index.csv").read_text().splitlines()))
    graphs = [
        replace(
            distmaxcut.load(f"{options.instances}/maxcut/{entry['name']}.txt.xz"),
            name=entry["name"],
        )
        for entry in index
    ]
    rows = contest(options, graphs, [peers.search, peers.Annealer], SECONDS, SEEDS)
    smaller = [graph for graph in graphs if graph.n <= _MOST_TABU_VERTICES]
    found = medians(pl.concat([rows, contest(options, smaller, peers.TABU, SECONDS, SEEDS)]))
    for entry in index:
        own = rows.filter(graph=entry["name"], solver="search")["cut"].to_numpy()
        ours, annealer, tabu = (
            found[entry["name"]].get(name, 0) for name in ("search", "Annealer", "TabuSampler")
        )
        released = float(entry["released_2s"])
        noise = np.ptp(own) + 1e-6  # the index has six decimals
        goal = max(annealer, tabu, released - noise, AT_LEAST.get(entry["name"], -np.inf))
        yield Row(
            entry["name"],
            f"{ours:.12g}; annealer {annealer:.12g}, tabu {tabu:.12g}, 0.1.0 {released:.12g}",
            f"{goal:.12g}",
            bool(ours >= goal),
        )
