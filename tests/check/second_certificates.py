"""The second checker's bounds: docs/proof-format.md from "Certificates" to "The leaves"."""

import base64
from collections import deque
from fractions import Fraction
from itertools import combinations, product
from math import ceil, floor, gcd, isfinite, lcm
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
from second_arithmetic import (
    Rejected,
    best_placements,
    cut_weight,
    cuts_are_even,
    is_integer,
    is_list_of,
    is_number,
    is_semidefinite,
    max_cut,
    positive_weight,
    require,
    symmetric,
)

COLUMNS = {
    "part": pa.int32(),
    "path": pa.list_(pa.int32()),
    "terms": pa.list_(pa.int16()),
    "multipliers": pa.list_(pa.float32()),
    "dual": pa.list_(pa.float64()),
    "claim": pa.int64(),
    "literals": pa.list_(pa.int32()),
    "cycle_multipliers": pa.list_(pa.float64()),
    "kind": pa.string(),
}
ROW_COLUMNS = {
    "depth": pa.int32(),
    "forms": pa.list_(pa.int32()),
    "form_multipliers": pa.list_(pa.float32()),
    "excepted": pa.list_(pa.int8()),
}
LATER_COLUMNS = ROW_COLUMNS | {"order": pa.list_(pa.int32())}


def certified_bound(graph, certificate, version, beside, matrices):
    """B. The entries of each matrix that had to be semidefinite are added to `matrices`."""
    keys = set(certificate) - {"type"}
    if certificate.get("type") == "dual":
        require(keys == {"kind", "dual"}, "the keys of a dual vector")
        return dual_bound(graph, certificate, matrices)
    if certificate.get("type") == "elimination" and version < 3:
        require(keys == {"shift", "order"}, "the keys of an elimination")
        return settled_bound(graph, certificate["shift"], certificate["order"])
    if certificate.get("type") == "elimination":
        require(keys == {"unit", "towards", "presolve"}, "the keys of an elimination")
        return elimination_bound(graph, certificate)
    require(certificate.get("type") == "tree" and version > 1, "a known type of certificate")
    log = "presolve" if version >= 3 else "steps"
    require(keys - {log} == {"unit", "towards", "leaves"}, "the keys of a tree")
    presolve, loss, worth = presolved(graph, certificate, version)
    parts, leaves = presolve.parts(), read_leaves(certificate["leaves"], beside)
    require(all(0 <= leaf["part"] < len(parts) for leaf in leaves), "each leaf is of a part")
    total = presolve.earned
    for number, part in enumerate(parts):
        own = [leaf for leaf in leaves if leaf["part"] == number]
        require(covers([threes(leaf["path"]) for leaf in own]), "the leaves cover the part")
        bound = max(leaf_bound(part, leaf, matrices) for leaf in own)
        step = 2 if cuts_are_even(part.edges) else 1
        total += part.divisor * (bound // step * step)
    return loss + total * worth


def require_semidefinite(entries, matrices):
    require(is_semidefinite(entries), "the matrix is semidefinite")
    matrices.append(entries)


def dual_bound(graph, certificate, matrices):
    require(certificate["kind"] in ("certified", "probabilistic"), "a known kind of bound")
    require(is_list_of(is_number, certificate["dual"]), "the dual vector holds numbers")
    dual = [Fraction(float(d)) for d in certificate["dual"]]
    require(len(dual) == graph.size, "a dual number for each vertex")
    require(sum(map(abs, dual)) < 10**305, "the dual vector is not too large")
    bound = Fraction(2 * sum(w for _, _, w in graph.edges) + sum(dual), 4) + graph.slack
    if bound < graph.plain_bound:
        require_semidefinite(symmetric(graph.edges, dual), matrices)
    return bound


def unrounded(size, edges):
    """A presolve of the edges made whole, and what 1 of its weights is worth."""
    factor = lcm(*(w.denominator for _, _, w in edges)) << 64
    return Presolve(size, [(i, j, int(w * factor)) for i, j, w in edges]), Fraction(1, factor)


def elimination_bound(graph, certificate):
    if certificate["unit"] is None and certificate["towards"] is None:
        (presolve, worth), loss = unrounded(graph.size, graph.exact_edges), 0
        presolve.follow_rounds(certificate["presolve"])
    else:
        presolve, loss, worth = presolved(graph, certificate, 3)
    require(not presolve.parts(), "an elimination leaves no edge")
    return loss + presolve.earned * worth


def settled_bound(graph, shift, order):
    require(is_integer(shift) and abs(shift) < 2000, "the shift is a small integer")
    require(is_list_of(is_integer, order), "the order holds integers")

    def settled_max_cut(edges):
        presolve, worth = unrounded(graph.size, edges)
        presolve.settle([*order, *range(graph.size)])
        parts = presolve.parts()
        if any(part.size > 26 for part in parts):
            return None
        return (presolve.earned + sum(p.divisor * max_cut(p.edges) for p in parts)) * worth

    if (bound := settled_max_cut(graph.exact_edges)) is not None:
        return bound
    unit = Fraction(2) ** -shift
    rounded = [(i, j, round(w / unit) * unit) for i, j, w in graph.edges]
    require(sum(abs(w) for _, _, w in rounded) < 10**305, "the rounded weights are not too large")
    bound = settled_max_cut(rounded)
    require(bound is not None, "the rounded graph falls apart")
    return bound + graph.slack + lost(graph.edges, rounded)


def lost(edges, rounded):
    return sum(max(old[2] - new[2], 0) for old, new in zip(edges, rounded, strict=True))


def presolved(graph, certificate, version):
    """The presolve of the weights on the grid, the loss, and what 1 of its weights is worth."""
    unit, towards = certificate["unit"], certificate["towards"]
    require(is_list_of(is_integer, unit) and len(unit) == 2, "the unit is two integers")
    require(all(1 <= number < 2**1200 for number in unit), "the unit is in range")
    unit = Fraction(*unit)
    if towards is None:
        edges = [(i, j, floor(w / unit + Fraction(1, 2))) for i, j, w in graph.exact_edges]
    else:
        require(is_list_of(is_integer, towards) and set(towards) <= {0, 1}, "towards holds sides")
        require(len(towards) == graph.size, "towards has a side for each vertex")
        edges = [
            (i, j, floor(w / unit) if towards[i] != towards[j] else ceil(w / unit))
            for i, j, w in graph.exact_edges
        ]
    k = 60 - sum(abs(r) for _, _, r in edges).bit_length()
    require(k >= 0, "the grid has at most 60 bits")
    presolve = Presolve(graph.size, [(i, j, r << k) for i, j, r in edges])
    if version >= 3:
        presolve.follow_rounds(certificate.get("presolve", []))
    else:
        presolve.follow_settled_rounds(certificate.get("steps", []))
    return presolve, lost(graph.exact_edges, [(i, j, r * unit) for i, j, r in edges]), unit / 2**k


class Part(NamedTuple):
    size: int
    edges: tuple
    divisor: int


class Presolve:
    """A graph that the rules change. A rule returns the vertices that it touched."""

    def __init__(self, size, edges):
        self.weights = {v: {} for v in range(size)}
        self.unused, self.earned = size, 0
        for edge in edges:
            self.add(*edge)
        self.allows_pieces = sum(map(self.strength, self.weights)) < 2**62

    def add(self, i, j, w):
        if i != j:
            for a, b in ((i, j), (j, i)):
                if total := self.weights[a].pop(b, 0) + w:
                    self.weights[a][b] = total

    def remove(self, vertices):
        for v in vertices:
            for u in self.weights.pop(v):
                del self.weights[u][v]

    def strength(self, v, without=()):
        return sum(abs(w) for u, w in self.weights[v].items() if u not in without)

    def outside(self, vertices):
        return sorted({u for v in vertices for u in self.weights[v]} - set(vertices))

    def edges_at(self, vertices):
        ends = [(v, u, w) for v in vertices for u, w in self.weights[v].items()]
        return tuple((v, u, w) for v, u, w in ends if v < u or u not in vertices)

    def require_present(self, vertices):
        require(vertices and len(set(vertices)) == len(vertices), "a step names distinct vertices")
        require(all(v in self.weights for v in vertices), "a step's vertices are still there")

    def follows(self, v, u):
        edges = dict(self.weights[v])
        self.remove([v])
        if edges[u] > 0:
            self.earned += sum(edges.values())
        for j, w in edges.items():
            self.add(u, j, -w if edges[u] > 0 else w)
        return list(edges)

    def become_triangle(self, vertices, outside):
        best = best_placements(self.edges_at(vertices), tuple(vertices), tuple(outside))
        t = best[(0,) * len(outside)]
        g = {j: best[tuple(int(u == j) for u in outside)] - t for j in outside}
        require(sum(g.values()) % 2 == 0, "a triangle has whole weights")
        self.remove(vertices)
        self.earned += t
        for i, j in combinations(outside, 2):
            self.add(i, j, g[i] + g[j] - sum(g.values()) // 2)

    def try_vertex(self, v):
        """The rule `vertex`, or None if no case fits."""
        edges = dict(self.weights[v])
        heavy = [u for u, w in edges.items() if 2 * abs(w) >= self.strength(v)]
        if not edges:
            self.remove([v])
        elif heavy:
            self.follows(v, heavy[0])
        elif len(edges) == 3 and sum(edges.values()) % 2 == 0:
            self.become_triangle([v], list(edges))
        else:
            return None
        return list(edges)

    def vertex(self, vertices):
        for v in vertices:
            self.require_present([v])
            require(self.try_vertex(v) is not None, "a case of the rule `vertex` fits")

    def join(self, vertices):
        self.require_present(vertices)
        require(len(vertices) == 3, "a join names three vertices")
        a, b, c = vertices
        ab, ac, bc = (self.weights[x].get(y, 0) for x, y in combinations(vertices, 2))
        require(ab, "a join is along an edge")
        rest = {x: self.strength(x, without=vertices) for x in vertices}
        for s in (1, -1):
            require(
                abs(ab) + s * ac >= min(rest[a], rest[b] + rest[c])
                or abs(ab) + s * (bc if ab > 0 else -bc) >= min(rest[b], rest[a] + rest[c]),
                "a join passes its test",
            )
        return self.follows(a, b)

    def piece(self, vertices):
        self.require_present(vertices)
        outside = self.outside(vertices)
        require(len(outside) <= 3, "a piece touches at most three vertices")
        require(self.allows_pieces, "a piece needs strengths below 2^62")
        self.become_triangle(vertices, outside[::-1])
        return outside

    def block(self, vertices):
        self.require_present(vertices)
        v, *inside = vertices
        require(set(self.outside(inside)) <= {v}, "a block touches one vertex")
        new, self.unused = self.unused, self.unused + 1
        self.weights[new] = {}
        for u in inside:
            w = self.weights[u].get(v, 0)
            self.add(u, v, -w)
            self.add(u, new, w)
        return [v, new]

    def component(self, vertices):
        self.require_present(vertices)
        require(not self.outside(vertices), "a component touches no other vertex")
        for part in self.parts(vertices):
            require(part.size <= 26, "a component has at most 26 vertices")
            self.earned += part.divisor * max_cut(part.edges)
        self.remove(vertices)

    def follow_rounds(self, rounds):
        require(type(rounds) is list, "the presolve is a list")
        for entry in rounds:
            require(type(entry) is list and len(entry) > 1, "a round is a rule and its steps")
            rule, *steps = entry
            require(rule in ("vertex", "join", "piece", "block", "component"), "a known rule")
            for step in steps:
                require(is_list_of(is_integer, step), "a step holds integers")
                getattr(self, rule)(step)

    def settle(self, entries):
        queue, marked = deque(entries), set(entries)
        while queue:
            v = queue.popleft()
            marked.discard(v)
            if v in self.weights:
                fresh = [u for u in self.try_vertex(v) or [] if u not in marked]
                queue.extend(fresh)
                marked.update(fresh)

    def follow_settled_rounds(self, rounds):
        require(type(rounds) is list, "the steps are a list")
        self.settle(list(self.weights))
        for steps in rounds:
            require(type(steps) is list and steps, "a round has steps")
            touched = []
            for step in steps:
                require(type(step) is list and step, "a step is a rule and its vertices")
                rule, *vertices = step
                require(rule in ("join", "piece", "block"), "a known rule")
                require(is_list_of(is_integer, vertices), "a step holds integers")
                touched += getattr(self, rule)(vertices)
            self.settle(touched)

    def parts(self, among=None):
        parts, seen = [], set()
        for first in sorted(among or self.weights):
            if first in seen or not self.weights[first]:
                continue
            vertices = [first]
            while outside := self.outside(vertices):
                vertices += outside
            seen.update(vertices)
            number = {v: position for position, v in enumerate(sorted(vertices))}
            edges = sorted((number[i], number[j], w) for i, j, w in self.edges_at(number))
            divisor = gcd(*(w for _, _, w in edges))
            parts.append(
                Part(len(number), tuple((i, j, w // divisor) for i, j, w in edges), divisor)
            )
        return parts


def read_leaves(text, beside):
    require(text is None or type(text) is str, "the leaves are text or null")
    try:
        data = beside.read_bytes() if text is None else base64.b64decode(text)
        table = pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
        require(table.num_columns in (6, 8, 9, 13, 14), "the leaves have all their columns")
        table = table.cast(pa.schema(list((COLUMNS | LATER_COLUMNS).items())[: table.num_columns]))
    except (OSError, ValueError, pa.ArrowException) as error:
        raise Rejected("the leaves are a Parquet file of the right columns") from error
    leaves = [{"literals": None, "depth": None, "order": None} | leaf for leaf in table.to_pylist()]
    for leaf in leaves:
        if leaf["literals"] is None:
            leaf["cycle_multipliers"] = []
        if leaf["depth"] is None:
            leaf |= {"forms": [], "form_multipliers": [], "excepted": []}
        for name, value in leaf.items():
            may_be_null = name in ("claim", "literals", "depth", "order")
            require(value is not None or may_be_null, f"{name} is not null")
            require(type(value) is not list or None not in value, f"{name} holds no null")
        is_narrow = leaf.get("kind") == "narrow"
        require(is_narrow == (leaf["order"] is not None), "just a narrow leaf has an order")
    return leaves


def threes(path):
    require(len(path) % 3 == 0, "a path has three numbers for each join")
    return [tuple(path[start : start + 3]) for start in range(0, len(path), 3)]


def covers(paths, branches=(1,)):
    if not paths or [] in paths:
        return paths == [[]]
    joins = {path[0] for path in paths}
    a, b, how = min(joins)
    twins = {(a, b, how), (a, b, -how)} if abs(how) in branches else None
    if joins != ({(a, b, how)} if abs(how) == 2 else twins):
        return False
    return all(covers([path[1:] for path in paths if path[0] == join], branches) for join in joins)


def groups(part, path):
    """Each vertex's leader and sign at the end of a path."""
    leader, sign = list(range(part.size)), [1] * part.size
    for a, b, how in threes(path):
        require(a != b and a in leader and b in leader, "a join is of two leaders")
        require(how in (1, -1, 2, -2), "a join is a branch or forced")
        if abs(how) == 2:
            require(part.size <= 2047, "a forced join needs a small part")
            pull = [0] * part.size
            for u, v, c in symmetric(part.edges, []):
                if leader[u] == b != leader[v]:
                    pull[leader[v]] += sign[u] * sign[v] * c
            require(-how * pull[a] >= sum(map(abs, pull)), "a forced join passes its test")
        for v in range(part.size):
            if leader[v] == b:
                leader[v], sign[v] = a, sign[v] if how > 0 else -sign[v]
    return leader, sign


def fitting_kind(leaf):
    if leaf["literals"] is None:
        has_dual = leaf["dual"] or leaf["claim"] is not None
        return "dense_semidefinite" if has_dual else "enumerated"
    return "cycles_semidefinite" if leaf["dual"] else "cycles"


def leaf_bound(part, leaf, matrices, stated=lambda literals: 0):
    kind = leaf.get("kind", fitting_kind(leaf))
    leader, sign = groups(part, leaf["path"])
    require(len(leaf["terms"]) % 5 == 0, "terms come in fives")
    require(leaf["depth"] is None, "only a leaf under rows has a depth")
    if kind != "dense_semidefinite":
        require(not leaf["terms"] and not leaf["multipliers"], "only a dense leaf has terms")
    if kind in ("enumerated", "dense_semidefinite"):
        require(part.size <= 2047, "a dense leaf needs a small part")

    if leaf["claim"] is not None:
        dense = kind == "dense_semidefinite" and leaf["literals"] is None
        require(dense or (kind == "cycles" and not leaf["dual"]), "a claim fits its kind")
        bound = heaviest_cut(part, leader, sign)
        require(bound <= max(leaf["claim"], 0), "a claim is true")
        return bound

    if kind == "narrow":
        require(fitting_kind(leaf) == "enumerated", "a narrow leaf has no multipliers")
        require(sorted(leaf["order"]) == sorted(set(leader)), "an order lists each leader once")
        return heaviest_cut(part, leader, sign)
    require(kind == fitting_kind(leaf), "a leaf fits its kind")
    if kind == "enumerated":
        require(len(set(leader)) <= 30, "an enumerated leaf has at most 30 groups")
        return heaviest_cut(part, leader, sign)
    require(len(leaf["dual"]) in (0, part.size), "a dual number for each vertex")
    require(all(m >= 0 for m in leaf["multipliers"] + leaf["cycle_multipliers"]), "multipliers ≥ 0")
    for numbers in (leaf["dual"] + leaf["multipliers"], leaf["cycle_multipliers"]):
        require(all(map(isfinite, numbers)), "a leaf's numbers are finite")
        require(sum(abs(Fraction(x)) for x in numbers) < 10**100, "a leaf's numbers are not huge")
    dual = list(map(Fraction, leaf["dual"]))

    if kind == "dense_semidefinite":
        entries = symmetric(part.edges, dual) + dense_inequalities(part, leaf)
        merged = [(leader[i], leader[j], sign[i] * sign[j] * a) for i, j, a in entries]
        require_semidefinite(merged, matrices)
        total = sum(c for _, _, c in part.edges)
        return (2 * total + sum(dual) - sum(map(Fraction, leaf["multipliers"]))) / 4

    edges, constant = with_cycle_inequalities(part, leaf, stated)
    if kind == "cycles":
        inside = [(i, j, c) for i, j, c in edges if leader[i] == leader[j]]
        between = [(i, j, c) for i, j, c in edges if leader[i] != leader[j]]
        return constant + cut_weight(inside, sign) + positive_weight(between)
    floats = [(i, j, Fraction(float(c))) for i, j, c in edges]
    require_semidefinite(symmetric(floats, dual), matrices)
    return constant + lost(edges, floats) + (2 * sum(c for _, _, c in floats) + sum(dual)) / 4


def heaviest_cut(part, leader, sign):
    between = [(i, j, c) for i, j, c in part.edges if leader[i] != leader[j]]
    merged = tuple((leader[i], leader[j], sign[i] * sign[j] * c) for i, j, c in between)
    return cut_weight(part.edges, sign) + max_cut(merged)


def dense_inequalities(part, leaf):
    """The entries of −Σ μ b bᵀ."""
    require(len(leaf["terms"]) == 5 * len(leaf["multipliers"]), "five terms for each multiplier")
    entries = []
    for number, multiplier in enumerate(leaf["multipliers"]):
        terms = [term for term in leaf["terms"][5 * number : 5 * number + 5] if term]
        require(len(terms) % 2 and max(map(abs, terms)) <= part.size, "an odd number of vertices")
        mu = Fraction(multiplier)
        entries += [
            (abs(s) - 1, abs(t) - 1, -mu if s * t > 0 else mu) for s in terms for t in terms
        ]
    return entries


def with_cycle_inequalities(part, leaf, stated):
    """The edges with the weights c′, and K."""
    inequalities = [[]]
    for literal in leaf["literals"]:
        inequalities[-1].append(literal if literal >= 0 else -1 - literal)
        if literal < 0:
            inequalities.append([])
    require(not inequalities.pop(), "the last inequality is ended")
    require(len(inequalities) == len(leaf["cycle_multipliers"]), "a multiplier for each inequality")
    weights, constant = [c for _, _, c in part.edges], 0
    for literals, multiplier in zip(inequalities, leaf["cycle_multipliers"], strict=True):
        require(max(literals) < 2 * len(weights), "a literal's edge exists")
        mu = Fraction(round(Fraction(multiplier) * 2**40), 2**40)
        for literal in literals:
            weights[literal // 2] += -mu if literal % 2 else mu
        ends = [(*part.edges[literal // 2][:2], literal % 2) for literal in literals]
        constant += mu * (sum(odd for _, _, odd in ends) - (stated(ends) or least_length(ends)))
    return [(i, j, c) for (i, j, _), c in zip(part.edges, weights, strict=True)], constant


def least_length(literals):
    """L, of literals given as (i, j, whether it is odd)."""
    vertices = sorted({v for i, j, _ in literals for v in (i, j)})
    if len(literals) == 10 and len(vertices) == 5:
        cuts = [dict(zip(vertices, sides, strict=True)) for sides in product((0, 1), repeat=5)]
        least = min(sum(side[i] ^ side[j] ^ odd for i, j, odd in literals) for side in cuts)
        require(least, "an inequality on five vertices says something")
        return least
    require(sum(odd for _, _, odd in literals) % 2, "an odd number of odd literals")
    require(cuts_are_even([(i, j, 1) for i, j, _ in literals]), "the literals form cycles")
    return 1
