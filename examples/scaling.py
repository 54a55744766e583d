"""How does the time to find a spin glass's ground state grow with its size?

Generates Sherrington–Kirkpatrick instances, proves their optima, and times a Metropolis chain at
two temperatures. The figure is scaling/report/scaling-time.pdf.
"""

import subprocess
import sys
from collections.abc import Iterator

import numpy as np

import distmaxcut


def metropolis(
    graph: distmaxcut.Graph, time_limit: float, seed: int, temperature: float
) -> Iterator[np.ndarray]:
    """Yields the spins after each sweep."""
    rng, couplings = np.random.default_rng(seed), np.zeros((graph.n, graph.n))
    couplings[graph.tails, graph.heads] = couplings[graph.heads, graph.tails] = graph.weights
    spins = rng.choice([-1.0, 1.0], graph.n)
    while True:
        for v, noise in enumerate(temperature * graph.n**0.5 * rng.exponential(size=graph.n)):
            if -2 * spins[v] * (couplings[v] @ spins) < noise:
                spins[v] *= -1
        yield spins


def command(line: str) -> None:
    subprocess.run([sys.executable, "-m", "distmaxcut", *line.split()], check=True)


if __name__ == "__main__":
    command("generate sk --n 12,18,26,36 --count 5 --weights gaussian --out glasses")
    # One shard of one is the whole run, in this process. So few solves are not worth Ray's start.
    problems = {"graphs": "glasses/graphs", "out": "scaling", "shard": "0/1"}
    distmaxcut.run(**problems, metadata="glasses/metadata.csv", solvers="exact")
    grid = {"call": metropolis, "parameters": {"temperature": [0.6, 1.2]}}
    distmaxcut.run(**problems, solvers=[grid], time_limit=0.1, seeds=3, stop_at_best_known=True)
    command("report scaling --by n")
