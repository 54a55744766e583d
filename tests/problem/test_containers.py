"""Every container × shape × kind of weight, against brute force in Fractions.

Each container is built from a list of entries (i, j, value), and the reference sums those same
entries. It shares no code with the package. The results for one shape are also saved and verified.
"""

import itertools
import math
import random
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import polars as pl
import pytest
import scipy.sparse
from support import optional_module, reverified

import distmaxcut
from distmaxcut.problem.maxcut import problem_of

pytestmark = pytest.mark.filterwarnings("ignore::distmaxcut.formats.reading.InputWarning")

N = 5
WEIGHTS = {
    "small": lambda rng: rng.choice([-9, -4, -2, -1, 1, 3, 5, 8]),
    "tied": lambda rng: rng.choice([-1, 1, 1]),
    "decimal": lambda rng: rng.choice([-0.3, -0.1, 0.1, 0.2, 0.3, 0.7]),
    "huge": lambda rng: rng.choice([-1, 1, 1]) * (2**53 + rng.randrange(4)),
    "mixed": lambda rng: rng.choice([-1, 1]) * rng.choice([1e-8, 1.0, 2.0, 1e9, 1e17]),
}
SHAPES = {
    "symmetric": lambda i, j: i <= j,
    "upper": lambda i, j: i <= j,
    "lower": lambda i, j: i >= j,
    "general": lambda i, j: True,
    "diagonal": lambda i, j: i == j,
    "empty": lambda i, j: False,
}


def drawn_cases(container):
    for shape, kind in itertools.product(SHAPES, WEIGHTS):
        rng = random.Random(f"{container} {shape} {kind}")
        entries = [
            (i, j, WEIGHTS[kind](rng))
            for i, j in itertools.product(range(N), repeat=2)
            if SHAPES[shape](i, j) and (i == j or j == i + 1 or i == j + 1 or rng.random() < 0.6)
        ]
        if shape == "symmetric":
            entries += [(j, i, value) for i, j, value in entries if i != j]
        yield shape, kind, entries, rng


def nested(entries):
    rows = [[0] * N for _ in range(N)]
    for i, j, value in entries:
        rows[i][j] = value
    return rows


def coo(entries):
    rows, columns, values = ([entry[k] for entry in entries] for k in range(3))
    return scipy.sparse.coo_array((np.array(values), (rows, columns)), shape=(N, N))


def in_pieces(entries):
    """Each value as a sum that floats get wrong."""
    far = 2**60 if entries and isinstance(entries[0][2], int) else 1e30
    return [(i, j, piece) for i, j, value in entries for piece in (far, value, -far)]


def columns_of(entries):
    names = ["source", "target", "weight"]
    return {name: [entry[k] for entry in entries] for k, name in enumerate(names)}


def pandas():
    return optional_module("pandas")


def networkx_of(kind):
    def build(entries):
        graph = kind()
        graph.add_nodes_from(range(N))
        graph.add_weighted_edges_from(entries)
        return graph

    return build


def lines(*rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def from_one(entries):
    return [(i + 1, j + 1, value) for i, j, value in entries]


MATRICES = {
    "nested lists": nested,
    "array": lambda entries: np.array(nested(entries)),
    "array of Decimals": lambda entries: np.array([[*map(Decimal, r)] for r in nested(entries)]),
    "repeated coo": lambda entries: coo(in_pieces(entries)),
    "csr_matrix": lambda entries: scipy.sparse.csr_matrix(coo(entries)),
    **{
        name: lambda entries, name=name: coo(entries).asformat(name)
        for name in ("coo", "csr", "csc", "bsr", "dia", "dok", "lil")
    },
    "pandas matrix": lambda entries: pandas().DataFrame(nested(entries)).iloc[::-1],
    "polars matrix": lambda entries: pl.DataFrame(np.array(nested(entries)), orient="row"),
}
LISTS = {
    "dict": lambda entries: {(i, j): value for i, j, value in entries},
    "list": list,
    "pandas table": lambda entries: pandas().DataFrame(columns_of(entries)),
    "polars table": lambda entries: pl.DataFrame(columns_of(entries)),
}
NETWORKX = {
    kind.__name__: networkx_of(kind)
    for kind in (nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph)
}


def text(make):
    return lambda entries, path: path.write_text(make(entries))


def saved(save, make):
    def write(entries, path):
        with path.open("wb") as file:
            save(file, make(entries))

    return write


MATRIX_FILES = {
    "dense": text(lambda entries: lines(*nested(entries))),
    "matrix-market": text(
        lambda entries: lines(
            ["%%MatrixMarket matrix coordinate real general"],
            (N, N, len(entries)),
            *from_one(entries),
        )
    ),
    "npy": saved(np.save, MATRICES["array"]),
    "npz": saved(scipy.sparse.save_npz, MATRICES["repeated coo"]),
}
LIST_FILES = {
    "rudy": text(lambda entries: lines((N, len(entries)), *from_one(entries))),
    "dimacs": text(
        lambda entries: lines(("p edge", N, len(entries)), *(("e", *e) for e in from_one(entries)))
    ),
    "csv": text(lambda entries: lines(columns_of([]), *entries, separator=",")),
    "parquet": lambda entries, path: LISTS["polars table"](entries).write_parquet(path),
    "graphml": lambda entries, path: nx.write_graphml_xml(NETWORKX["MultiDiGraph"](entries), path),
}
LISTS_NO_VERTICES = {*LISTS, "csv", "parquet"}


def in_order(answer, labels):
    """Every container's labels end in their number, and some count from 1."""
    numbers = [int(str(label)[-1]) for label in labels]
    return {k - min(numbers): answer[label] for k, label in zip(numbers, labels, strict=True)}


def check(value_of, levels, sign, answer, reported, bound, optimal, case):
    """`sign` is 1 where the value is maximized."""
    points = itertools.product(levels, repeat=len(answer))
    best = sign * max(sign * value_of(point) for point in points)
    value = value_of(answer)
    assert reported in (value, float(value)), case
    assert isinstance(reported, float) or reported == value, case
    assert sign * (Fraction(bound) - best) >= 0, case
    assert value == best or not optimal or is_within_tolerance(value, best, case), case
    return optimal


def is_within_tolerance(value, best, case):
    """Only coefficients that are not whole may be called optimal a hair short of it."""
    return case[1] in ("decimal", "mixed") and math.isclose(value, best, rel_tol=1e-12)


def exactly(entries):
    return [(i, j, Fraction(value)) for i, j, value in entries]


@pytest.mark.parametrize("container", MATRICES | LISTS | NETWORKX | MATRIX_FILES | LIST_FILES)
def test_max_cut(container, tmp_path):
    proven = 0
    for shape, kind, entries, _ in drawn_cases(container):
        if shape == "empty" and container in LISTS_NO_VERTICES:
            continue
        # What a matrix's diagonal means is tested with the formats.
        options = {"laplacian": "keep", "duplicates": "sum"}
        if write := (MATRIX_FILES | LIST_FILES).get(container):
            write(entries, source := tmp_path / "graph")
            options["format"] = container
        else:
            source = (MATRICES | LISTS | NETWORKX)[container](entries)
        if container == "Graph":  # it keeps one of two directions
            entries = list(source.edges(data="weight"))
        weights = {(i, j): value for i, j, value in exactly(entries) if i != j}
        is_mirrored = all(weights.get((j, i), value) == value for (i, j), value in weights.items())
        if container in MATRICES | MATRIX_FILES:
            is_mirrored = all(weights.get((j, i)) == value for (i, j), value in weights.items())
        if is_mirrored and container != "MultiGraph":  # both directions are one edge
            weights = {tuple(sorted(pair)): value for pair, value in weights.items()}

        def cut(sides, weights=weights):
            return sum(value for (i, j), value in weights.items() if sides[i] != sides[j])

        graph = distmaxcut.load(source, **options)
        found = distmaxcut.solve(graph, sweeps=50)
        if shape == "general":
            reverified(found, source)
        answer = in_order(found.partition, graph.labels)
        outcome = found.cut, found.upper_bound, found.optimal
        proven += check(cut, (0, 1), 1, answer, *outcome, (shape, kind))
        for sides in itertools.product([0], *[(0, 1)] * (N - 1)):
            answer = in_order(dict(zip(graph.labels, sides, strict=True)), graph.labels)
            assert problem_of(graph).cut(np.array(sides)) == cut(answer), (shape, kind)
    assert proven >= 15


def objective_of(entries, fields, offset, spins):
    entries, fields = exactly(entries), [Fraction(field) for field in fields]

    def objective(z):
        linear = sum(field * z[i] for i, field in enumerate(fields)) if spins else 0
        return Fraction(offset) + linear + sum(q * (z[i] * z[j]) for i, j, q in entries)

    return objective


@pytest.mark.parametrize("container", MATRICES | LISTS)
def test_qubo_and_ising(container):
    proven = 0
    for (shape, kind, entries, rng), spins in itertools.product(drawn_cases(container), (0, 1)):
        if shape == "empty" and container in LISTS and not spins:
            continue
        source = (MATRICES | LISTS)[container](entries)
        fields = [WEIGHTS[kind](rng) for _ in range(N)]
        options = {"maximize": rng.random() < 0.5, "offset": WEIGHTS[kind](rng), "sweeps": 50}
        if spins:
            labels = source.columns if container == "polars matrix" else range(N)
            source = dict(zip(labels, fields, strict=True)), source
            found = distmaxcut.solve_ising(*source, **options)
        else:
            found = distmaxcut.solve_qubo(source, **options)
        if shape == "general":
            reverified(found, source)
        proven += check(
            objective_of(entries, fields, options["offset"], spins),
            (-1, 1) if spins else (0, 1),
            1 if options["maximize"] else -1,
            in_order(found.assignment, list(found.assignment)),
            *(found.objective, found.bound, found.optimal, (shape, kind, spins)),
        )
    assert proven >= 30


@pytest.mark.parametrize("container", [*MATRIX_FILES, "ising", "coo", "qoblib"])
def test_problem_files(container, tmp_path):
    """Each file's problem has the listed objective at every point."""
    for shape, kind, entries, _ in drawn_cases(container):
        path, options, times = tmp_path / "problem", {"format": container, "duplicates": "sum"}, 1
        if container in MATRIX_FILES:
            MATRIX_FILES[container](entries, path)
            options = {"format": "qubo-matrix"}
        else:
            heading = {"coo": "# vartype=BINARY", "qoblib": "# ObjectiveOffset 0"}.get(
                container, ""
            )
            path.write_text(lines([heading], (N, len(entries)), *from_one(entries)))
            times = 2 if container == "qoblib" and shape != "symmetric" else 1
        graph = distmaxcut.load(path, **options)
        if shape == "general":
            reverified(distmaxcut.solve(graph, sweeps=50), path)
        problem = problem_of(graph)
        for sides in itertools.product((0, 1), repeat=N):
            z = [1 - 2 * side if container == "ising" else side for side in sides]
            listed = sum(
                q * (z[i] if i == j else times * z[i] * z[j]) for i, j, q in exactly(entries)
            )
            assert problem.objective(problem.cut(np.array([*sides, 0]))) == listed, (shape, kind)


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_dimod_models(vartype):
    dimod, proven = optional_module("dimod"), 0
    for shape, kind, entries, rng in drawn_cases(vartype):
        linear = dict.fromkeys(range(N), 0) | {i: value for i, j, value in entries if i == j}
        pairs = {(i, j): value for i, j, value in entries if i != j}
        model = dimod.BQM(linear, pairs, WEIGHTS[kind](rng), vartype)
        # The model has rounded its own coefficients, so it is the reference.
        held = [(i, j, float(value)) for (i, j), value in model.quadratic.items()]
        fields = [float(model.linear[i]) for i in range(N)]
        energy = objective_of(held, fields, float(model.offset), spins=True)
        samples = distmaxcut.MaxCutSampler().sample(model, sweeps=50)
        answer = {label: int(value) for label, value in samples.first.sample.items()}
        outcome = float(energy(answer)), samples.info["bound"], samples.info["optimal"]
        proven += check(energy, sorted(model.vartype.value), -1, answer, *outcome, (shape, kind))
    assert proven >= 15
