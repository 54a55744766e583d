"""The second checker's bound under rows: "A tree under rows" in docs/proof-format.md.

A vector is a dict without zeros throughout, and `bits` holds those that a path has fixed.
"""

from fractions import Fraction
from functools import partial
from itertools import accumulate, product
from math import ceil, floor, gcd, isfinite
from typing import NamedTuple

import second_certificates
from second_arithmetic import cut_weight, cuts_are_even, is_integer, is_list_of, require, symmetric
from second_certificates import (
    Part,
    covers,
    dense_inequalities,
    presolved,
    read_leaves,
    require_semidefinite,
    threes,
)


def combined(*multiples):
    """The sum of the pairs (a factor, a vector)."""
    total = {}
    for factor, vector in multiples:
        for v, a in vector.items():
            total[v] = total.get(v, 0) + factor * a
    return {v: a for v, a in total.items() if a}


class WholeRow(NamedTuple):
    entries: dict
    lower: int
    upper: int
    counts: tuple | None = None  # the row and the side, for the rule `count`

    @property
    def span(self):
        return span_of(self.entries)

    def room(self, side):
        return self.upper - self.span[0] if side > 0 else self.span[1] - self.lower

    def most_that_fit(self, side):
        sizes = accumulate(sorted(map(abs, self.entries.values())))
        return sum(size <= self.room(side) for size in sizes)

    def at(self, bits):
        free = {v: c for v, c in self.entries.items() if v not in bits}
        added = sum(c * bits.get(v, 0) for v, c in self.entries.items())
        low, high = span_of(free)
        lower, upper = max(self.lower - added, low), min(self.upper - added, high)
        return WholeRow(free, lower, upper, self.counts)

    def is_impossible(self):
        d = gcd(*self.entries.values()) or 1
        return self.upper // d * d < self.lower


def span_of(entries):
    return sum(min(c, 0) for c in entries.values()), sum(max(c, 0) for c in entries.values())


def scaled(problem, k, p, q):
    require(0 <= k < len(problem.rows) and p != 0 and q > 0, "a row of the problem and a ratio")
    row, factor, (off, on) = problem.rows[k], Fraction(p, q), problem.values
    free = [v for v, label in enumerate(problem.labels) if label not in problem.fixed]
    constant = sum(a * problem.fixed.get(problem.labels[v], off) for v, a in row.entries)
    exact = combined(
        *((factor * (on - off), {free.index(v): a}) for v, a in row.entries if v in free)
    )
    lower, upper = (
        None if limit is None else (limit + side * row.tolerance - constant) * factor
        for limit, side in ((row.lower, -1), (row.upper, 1))
    )
    if p < 0:
        lower, upper = upper, lower
    entries = combined((1, {v: floor(a + Fraction(1, 2)) for v, a in exact.items()}))
    (low, high), (down, up) = span_of(entries), span_of(combined((1, entries), (-1, exact)))
    require(high - low < 2**50, "a whole row's span is below 2^50")
    lower = low if lower is None else min(max(ceil(lower + down), low), high + 1)
    upper = high if upper is None else min(max(floor(upper + up), low - 1), high)
    return WholeRow(entries, lower, upper)


def counted(rows, r, side, most):
    require(0 <= r < len(rows) and not rows[r].counts, "a count is of an earlier scaled row")
    require(side in (1, -1), "a count has a side")
    require(sum(bool(row.counts) and row.counts[0] == r for row in rows) < 2, "two counts at most")
    require(rows[r].most_that_fit(side) <= most <= len(rows[r].entries), "a count is true")
    entries = {v: 1 if side * c > 0 else -1 for v, c in rows[r].entries.items()}
    low = span_of(entries)[0]
    return WholeRow(entries, low, low + most, (r, side))


def whole_rows(problem, derivations):
    require(type(derivations) is list, "the derivations are a list")
    rows, used = [], []
    for derivation in derivations:
        require(type(derivation) is list and len(derivation) > 1, "a rule and its steps")
        rule, *steps = derivation
        for step in steps:
            require(is_list_of(is_integer, step) and len(step) == 3, "a step is three integers")
            require(all(x.bit_length() <= 4400 for x in step), "a step's integers are not huge")
        if rule == "count":
            require(len(steps) == 1, "a count has one step")
            rows.append(counted(rows, *steps[0]))
            continue
        require(rule == "scaled", "a known derivation")
        entries, lowers, uppers, _ = zip(*(scaled(problem, *step) for step in steps), strict=True)
        require(all(one == entries[0] for one in entries), "the steps give the same coefficients")
        rows.append(WholeRow(entries[0], max(lowers), min(uppers)))
        used += [k for k, _, _ in steps]
    require(all(used.count(k) <= 2 for k in used), "a row is scaled twice at most")
    return rows


def row_tree_bound(problem, graph, certificate, beside, matrices):
    """B, and whether the tree shows that no answer is feasible."""
    keys = set(certificate) - {"presolve"}
    require(keys == {"type", "unit", "towards", "leaves", "rows"}, "the keys of a tree")
    rows = whole_rows(problem, certificate["rows"])
    presolve, loss, worth = presolved(graph, certificate, 4)
    rules = {rule for rule, *_ in certificate.get("presolve", [])}
    require(rules <= {"vertex", "component"}, "the rules of a presolve under rows")
    number = {v: position for position, v in enumerate(sorted(presolve.weights))}
    needed = {graph.size - 1}.union(*(row.entries for row in rows))
    require(needed <= number.keys(), "the presolve leaves the anchor and the rows' vertices")
    rows = [row._replace(entries={number[v]: c for v, c in row.entries.items()}) for row in rows]
    edges = sorted((number[i], number[j], w) for i, j, w in presolve.edges_at(number))
    divisor = gcd(*(w for _, _, w in edges)) or 1
    part = Part(len(number), tuple((i, j, w // divisor) for i, j, w in edges), divisor)
    step = 2 if cuts_are_even(part.edges) else 1
    least = (sum(min(c, 0) for _, _, c in part.edges) - 1) // step * step

    leaves = read_leaves(certificate["leaves"], beside)
    require(all(leaf["part"] == 0 for leaf in leaves), "each leaf is of a part")
    require(covers([threes(leaf["path"]) for leaf in leaves], (1, 3)), "the leaves cover the part")
    bounds = [leaf_bound(part, rows, least, leaf, matrices) for leaf in leaves]
    bound = max(least, *bounds) // step * step
    return loss + (presolve.earned + divisor * bound) * worth, bound == least


def pulls(part, bits, v):
    """g, and the weights from v to the free vertices."""
    own = [(u, c) for w, u, c in symmetric(part.edges, []) if w == v]
    g = sum(c * (1 - 2 * bits[u]) for u, c in own if u in bits)
    return g, [c for u, c in own if u not in bits]


def is_forced(part, rows, bits, v, bit):
    is_held, rows = False, [row.at(bits) for row in rows]
    if all(row.lower + row.upper == sum(row.span) for row in rows) and not any(
        pulls(part, bits, u)[0] for u in range(part.size) if u not in bits
    ):
        return True
    for row in rows:
        if c := row.entries.get(v):
            side = 1 if (c > 0) == (bit == 0) else -1  # 1 for a rising entry
            if abs(c) > row.room(side):
                return True
            is_held |= row.lower > row.span[0] if side > 0 else row.upper < row.span[1]
    g, free = pulls(part, bits, v)
    return not is_held and (-g if bit else g) + sum(map(abs, free)) <= 0


def followed(part, rows, steps):
    """The fixed bits, with the anchor's, and the rows at the end of a path."""
    bits, rows = {part.size - 1: 0}, list(rows)
    for a, b, how in steps:
        if abs(how) == 3:
            require(0 <= a < len(rows), "a branch is on a whole row")
            limit = (
                {"upper": min(rows[a].upper, b)}
                if how > 0
                else {"lower": max(rows[a].lower, b + 1)}
            )
            rows[a] = rows[a]._replace(**limit)
            continue
        require(a == part.size - 1 and abs(how) in (1, 2), "a step joins a vertex to the anchor")
        require(0 <= b < part.size and b not in bits, "a step's vertex is free")
        require(abs(how) == 1 or is_forced(part, rows, bits, b, how < 0), "a bit is forced")
        bits[b] = int(how < 0)
    return bits, [row.at(bits) for row in rows]


def heaviest_cut(part, bits, rows, least):
    free = [v for v in range(part.size) if v not in bits]
    sides = (
        bits | dict(zip(free, chosen, strict=True)) for chosen in product((0, 1), repeat=len(free))
    )

    def meets(row, side):
        return row.lower <= sum(c * side[v] for v, c in row.entries.items()) <= row.upper

    feasible = (side for side in sides if all(meets(row, side) for row in rows))
    return max((cut_weight(part.edges, side) for side in feasible), default=least)


def stated_length(rows, anchor, literals):
    """L by a row, or 0."""
    sides = [
        ({v: int(side * c > 0) for v, c in row.entries.items()}, row.room(side))
        for row, side in product(rows, (1, -1))
        if {abs(c) for c in row.entries.values()} <= {1}
    ]
    own = sorted((i, odd) for i, j, odd in literals if j == anchor)
    if len(own) == len(literals):
        return max([0, *(len(own) - room for bits, room in sides if sorted(bits.items()) == own)])
    if (len(literals), len(own)) != (3, 2):
        return 0
    (u, a), (v, b) = own
    excludes = any(room <= 1 and set(own) <= bits.items() for bits, room in sides)
    return 2 * (excludes and (u, v, a ^ b) in literals)


def cycles_bound(part, rows, leaf, matrices):
    require(not leaf["path"] and leaf["claim"] is None, "only a root has literals under rows")
    anchor = part.size - 1
    weights = {(v, anchor): 0 for v in range(anchor)} | {(i, j): c for i, j, c in part.edges}
    part = part._replace(edges=sorted((i, j, c) for (i, j), c in weights.items()))
    stated = partial(stated_length, rows, anchor)
    return second_certificates.leaf_bound(part, leaf, matrices, stated)


def leaf_bound(part, whole, least, leaf, matrices):
    if leaf["literals"] is not None:
        return cycles_bound(part, whole, leaf, matrices)
    require(part.size <= 2047, "the part is small")
    kind, steps = leaf.get("kind"), threes(leaf["path"])
    bits, rows = followed(part, whole, steps)
    if kind == "rows_semidefinite":
        require(len(leaf["terms"]) % 5 == 0, "terms come in fives")
        if leaf["claim"] is not None:
            bound = heaviest_cut(part, bits, rows, least)
            require(bound <= max(leaf["claim"], least), "a claim is true")
            return bound
        require(leaf["depth"] in range(len(steps) + 1), "the depth is within the path")
        at_depth = followed(part, whole, steps[: leaf["depth"]])
        return semidefinite_bound(part, *at_depth, leaf, matrices)

    require(kind in ("infeasible", "termwise", "rows_enumerated"), "a kind of leaf under rows")
    is_empty = not (leaf["terms"] or leaf["multipliers"] or leaf["dual"])
    require(is_empty and leaf["depth"] is None and leaf["claim"] is None, "a leaf fits its kind")
    if kind == "infeasible":
        require(any(row.is_impossible() for row in rows), "an infeasible leaf has a broken row")
        return least
    free = [v for v in range(part.size) if v not in bits]
    if kind == "rows_enumerated":
        require(len(free) <= 62, "an enumerated leaf has at most 62 free bits")
        return heaviest_cut(part, bits, rows, least)
    shares = (g + sum(max(c, 0) for c in own) for g, own in (pulls(part, bits, v) for v in free))
    return cut_weight(part.edges, dict.fromkeys(free, 0) | bits) + sum(max(s, 0) for s in shares)


def recounted(row, rows):
    if not row.counts:
        return row
    r, side = row.counts
    upper = min(row.upper, row.span[0] + rows[r].most_that_fit(side))
    return row._replace(upper=max(upper, row.lower))


def semidefinite_bound(part, bits, rows, leaf, matrices):
    numbers = leaf["dual"] + leaf["multipliers"]
    require(len(leaf["dual"]) == part.size, "a dual number for each vertex")
    require(all(m >= 0 for m in leaf["multipliers"]), "multipliers ≥ 0")
    require(all(map(isfinite, numbers + leaf["form_multipliers"])), "a leaf's numbers are finite")
    require(sum(abs(Fraction(x)) for x in numbers) < 10**100, "a leaf's numbers are not huge")
    dual, anchor = list(map(Fraction, leaf["dual"])), part.size - 1
    total = sum(c for _, _, c in part.edges)
    bound = (2 * total + sum(dual) - sum(map(Fraction, leaf["multipliers"]))) / 4

    rows = [recounted(row, rows) for row in rows]
    free = [v for v in range(part.size) if v not in bits]
    if excepted := leaf["excepted"]:
        require(len(excepted) == part.size and set(excepted) <= {0, 1}, "an excepted cut has bits")
        k = sum(excepted[v] for v in free)
        rows.append(WholeRow({v: 1 - 2 * excepted[v] for v in free}, 1 - k, len(free) - k))
        bound = max(bound, cut_weight(part.edges, dict(enumerate(excepted)) | bits))

    e = [{anchor: 1 - 2 * bits[v]} if v in bits else {v: 1} for v in range(part.size)]
    forms = [combined((1, e[anchor]), (sign, e_v)) for e_v in e for sign in (-1, 1)]
    equations = []
    for t, lower, upper, _ in rows:
        forms.append(combined((2 * upper - sum(t.values()), e[anchor]), (1, t)))
        forms.append(combined((sum(t.values()) - 2 * lower, e[anchor]), (-1, t)))
        equations += [forms[-2]] * (lower == upper)

    entries = rewritten(symmetric(part.edges, dual) + dense_inequalities(part, leaf), e)
    pairs = list(zip(leaf["forms"][::2], leaf["forms"][1::2], strict=False))
    require(len(leaf["forms"]) == 2 * len(leaf["form_multipliers"]), "two forms for each product")
    for (f, g), multiplier in zip(pairs, map(Fraction, leaf["form_multipliers"]), strict=True):
        require(0 <= f < len(forms) and 0 <= g < len(forms), "a product's forms exist")
        if multiplier < 0:
            require(f ^ g == 1 and f >= 2 * part.size, "a negative product is of one row's forms")
            row = rows[f // 2 - part.size]
            require(row.upper - row.lower <= 1, "a negative product is of a narrow row")
        for (i, a), (j, b) in product(forms[f].items(), forms[g].items()):
            entries += [(i, j, -multiplier * a * b / 2), (j, i, -multiplier * a * b / 2)]
    require_semidefinite(rewritten(entries, solutions(part.size, equations)), matrices)
    return bound


def rewritten(entries, vectors):
    """The entries of a quadratic form, once each variable v is replaced by `vectors[v]`."""
    old, new = combined(*((a, {(i, j): 1}) for i, j, a in entries)), {}
    for (i, j), a in old.items():
        for (u, x), (v, y) in product(vectors[i].items(), vectors[j].items()):
            new[u, v] = new.get((u, v), 0) + a * x * y
    return [(u, v, a) for (u, v), a in new.items()]


def solutions(size, equations):
    """Each variable in terms of those that the equations leave free."""
    vectors = [{v: Fraction(1)} for v in range(size)]
    for equation in equations:
        if left := combined(*((a, vectors[v]) for v, a in equation.items())):
            p = min(left)
            vectors = [combined((1, one), (-one.get(p, 0) / left[p], left)) for one in vectors]
    return vectors
