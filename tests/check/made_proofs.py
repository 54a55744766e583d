"""Seeded problems, proofs of them made from docs/proof-format.md, and edits of any proof.

A *draft* is a saved result as a dict, except that a tree's `leaves` is a list of rows.
"""

import base64
import copy
import json
import math
from fractions import Fraction
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import second_certificates as certificates
import second_checker as checker
from second_arithmetic import Rejected, cut_weight, max_cut, symmetric

WEIGHTS = {
    "unit": lambda rng: rng.choice((-1, 1)),
    "whole": lambda rng: rng.choice((-1, 1)) * rng.randint(1, 9),
    "decimal": lambda rng: rng.choice((-1, 1)) * rng.randint(1, 99) / 10,
    "real": lambda rng: rng.gauss(0, 1),
    "fraction": lambda rng: Fraction(rng.choice((-1, 1)) * rng.randint(1, 20), rng.choice((3, 7))),
    "sparse": lambda rng: rng.choice((0, 0.1, -0.1, 2, -3, 0.25)),
    "wide": lambda rng: rng.gauss(0, 1) * 10.0 ** rng.choice((-8, 0, 9)),
    "tiny": lambda rng: rng.gauss(0, 1) * 1e-305,
    "mixed": lambda rng: rng.choice((0.1, -0.7, 3, Fraction(1, 3), Fraction(-1, 2), 2**53 + 1)),
    "large": lambda rng: rng.choice((-1, 1)) * rng.randint(1, 2 ** rng.choice((45, 46, 52))),
    "huge": lambda rng: rng.choice((-1, 1)) * (2**60 + rng.randint(1, 2**58)),
}


def problem_on(rng, pairs, kind="graph", weights="whole", fixings=0, repeats=0):
    """A problem with a term for each pair, and a second listing of some."""
    labels = sorted({v for pair in pairs for v in pair})
    pairs = [(labels.index(i), labels.index(j)) for i, j in pairs]
    pairs += [(j, i) for i, j in rng.sample(pairs, repeats)]
    labels = list(range(len(labels)))
    if kind != "graph":
        pairs = [(v, v) for v in labels] + pairs
    problem = checker.Problem(kind, labels, [(i, j, WEIGHTS[weights](rng)) for i, j in pairs])
    if kind != "graph":
        problem.offset, problem.maximize = rng.choice((0, 7, -2.5)), rng.random() < 0.5
    problem.fixed = {v: rng.choice(problem.values) for v in rng.sample(labels, fixings)}
    return problem


def random_pairs(rng, n, density):
    return [(i, j) for i, j in combinations(range(n), 2) if j == i + 1 or rng.random() < density]


def torus_pairs(side):
    cells = [(x, y) for x in range(side) for y in range(side)]
    across = [(x * side + y, (x + 1) % side * side + y) for x, y in cells]
    return across + [(x * side + y, x * side + (y + 1) % side) for x, y in cells]


def glued_pairs(rng, sizes):
    """Dense clusters, each of which shares up to three vertices with the one before."""
    pairs, first = set(), 0
    for size in sizes:
        pairs |= {(first + i, first + j) for i, j in random_pairs(rng, size, 0.9)}
        first += size - rng.choice((0, 1, 1, 2, 3))
    return rng.sample(sorted(pairs), len(pairs))


# Drafts and files


class Rows(list):
    """A tree's leaves before they are packed."""


def read_draft(path):
    draft = json.loads(path.read_text())
    if "leaves" in (draft["certificate"] or {}):
        text = draft["certificate"]["leaves"]
        data = base64.b64decode(text) if text else path.with_suffix(".proof.parquet").read_bytes()
        draft["certificate"]["leaves"] = Rows(pq.read_table(pa.BufferReader(data)).to_pylist())
    return draft


def packed(leaves, types=None):
    types = certificates.COLUMNS | certificates.LATER_COLUMNS | (types or {})
    names = leaves[0] if leaves else certificates.COLUMNS
    sink = pa.BufferOutputStream()
    columns = {name: pa.array([leaf[name] for leaf in leaves], types[name]) for name in names}
    pq.write_table(pa.table(columns), sink)
    return base64.b64encode(sink.getvalue()).decode()


def finished(draft):
    """The result that a draft stands for, with its checksum."""
    result = dict(draft)
    certificate = result.get("certificate")
    if type(certificate) is dict and type(certificate.get("leaves")) is Rows:
        result["certificate"] = certificate | {"leaves": packed(certificate["leaves"])}
    return result | {"checksum": checker.checksum(result)}


def outwards(number, sigma):
    nearest = float(number)
    return (
        nearest
        if sigma * (Fraction(nearest) - number) >= 0
        else math.nextafter(nearest, sigma * math.inf)
    )


def with_claims(problem, result, value, bound, optimal):
    """The result with these claims, and with the figures that follow from them."""
    value_key, bound_key, _ = problem.keys
    kind = None if bound is None else checker.kind_of(result["certificate"])
    written = int(value) if value.denominator == 1 else float(value)
    claims = {
        value_key: written,
        bound_key: bound,
        "bound_kind": kind,
        "failure_probability": 1e-9 if kind == "probabilistic" else None,
        "optimal": optimal,
        "stop_reason": "optimal" if optimal else "sweep_limit",
    }
    bound = None if bound is None else Fraction(bound)
    figures = {"gap": checker.gap_of(optimal, Fraction(written), bound)}
    if problem.kind == "graph":
        whole = checker.whole_graph(problem)
        figures["proven_ratio"] = checker.proven_ratio_of(whole, optimal, value, bound)
    return (
        result
        | claims
        | {k: None if x is None else float(x) for k, x in figures.items() if k in result}
    )


def restated(problem, result, beside):
    """The result with the strongest claims that it proves, and then with claims just beyond them.

    If its certificate is rejected, it claims nothing, so that there is no other cause to reject it.
    """
    try:
        value, bound, optimal, _ = checker.prove(problem, result, beside)
    except Rejected:
        value = checker.prove(problem, result | {"certificate": None}, beside).value
        return [with_claims(problem, result, value, None, False)]
    if result["certificate"] is None:
        claims = [True] if optimal else [False, True]
        return [with_claims(problem, result, value, None, claim) for claim in claims]
    bound = outwards(bound, problem.sigma)
    beyond = math.nextafter(bound, -problem.sigma * math.inf)
    claims = [(bound, optimal), (beyond, False)] + [(bound, True)] * (not optimal)
    return [with_claims(problem, result, value, *claim) for claim in claims]


# Proofs made from the page


def best_sides(problem):
    """A best answer's sides, found by fixing one label after another."""
    edges, n = checker.whole_graph(problem).exact_edges, len(problem.labels)
    factor = math.lcm(*(w.denominator for _, _, w in edges))
    edges = [(i, j, int(w * factor)) for i, j, w in edges]
    side = {v: problem.values.index(value) for v, value in problem.fixed.items()} | {n: 0}

    def best(side):
        flip = [side.get(v, 0) for v in range(n + 1)]
        at = [n if v in side else v for v in range(n + 1)]
        rest = [
            (at[i], at[j], -w if flip[i] != flip[j] else w) for i, j, w in edges if at[i] != at[j]
        ]
        return cut_weight(edges, flip) + max_cut(tuple(rest))

    for v in range(n):
        if v not in side:
            side = max(side | {v: 0}, side | {v: 1}, key=best)
    return [side[v] for v in range(n)]


def made_draft(rng, problem, form, version):
    """A true proof that the solver would never write. `restated` fills in its claims."""
    whole = checker.whole_graph(problem)
    graph = checker.fixed_graph(problem, whole)
    n, m = checker.size_of(problem)
    sides = best_sides(problem) if n < 22 else [0] * n
    answer = [problem.fixed.get(v, problem.values[side]) for v, side in enumerate(sides)]
    draft = {
        "format_version": version,
        "distmaxcut": "0.1.0" if version == 1 else "0.2.0",
        "graph": "made",
        "sha256": checker.digest(whole),
        "read_options": {},
        "n": n,
        "m": m,
        "seconds": 0.5,
        "notes": [],
        problem.keys[2]: dict(zip(problem.names, answer, strict=True)),
        "certificate": made_certificate(rng, graph, form, version),
    }
    if problem.kind == "graph":
        draft["proven_ratio"] = None
    else:
        options = {"terms": problem.kind, "maximize": problem.maximize, "offset": problem.offset}
        sense = "maximize" if problem.maximize else "minimize"
        draft |= {"read_options": options, "sense": sense, "off_diagonal": "once"}
    if version > 1:
        fixed = {str(label): value for label, value in problem.fixed.items()}
        draft |= {"nodes": 0, "gap": None, "fixed": fixed, "alternatives": [], "history": []}
    return draft


def made_certificate(rng, graph, form, version):
    if form == "none":
        return None
    if form == "dual":
        dual = shift_to_semidefinite(symmetric(graph.edges, [0] * graph.size))
        return {"type": "dual", "kind": "certified", "dual": [dual] * graph.size}
    if form == "elimination" and version < 3:
        order = rng.sample(range(graph.size), graph.size // 2)
        return {"type": "elimination", "shift": rng.randint(0, 50), "order": order}

    heaviest = max(abs(w) for _, _, w in graph.exact_edges)
    unit = Fraction(2) ** (
        int(heaviest).bit_length() - rng.choice((3, 6, 30, rng.randint(36, 46)))
    ) / rng.choice((1, 5))
    towards = rng.choice((None, [rng.randint(0, 1) for _ in range(graph.size)]))
    certificate = {"type": form, "unit": [unit.numerator, unit.denominator], "towards": towards}
    presolve = certificates.presolved(graph, certificate, version)[0]
    if form == "elimination" and rng.random() < 0.5:
        certificate |= {"unit": None, "towards": None}
        presolve = certificates.unrounded(graph.size, graph.exact_edges)[0]
    rounds = made_rounds(rng, presolve, version)
    if form == "elimination":
        rest = [["component", list(presolve.weights)]] if presolve.weights else []
        return certificate | {"presolve": rounds + rest}
    leaves = [
        made_leaf(rng, part, path, version) | {"part": number}
        for number, part in enumerate(presolve.parts())
        for path in made_paths(rng, part, [], rng.randint(0, 3))
    ]
    rng.shuffle(leaves)
    return certificate | {"presolve" if version == 3 else "steps": rounds, "leaves": Rows(leaves)}


def guessed_step(rng, presolve, rule):
    """A step that has a fair chance of being allowed."""
    v = rng.choice(list(presolve.weights))
    if rule == "vertex":
        return [v]
    if rule == "join":
        return [v, *rng.sample(list(presolve.weights[v]), min(2, len(presolve.weights[v])))]
    inside, barred = [v], sorted(presolve.weights[v], key=lambda u: len(presolve.weights[u]))[-1:]
    if rule == "piece":
        return inside + rng.sample(presolve.outside([v]), len(presolve.weights[v]) // 3)
    while more := [u for u in presolve.outside(inside) if rule == "component" or u not in barred]:
        inside += more
    return inside if rule == "component" else barred + inside


def made_rounds(rng, presolve, version):
    """Guesses steps, and takes those that are allowed."""
    rules = ["join", "join", "piece", "block"] + ["vertex", "vertex", "component"] * (version == 3)
    rounds = []
    for _ in range(rng.randint(0, 8)):
        rule, steps, touched = rng.choice(rules), [], []
        for _ in range(3):
            if len(presolve.weights) < 7:
                break
            step = guessed_step(rng, presolve, rule)
            if len(step) <= len(presolve.weights) - 4:
                try:
                    touched += getattr(presolve, rule)(step) or []
                    steps.append(step)
                except Rejected:
                    pass
        if steps and version == 3:
            rounds.append([rule, *steps])
        elif steps:
            rounds.append([[rule, *step] for step in steps])
            presolve.settle(touched)
    return rounds


def made_paths(rng, part, path, depth):
    leaders = sorted(set(certificates.groups(part, path)[0]))
    if depth == 0 or len(leaders) < 3:
        return [path]
    for _ in range(6):
        forced = [*path, *rng.sample(leaders, 2), rng.choice((2, -2))]
        try:
            certificates.groups(part, forced)
        except Rejected:
            continue
        return made_paths(rng, part, forced, depth)
    pair = rng.sample(leaders, 2)
    return [p for how in (1, -1) for p in made_paths(rng, part, [*path, *pair, how], depth - 1)]


def least_eigenvalue(entries):
    """With the sum of the entries' sizes, which is the scale of its rounding errors."""
    at = {v: row for row, v in enumerate({i for i, _, _ in entries})}
    matrix = np.zeros((len(at), len(at)))
    for i, j, a in entries:
        matrix[at[i], at[j]] += float(a)
    return float(np.linalg.eigvalsh(matrix)[0]), sum(abs(float(a)) for _, _, a in entries)


def shift_to_semidefinite(entries):
    least, scale = least_eigenvalue(entries)
    return scale / 10**4 - least


def made_literals(rng, part):
    """The literals of a triangle's inequality or one on five vertices, if the guess is one."""
    vertices = rng.sample(range(part.size), min(part.size, rng.choice((3, 5))))
    side = {v: rng.randint(0, 1) for v in vertices}
    edges = [(e, i, j) for e, (i, j, _) in enumerate(part.edges) if i in side and j in side]
    if len(edges) != {3: 3, 5: 10}.get(len(vertices)):
        return []
    *literals, last = [2 * e + (side[i] == side[j]) for e, i, j in edges]
    return [*literals, -1 - last]


def made_leaf(rng, part, path, version):
    kind = rng.choice(("enumerated", "dense_semidefinite", "cycles", "cycles_semidefinite"))
    leaf = {"part": 0, "path": path, "terms": [], "multipliers": [], "dual": [], "claim": None}
    leaf |= {"literals": [] if "cycles" in kind else None, "cycle_multipliers": []}
    leaf |= {"kind": kind} if version == 3 else {}
    size = min(abs(c) for _, _, c in part.edges) / 4
    if kind in ("dense_semidefinite", "cycles") and rng.random() < 0.25:
        return leaf | {"claim": max_cut(part.edges)}
    for _ in range(rng.randint(0, 8)):
        if kind == "dense_semidefinite":
            terms = [rng.choice((-1, 1)) * rng.randint(1, part.size) for _ in range(5)]
            leaf["terms"] += (terms[: rng.choice((1, 3, 5))] + [0] * 4)[:5]
            leaf["multipliers"].append(float(np.float32(rng.random() * size / 4)))
        elif "cycles" in kind and (literals := made_literals(rng, part)):
            leaf["literals"] += literals
            leaf["cycle_multipliers"].append(rng.random() * size)
    if kind == "dense_semidefinite":
        entries = symmetric(part.edges, []) + certificates.dense_inequalities(part, leaf)
        leaf["dual"] = [shift_to_semidefinite(entries)] * part.size
    elif kind == "cycles_semidefinite":
        edges = certificates.with_cycle_inequalities(part, leaf, lambda _: 0)[0]
        leaf["dual"] = [shift_to_semidefinite(symmetric(edges, []))] * part.size
    return leaf


# Edits

WORDS = [
    (
        "optimal",
        "time_limit",
        "interrupted",
        "precision",
        "gap",
        "target",
        "out_of_reach",
        "stopped",
    ),
    ("certified", "probabilistic"),
    ("minimize", "maximize"),
    ("once", "twice"),
    ("qubo", "ising"),
    ("0.1.0", "0.2.0"),
    ("dual", "elimination", "tree"),
    ("vertex", "join", "piece", "block", "component"),
    ("enumerated", "dense_semidefinite", "cycles", "cycles_semidefinite"),
]
STRANGERS = [
    None,
    True,
    False,
    0,
    1,
    -1,
    1.0,
    1e-9,
    2**70,
    10**400,
    math.nan,
    math.inf,
    "1",
    [],
    {},
]


def edited_value(rng, value):
    """A value near this one, mostly of the same type. Of a list or dict, one place is changed."""
    if rng.random() < 0.08 or value in (None, [], {}):
        return rng.choice([*STRANGERS, [0], [0.5], [1, 2], ["text"], {"0": 1}])
    if type(value) is bool:
        return not value
    if type(value) is int:
        return rng.choice(
            (value + 1, value - 1, -value, 1 - value, value ^ 1, 2 * value, float(value))
        )
    if type(value) is float:
        factor = 1 + rng.choice((-1, 1)) * rng.choice((2**-52, 1e-12, 3e-10, 3e-9, 1e-4, 0.1, 1, 2))
        return value * factor if value else factor - 1
    if type(value) is str:
        words = next((words for words in WORDS if value in words), ())
        return rng.choice([word for word in words if word != value] * 3 + [value + "x"])
    value, way = copy.copy(value), rng.random()
    places = list(value) if type(value) is dict else range(len(value))
    place, other = rng.choice(places), rng.choice(places)
    if way < 0.1:
        del value[place]
    elif way < 0.2 and type(value) is list:
        value.insert(other, value[place])
    elif way < 0.2:
        value["other"] = value[place]
    elif way < 0.3:
        value[place], value[other] = value[other], value[place]
    else:
        value[place] = edited_value(rng, value[place])
    return value


def edited_leaves(rng, leaves, column):
    """One leaf's column is changed to something else that Parquet can hold there."""
    while True:
        row = rng.randrange(len(leaves))
        row = rng.choice([r for r, leaf in enumerate(leaves) if leaf[column]] * 4 + [row])
        leaf = leaves[row] | {column: edited_value(rng, leaves[row][column])}
        try:
            packed([leaf])
        except (pa.ArrowException, TypeError, OverflowError):
            continue
        return [*leaves[:row], leaf, *leaves[row + 1 :]]


def edits(rng, draft, claims=True):
    """An edit of each field, as (its name, the edited draft)."""
    if claims:
        result = finished(draft)
        for key in sorted(draft.keys() - {"checksum"}):
            yield key, draft | {key: edited_value(rng, result[key])}
        key = rng.choice(sorted(draft.keys() - {"checksum"}))
        yield "a key less", {k: v for k, v in draft.items() if k != key}
        yield "a key more", draft | {rng.choice(("nodes", "proven_ratio", "bound", "other")): 1}
    certificate = draft["certificate"] or {}
    for key, value in certificate.items():
        if key != "leaves":
            for _ in range(4 if key in ("presolve", "steps") else 1):
                changed = certificate | {key: edited_value(rng, value)}
                yield f"certificate.{key}", draft | {"certificate": changed}
    if leaves := certificate.get("leaves"):
        row, count = rng.randrange(len(leaves)), rng.choice((5, 6, 7, 8))
        tables = {f"leaves.{column}": edited_leaves(rng, leaves, column) for column in leaves[0]}
        tables["a leaf less"] = leaves[:row] + leaves[row + 1 :]
        tables["a leaf more"] = [*leaves, leaves[row]]
        tables["fewer columns"] = [dict(list(leaf.items())[:count]) for leaf in leaves]
        for name, table in tables.items():
            yield name, draft | {"certificate": certificate | {"leaves": Rows(table)}}
