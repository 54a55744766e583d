"""This checkout beside another, such as the last release. Both solve at once, on a core each."""

import csv
import pickle
import subprocess
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import distmaxcut
from benchmarks import cuts, exact, penalties
from benchmarks.common import Options, Row
from distmaxcut.problem import gset

MOST_SLOWDOWN, SEEDS = 1.05, 3
TORI = "G11", "G32", "G57", "G67"
RELAXED = "G22", "G35", "G55", "G60", "G70"

Call = tuple[str, Any, dict[str, Any]]  # a public function, its problem and its keywords

# It runs in either checkout, so it uses public names alone unless parameters are to change.
_SOLVING = """
import functools, json, pickle, sys, distmaxcut
if changes := dict(text.split("=") for text in sys.argv[1:]):
    from distmaxcut.solver import limits
    values = {name: json.loads(value) for name, value in changes.items()}
    limits.Parameters = functools.partial(limits.Parameters, **values)
calls, found = pickle.load(sys.stdin.buffer), []
for function, problem, keywords in calls[:1] + calls:  # the first time it may have to compile
    if function == "relax":
        result = distmaxcut.relax(problem)
        found.append((result.value, result.seconds, result.bound_kind == "certified"))
        continue
    result = getattr(distmaxcut, function)(problem, threads=1, **keywords)
    found.append((result.objective, result.seconds, result.optimal))
pickle.dump(found[1:], sys.stdout.buffer)
"""


def measure_proofs(options: Options) -> Iterator[Row]:
    """The seconds to the proven optimum, with three seeds for the quick ones."""
    if options.release is None or options.biqmac is None:
        yield Row("Proofs", "not measured: give --release FOLDER and --biqmac FOLDER")
        return
    library = Path(options.biqmac).resolve()
    listed = [
        row["file"] for row in csv.DictReader((library / "optima.csv").read_text().splitlines())
    ]
    groups = {
        f"{len(listed)} Biq Mac instances": ([library / name for name in listed], SEEDS),
        ", ".join(TORI): (TORI, SEEDS),
        "bqp250-8 and g05_150.5": ([library / name for name in list(exact.SECONDS)[1:]], 1),
    }
    totals = np.zeros(2)
    for work, (problems, seeds) in groups.items():
        calls = [
            ("solve", one, {"exact": True, "seed": k}) for one in problems for k in range(seeds)
        ]
        values, seconds, are_optimal = _beside(options, calls)
        if not (are_optimal.all() and np.array_equal(*values)):
            raise RuntimeError(f"{work}: the two do not prove the same optima")
        totals += (taken := seconds.sum(axis=1) / seeds)
        yield Row(work, f"{taken[0]:.1f} s against {taken[1]:.1f} s")
    ratio = totals[0] / totals[1]
    yield Row("All of them", f"{ratio:.2f} of the time", str(MOST_SLOWDOWN), ratio <= MOST_SLOWDOWN)


def measure_relaxations(options: Options) -> Iterator[Row]:
    """The seconds to a certified gap of 1e-4, as medians of five. These graphs take one thread."""
    if options.release is None:
        yield Row("Relaxations", "not measured: give --release FOLDER")
        return
    _, seconds, are_certified = _beside(options, [("relax", name, {}) for name in RELAXED * 5])
    ours, theirs = np.median(seconds.reshape(2, 5, -1), axis=1).sum(axis=1)
    measured, is_met = f"{ours:.3f} s against {theirs:.3f} s", ours <= theirs / 2
    yield Row(", ".join(RELAXED), measured, "half", bool(is_met and are_certified.all()))


def measure_cuts(options: Options) -> Iterator[Row]:
    """The total shortfall on twelve G-set graphs, as a mean over seeds."""
    if options.release is None:
        yield Row("Cuts", "not measured: give --release FOLDER")
        return
    best_known = sum(gset.catalogue()[name].best_known for name in cuts.TWELVE)
    for seconds, bound, seeds in (1, False, 6), (3, True, 2):
        keywords = {"time_limit": seconds, "bound": bound}
        calls = [
            ("solve", one, keywords | {"seed": k}) for k in range(seeds) for one in cuts.TWELVE
        ]
        short = best_known - _beside(options, calls)[0].reshape(2, seeds, -1).sum(axis=2)
        (ours, theirs), error = short.mean(axis=1), np.sqrt(short.var(axis=1, ddof=1).sum() / seeds)
        yield Row(
            f"Shortfall at {seconds} s, {'with' if bound else 'without'} the bound",
            f"{ours:.0f} against {theirs:.0f}, with a standard error of {error:.0f}",
            "no higher, within two errors",
            bool(ours <= theirs + 2 * error),
        )


def measure_penalties(options: Options) -> Iterator[Row]:
    """The generated QUBOs of the group `penalties`."""
    made = {
        f"{name}, penalty × {strength}": generate(strength)
        for name, generate in penalties.GENERATORS.items()
        for strength in penalties.STRENGTHS
    }
    problems = {
        name: ("solve_qubo", qubo.Q, {"offset": qubo.offset}) for name, qubo in made.items()
    }
    yield from _answers(options, problems, direction=-1)


def measure_public(options: Options) -> Iterator[Row]:
    """The instances of the group `public`."""
    if options.instances is None:
        yield Row("Public instances", "not measured: give --instances FOLDER")
        return
    paths = sorted(Path(options.instances, "maxcut").resolve().glob("*.txt.xz"))
    problems = {path.name.removesuffix(".txt.xz"): ("solve", path, {}) for path in paths}
    yield from _answers(options, problems, direction=1)


def _answers(options: Options, problems: dict[str, Call], direction: int) -> Iterator[Row]:
    """A row where the medians differ. It is a loss only if every seed is behind every other's."""
    if options.release is None:
        yield Row("Answers", "not measured: give --release FOLDER")
        return
    keywords = {"time_limit": penalties.SECONDS, "bound": False}
    calls = [
        (function, problem, own | keywords | {"seed": seed})
        for function, problem, own in problems.values()
        for seed in range(SEEDS)
    ]
    values, signs = _beside(options, calls)[0].reshape(2, -1, SEEDS), []
    for name, ours, theirs in zip(problems, *values, strict=True):
        middle, other = np.median(ours), np.median(theirs)
        signs.append(
            0 if np.isclose(middle, other, 1e-9, 0) else np.sign(direction * (middle - other))
        )
        if signs[-1]:
            is_lost = (direction * ours).max() < (direction * theirs).min()
            yield Row(name, f"{middle:.9g} against {other:.9g}", "not clearly behind", not is_lost)
    counts = (signs.count(sign) for sign in (1, 0, -1))
    yield Row(f"All {len(signs)}", "{} better, {} equal, {} worse".format(*counts))


def _beside(options: Options, calls: Sequence[Call]) -> Any:
    """The values, the seconds and whether each is optimal; each as a row for either checkout."""
    sent = pickle.dumps(calls)

    def solve_all(folder: Any, parameters: Sequence[str]) -> Any:
        command = sys.executable, "-E", "-c", _SOLVING, *parameters
        return pickle.loads(subprocess.check_output(command, input=sent, cwd=folder))

    folders = Path(distmaxcut.__file__).parent.parent, options.release
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(solve_all, folders, (options.parameters, ())))
    return np.moveaxis(np.array(found, float), 2, 0)
