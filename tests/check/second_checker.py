"""A second checker of saved results, written from docs/proof-format.md alone.

It is slow and exact, and shares nothing with distmaxcut. It has none of the page's limits on work,
and holds a probabilistic bound to the test of a certified one. Keep it so: change it only to follow
the page, and never from the source of `verify`.
"""

import hashlib
import json
from collections import Counter
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import reduce
from itertools import product
from math import gcd, lcm
from operator import add
from pathlib import Path
from typing import NamedTuple

from second_arithmetic import (
    Rejected,
    cut_weight,
    cuts_are_even,
    is_integer,
    is_list_of,
    is_number,
    positive_weight,
    require,
)
from second_certificates import certified_bound
from second_row_tree import row_tree_bound
from second_rows import check_rows


@dataclass
class Problem:
    kind: str  # "graph", "qubo" or "ising"
    labels: list
    terms: list  # (i, j, q), on the labels' positions
    offset: object = 0
    maximize: bool = False  # a graph's cut always is, unless there are rows
    fixed: dict = field(default_factory=dict)
    off_diagonal: str = "once"
    in_file: bool = False
    rows: list = field(default_factory=list)

    @property
    def sigma(self):
        return 1 if self.maximize or not self.has_anchor else -1

    @property
    def has_anchor(self):
        return self.kind != "graph" or bool(self.rows)

    @property
    def choices(self):
        """The values that each label may have."""
        return [[self.fixed[v]] if v in self.fixed else self.values for v in self.labels]

    @property
    def values(self):
        """A label's value on side 0, and on side 1."""
        return (1, -1) if self.kind == "ising" else (0, 1)

    @property
    def keys(self):
        """The result's keys of the value, the claimed bound and the answer."""
        if self.kind == "graph":
            return "cut", "bound" if self.rows else "upper_bound", "partition"
        return "objective", "bound", "assignment"

    @property
    def names(self):
        for write in (str, repr):
            names = list(map(write, self.labels))
            if len(set(names)) == len(names):
                return names
        return [f"{position}: {label!r}" for position, label in enumerate(self.labels)]


class Proven(NamedTuple):
    value: Fraction | None  # if the answer is feasible
    bound: Fraction  # objective(U), whatever bound the result claims
    optimal: bool  # whether that is proven, claimed or not
    matrices: list  # the entries of each matrix that had to be semidefinite


def check(problem, path):
    """What the result at `path` proves of `problem`. Raises `Rejected` if it claims more."""
    if problem.kind == "graph" and problem.rows:
        problem = replace(problem, terms=whole_graph(replace(problem, rows=[])).exact_edges)
    result = read_result(problem, Path(path))
    proven = prove(problem, result, Path(path).with_suffix(".proof.parquet"))
    check_claims(problem, result, proven)
    return proven


# From the problem to a graph


@dataclass
class Graph:
    size: int
    edges: list  # those of G
    slack: Fraction
    exact_edges: list
    plain_bound: Fraction
    base: Fraction = 0


def make_graph(size, totals, slack, exact_edges, other_bound):
    edges = sorted((i, j, Fraction(w)) for (i, j), w in totals.items() if w)
    if not slack:
        return Graph(size, edges, 0, edges, positive_weight(edges))
    return Graph(size, edges, slack, exact_edges, min(positive_weight(edges) + slack, other_bound))


def pairwise_sum(numbers):
    count = len(numbers)
    if count < 8:
        return reduce(add, numbers, 0)
    if count > 128:
        half = count // 16 * 8
        return pairwise_sum(numbers[:half]) + pairwise_sum(numbers[half:])
    end = count // 8 * 8
    r = [reduce(add, numbers[k:end:8]) for k in range(8)]
    return reduce(
        add, numbers[end:], ((r[0] + r[1]) + (r[2] + r[3])) + ((r[4] + r[5]) + (r[6] + r[7]))
    )


def merged(terms, number):
    """Each pair's total, added as `float` or as `Fraction`."""
    listed = {}
    for i, j, q in terms:
        listed.setdefault((min(i, j), max(i, j)), []).append(number(q))
    return {pair: first + pairwise_sum(rest) for pair, (first, *rest) in listed.items()}


def are_floats(terms):
    return all(float(q) == q for _, _, q in terms)


def slack_of(terms):
    total = Fraction(pairwise_sum([abs(float(q)) for _, _, q in terms]))
    e = total.numerator.bit_length() - total.denominator.bit_length() + 1
    if are_floats(terms) and all(
        abs(q) >= Fraction(1, 2**1000) and q % Fraction(2) ** (e - (49 if q > 0 else 50)) == 0
        for _, _, q in terms
        if q
    ):
        return 0
    a, b = (max(Counter(term[index] for term in terms).values()) for index in (0, 1))
    return (a + b + 2) * total / 2**52 + Fraction(len(terms), 2**1070)


def whole_graph(problem):
    """The problem's graph before anything is fixed."""
    n, sigma = len(problem.labels), problem.sigma
    terms = [(i, j, Fraction(q)) for i, j, q in problem.terms]
    if problem.kind == "graph" and problem.rows:
        edges = [(i, j, sigma * q) for i, j, q in terms]
        totals = merged(edges, float)
        return make_graph(n + 1, totals, slack_of(terms), edges, positive_weight(edges))
    if problem.kind == "graph":
        terms = [(min(i, j), max(i, j), q) for i, j, q in terms]
        if not are_floats(terms):
            terms = [(i, j, q) for (i, j), q in merged(terms, Fraction).items()]
        totals = merged(terms, float)
        slack = 0 if len(totals) == len(terms) and are_floats(terms) else slack_of(terms)
        return make_graph(n, totals, slack, terms, positive_weight(terms))
    if problem.kind == "ising":
        terms = [(i, j, q) for i, j, q in terms if q or i != j]
        edges = [(i, n if i == j else j, -sigma * q) for i, j, q in terms]
        return make_graph(
            n + 1, merged(edges, float), slack_of(terms), edges, positive_weight(edges)
        )

    edges = [(i, n, sigma * q) if i == j else (i, j, -sigma * q / 2) for i, j, q in terms]
    edges += [(i, n, sigma * q / 2) for i, j, q in terms if i != j]
    edges += [(j, n, sigma * q / 2) for i, j, q in terms if i != j]
    linear, later, earlier, totals = [0.0] * n, [0.0] * n, [0.0] * n, {}
    for (i, j), q in sorted(merged(terms, float).items()):
        if i == j:
            linear[i] = q
        else:
            totals[i, j] = -sigma * q / 2
            later[i] += q / 2
            earlier[j] += q / 2
    totals |= {(i, n): sigma * ((linear[i] + later[i]) + earlier[i]) for i in range(n)}
    gains = sum(max(sigma * q, 0) for _, _, q in terms)
    return make_graph(n + 1, totals, slack_of(terms), edges, gains)


def digest(graph):
    lines = [f"{graph.size} {len(graph.edges)}\n"]
    for i, j, w in graph.edges:
        weight = int(w) if w.denominator == 1 and abs(w) <= 2**53 else float(w)
        lines.append(f"{i + 1} {j + 1} {weight!r}\n")
    return hashlib.sha256("".join(lines).encode("ascii")).hexdigest()


def fixed_graph(problem, old):
    if not problem.fixed:
        return old
    free = [v for v, label in enumerate(problem.labels) if label not in problem.fixed]
    number = [free.index(v) if v in free else len(free) for v in range(old.size)]
    side = [problem.fixed.get(label) == problem.values[1] for label in problem.labels] + [False]

    def changed(edges):
        return [
            (number[i], number[j], -w if side[i] != side[j] else w)
            for i, j, w in edges
            if number[i] != number[j]
        ]

    base = cut_weight(old.exact_edges, side)
    terms = changed(old.edges)
    slack = 2 * old.slack + slack_of(terms)
    totals, exact_edges = merged(terms, float), changed(old.exact_edges)
    new = make_graph(len(free) + 1, totals, slack, exact_edges, old.plain_bound - base)
    return replace(new, base=base)


def objective(problem, cut):
    """The objective of a cut of the whole graph with this weight."""
    if problem.kind == "graph":
        return Fraction(problem.sigma * cut)
    if problem.kind == "qubo":
        return Fraction(problem.offset) + problem.sigma * cut
    total = sum(Fraction(q) for _, _, q in problem.terms)
    return Fraction(problem.offset) + total + 2 * problem.sigma * cut


# The result


def is_text(value):
    return type(value) is str


def is_answer(value):
    return type(value) is dict and all(map(is_integer, value.values()))


def or_null(test):
    return lambda value: value is None or test(value)


def one_of(*choices):
    return lambda value: any(type(value) is type(c) and value == c for c in choices)


def object_of(tests):
    return lambda value: (
        type(value) is dict
        and value.keys() == tests.keys()
        and all(test(value[key]) for key, test in tests.items())
    )


def are_reading_options(options):
    texts = ("format", "duplicates", "weight", "decimal", "laplacian", "vartype")
    tests = dict.fromkeys(texts, is_text) | {
        "header": lambda value: type(value) in (bool, int),
        "maximize": lambda value: type(value) in (bool, int),
        "problem": is_integer,
    }
    if type(options) is dict and "terms" in options:
        tests = {key: tests[key] for key in ("maximize", "weight")} | {
            "terms": one_of("qubo", "ising"),
            "offset": lambda value: is_text(value) or is_number(value),
        }
    return type(options) is dict and all(k in tests and tests[k](v) for k, v in options.items())


def key_tests(problem, version):
    value, bound, answer = problem.keys
    reasons = ["optimal", "time_limit", "sweep_limit", "interrupted", "precision"]
    reasons += ["target", "gap", "out_of_reach"] * (version > 1) + ["stopped"] * (version > 2)
    tests = dict.fromkeys(("distmaxcut", "graph", "sha256", "checksum"), is_text) | {
        "format_version": is_integer,
        "read_options": are_reading_options,
        "n": is_integer,
        "m": is_integer,
        "bound_kind": one_of("certified", "probabilistic", None),
        "failure_probability": or_null(is_number),
        "optimal": one_of(True, False),
        "stop_reason": one_of(*reasons),
        "seconds": is_number,
        "notes": lambda notes: is_list_of(is_text, notes),
        "certificate": or_null(lambda certificate: type(certificate) is dict),
        value: is_number,
        bound: or_null(is_number),
        answer: is_answer,
    }
    if problem.kind == "graph":
        tests["proven_ratio"] = or_null(is_number)
    else:
        tests["sense"] = one_of("maximize" if problem.maximize else "minimize")
        tests["off_diagonal"] = one_of(problem.off_diagonal)
    if version > 1:
        alternative = object_of({value: is_number, answer: is_answer})
        event = object_of({"seconds": is_number, "value": is_number, "bound": or_null(is_number)})
        tests |= {
            "nodes": is_integer,
            "gap": or_null(is_number),
            "fixed": is_answer,
            "alternatives": lambda alternatives: is_list_of(alternative, alternatives),
            "history": lambda history: is_list_of(event, history),
        }
    return tests


def feasibility_tests(problem, result):
    """The keys that rows add or widen."""
    tests = {
        "feasible": one_of(True, False),
        "violations": lambda amounts: (
            type(amounts) is dict and all(map(is_number, amounts.values()))
        ),
    }
    if not problem.rows:
        return tests if result["format_version"] >= 3 and "feasible" in result else {}
    is_earlier_reason = key_tests(problem, 3)["stop_reason"]
    tests |= {
        "format_version": one_of(3, 4),
        "constraints": lambda saved: type(saved) is dict,
        "sense": one_of("maximize" if problem.maximize else "minimize"),
        "bound_kind": one_of("certified", "probabilistic", "numerical", None),
        "stop_reason": lambda reason: reason == "infeasible" or is_earlier_reason(reason),
        problem.keys[0]: or_null(is_number),
    }
    return tests | ({"upper_bound": or_null(is_number)} if problem.kind == "graph" else {})


def checksum(result):
    covered = [result.get(key) for key in ("partition", "assignment", "certificate")]
    return hashlib.sha256(json.dumps(covered, sort_keys=True).encode()).hexdigest()


def read_result(problem, path):
    def without_repeats(pairs):
        require(len(dict(pairs)) == len(pairs), "no key is repeated")
        return dict(pairs)

    try:
        result = json.loads(path.read_bytes(), object_pairs_hook=without_repeats)
    except ValueError as error:
        raise Rejected("the result is JSON") from error
    require(type(result) is dict, "the result is an object")
    require(one_of(1, 2, 3, 4)(result.get("format_version")), "a known format")
    tests = key_tests(problem, result["format_version"]) | feasibility_tests(problem, result)
    if result["format_version"] >= 4 and "optima" in result:
        tests["optima"] = or_null(is_integer)
    require(result.keys() == tests.keys(), "just the keys that apply")
    for key, test in tests.items():
        require(test(result[key]), f"what {key} may hold")
    require(result["checksum"] == checksum(result), "the checksum")
    return result


# The claims


def sides_of(problem, answer):
    """An answer as a side for each vertex of the whole graph."""
    require(answer.keys() == set(problem.names), "an answer has just the problem's labels")
    values = [answer[name] for name in problem.names]
    require(set(values) <= set(problem.values), "an answer has values that labels can have")
    for label, value in zip(problem.labels, values, strict=True):
        require(problem.fixed.get(label, value) == value, "an answer agrees with what is fixed")
    return [problem.values.index(value) for value in values] + [0] * problem.has_anchor


def violations_of(problem, answer):
    values = [answer[name] for name in problem.names]
    return [amount for row in problem.rows if (amount := row.violation(values))]


def kind_of(certificate):
    is_numerical = certificate["type"] == "numerical"
    return "numerical" if is_numerical else certificate.get("kind", "certified")


def bound_under_rows(problem, whole, graph, certificate):
    """B, for the certificates that need rows. None if they say that no answer is feasible."""
    if certificate["type"] == "row":
        row = certificate.get("row")
        require(len(certificate) == 2 and is_integer(row), "the keys of a row")
        require(0 <= row < len(problem.rows), "the row exists")
        require(problem.rows[row].is_impossible(problem.choices), "the row is impossible")
        return None
    require(len(certificate) == 1, "a certificate with no other keys")
    if certificate["type"] == "numerical":
        return graph.plain_bound
    require(len(problem.labels) - len(problem.fixed) <= 24, "few free labels")
    cuts = (
        cut_weight(whole.exact_edges, [*map(problem.values.index, values), 0]) - graph.base
        for values in product(*problem.choices)
        if not any(row.violation(values) for row in problem.rows)
    )
    return max(cuts, default=None)


def prove(problem, result, beside):
    """What a result's answer and certificate prove, whatever it claims."""
    whole, answer = whole_graph(problem), result[problem.keys[2]]
    graph = fixed_graph(problem, whole)
    c = cut_weight(whole.exact_edges, sides_of(problem, answer)) - graph.base
    upper = certain = bound = graph.plain_bound
    certificate, matrices, may_be_infeasible = result["certificate"], [], False
    if certificate is not None:
        if problem.rows and certificate.get("type") in ("row", "enumeration", "numerical"):
            bound = bound_under_rows(problem, whole, graph, certificate)
        elif problem.rows and certificate.get("type") == "tree" and "rows" in certificate:
            require(result["format_version"] >= 4, "a tree under rows needs format 4")
            bound, may_be_infeasible = row_tree_bound(problem, graph, certificate, beside, matrices)
        else:
            bound = certified_bound(graph, certificate, result["format_version"], beside, matrices)
        upper = upper if bound is None else min(upper, bound)
        if kind_of(certificate) == "certified":
            certain = upper
        may_be_infeasible |= kind_of(certificate) == "numerical"
    is_infeasible = result.get("stop_reason") == "infeasible"
    require(may_be_infeasible or is_infeasible == (bound is None), "infeasible just if proven")
    if violations_of(problem, answer):
        return Proven(None, objective(problem, upper + graph.base), False, matrices)
    require(c <= upper, "the answer is within the bound")
    value = objective(problem, c + graph.base)
    optimal = is_optimal(problem, graph, value, excess=certain - c)
    return Proven(value, objective(problem, upper + graph.base), optimal, matrices)


def is_optimal(problem, graph, value, excess):
    if excess == 0:
        return True
    if graph.slack == 0 and graph.edges:
        denominator = lcm(*(w.denominator for _, _, w in graph.edges))
        step = Fraction(gcd(*(int(w * denominator) for _, _, w in graph.edges)), denominator)
        if cuts_are_even([(i, j, w / step) for i, j, w in graph.edges]):
            step *= 2
        if excess < step:
            return True
    tolerance = min(abs(value), abs(value - Fraction(problem.offset))) / 10**12
    if problem.kind == "ising":
        tolerance /= 2
    return any(q % 1 for _, _, q in problem.terms) and excess <= tolerance


def size_of(problem):
    totals = merged(problem.terms, Fraction)
    if not problem.has_anchor:
        return len(problem.labels), sum(total != 0 for total in totals.values())
    return len(problem.labels), sum(i != j for i, j in totals)


def check_value(claimed, exact, version):
    if exact is None:
        require(claimed is None, "an infeasible answer has no value")
        return
    if version > 1 and exact.denominator == 1 and abs(exact) < 10**40:
        require(claimed == exact, "a whole value is exact")
    require(claimed in (exact, float(exact)), "the value is the answer's")


def accepted_bound(problem, graph, result, proven):
    """The claimed bound, or what takes its place."""
    if result[problem.keys[1]] is None:
        return None
    require(result["certificate"] is not None, "a bound has a certificate")
    claimed = Fraction(result[problem.keys[1]])
    if kind_of(result["certificate"]) == "numerical":
        values = [entry[problem.keys[2]] for entry in (result, *result["alternatives"])]
        for answer in (answer for answer in values if not violations_of(problem, answer)):
            cut = cut_weight(whole_graph(problem).exact_edges, sides_of(problem, answer))
            require(problem.sigma * (claimed - objective(problem, cut)) >= 0, "no answer is better")
        return claimed
    looseness = problem.sigma * (claimed - proven.bound)
    scale = Fraction(max(abs(proven.bound), sum(abs(w) for _, _, w in graph.edges)))
    if 0 <= looseness <= scale / 10**9 + 4 * graph.slack + Fraction(1, 2**1000):
        return claimed
    if looseness > 0 and result["certificate"]["type"] == "tree" and not result["optimal"]:
        return claimed
    require(
        (result["format_version"], result["distmaxcut"]) == (1, "0.1.0")
        and abs(looseness) <= 4 * graph.slack + scale / 2**51
        and abs(looseness) <= max(abs(proven.bound), scale / 10**6) / 10**9,
        "the claimed bound is close to the proven one",
    )
    return proven.bound


def meets_numerical_bound(problem, graph, value, bound):
    excess = abs(bound - value) / (2 if problem.kind == "ising" else 1)
    return abs(bound - value) <= abs(bound) / 10**9 or is_optimal(problem, graph, value, excess)


def check_feasibility(problem, result):
    if problem.rows:
        check_rows(problem.rows, result["constraints"], len(problem.labels))
    amounts = violations_of(problem, result[problem.keys[2]])
    claimed = list(result.get("violations", {}).values())
    require(result.get("feasible", True) == (not amounts), "whether the answer is feasible")
    require(len(claimed) == len(amounts), "a violation for each row that is missed")
    for one, amount in zip(claimed, amounts, strict=True):
        check_value(one, amount, 3)
    if result["stop_reason"] == "infeasible":
        require(amounts and not result["alternatives"], "no feasible answer is given")
        require(result["bound"] is None, "no bound without a feasible answer")


def gap_of(optimal, value, bound):
    if value is None:
        return None
    value = Fraction(value)
    if optimal or bound == value:
        return 0
    if bound is None or value == 0 or abs(bound - value) > abs(value) * 10**300:
        return None
    return abs(bound - value) / abs(value)


def proven_ratio_of(whole, optimal, value, bound):
    if optimal or bound == value:
        return 1
    lightest = sum(w for _, _, w in whole.edges if w < 0) - whole.slack
    return None if bound is None else (value - lightest) / (bound - lightest)


def is_close(claimed, exact, tolerance):
    if claimed is None or exact is None:
        return claimed is exact
    return abs(Fraction(claimed) - exact) <= tolerance


def check_claims(problem, result, proven):
    whole = whole_graph(problem)
    value_key, _, answer_key = problem.keys
    version, optimal = result["format_version"], result["optimal"]
    require(result["sha256"] == digest(whole), "the digest")
    require((result["n"], result["m"]) == size_of(problem), "the size")
    terms = None if problem.kind == "graph" or problem.in_file else problem.kind
    require(result["read_options"].get("terms") == terms, "the kind of source")
    names = dict(zip(problem.labels, problem.names, strict=True))
    fixed = {names[label]: value for label, value in problem.fixed.items()}
    require(result.get("fixed", {}) == fixed, "what is fixed is what the user says")
    check_value(result[value_key], proven.value, version)
    check_feasibility(problem, result)

    partitions = set()
    for alternative in result.get("alternatives", []):
        sides = sides_of(problem, alternative[answer_key])
        require(not violations_of(problem, alternative[answer_key]), "an alternative is feasible")
        value = objective(problem, cut_weight(whole.exact_edges, sides))
        require(problem.sigma * (proven.bound - value) >= 0, "an alternative is within the bound")
        check_value(alternative[value_key], value, version)
        partition = tuple(side ^ sides[0] for side in sides)
        require(partition not in partitions, "the alternatives are distinct")
        partitions.add(partition)

    graph = fixed_graph(problem, whole)
    bound = accepted_bound(problem, graph, result, proven)
    has_kind = bound is not None or result["stop_reason"] == "infeasible"
    kind = kind_of(result["certificate"]) if has_kind else None
    require(result["bound_kind"] == kind, "the kind of bound")
    chance = 1e-9 if kind == "probabilistic" else None
    require(result["failure_probability"] == chance, "the probability of failure")
    if optimal and not proven.optimal:
        require(kind == "numerical" and None not in (proven.value, bound), "an optimum is proven")
        require(meets_numerical_bound(problem, graph, proven.value, bound), "the bound is met")
    require((result["stop_reason"] == "optimal") == optimal, "the reason to stop")
    if version > 1:
        gap = gap_of(optimal, result[value_key], bound)
        require(is_close(result["gap"], gap, Fraction(gap or 0, 10**9)), "the gap")
    if problem.kind == "graph" and problem.rows:
        require(result["upper_bound"] == (bound if problem.maximize else None), "the upper bound")
        require(result["proven_ratio"] is None, "no ratio under rows")
    elif problem.kind == "graph":
        ratio = proven_ratio_of(whole, optimal, proven.value, bound)
        require(is_close(result["proven_ratio"], ratio, Fraction(1, 10**9)), "the proven ratio")
