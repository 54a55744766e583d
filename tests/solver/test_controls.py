"""start, fixed, target, keep_best, history and gap, against brute force on what was passed in."""

import itertools
import json
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from support import cli, optional_module, refusal, reverified

import distmaxcut
from distmaxcut import InputError, VerificationError
from distmaxcut.check.schema import checksum
from distmaxcut.presolve import enumeration
from distmaxcut.problem.exact import nearest_number
from distmaxcut.solver.subsolvers import finishing

KINDS = {
    "tied": lambda rng, n: rng.integers(-1, 2, (n, n)),
    "decimal": lambda rng, n: rng.integers(-20, 21, (n, n)) / 10,
    "real": lambda rng, n: rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.6),
    "lost bits": lambda rng, n: (
        rng.integers(-3, 4, (n, n)) + 10**18 * np.eye(n, k=n - 1, dtype=int)
    ),
    "mixed": lambda rng, n: rng.integers(-9, 10, (n, n)) * 10 ** rng.choice([0, 9], (n, n)),
}


class Case:
    """A small problem, with the exact value of every assignment."""

    def __init__(self, form, kind, seed):
        self.rng, self.n, self.form = np.random.default_rng(seed), 1 + seed % 9, form
        matrix = KINDS[kind](self.rng, self.n)
        self.sign = 1 if form == "graph" or seed % 2 else -1
        self.domain = (-1, 1) if form == "ising" else (0, 1)
        upper, own = np.triu(matrix, 1), matrix.diagonal()
        self.source = {
            "graph": nx.from_numpy_array(upper + upper.T),
            "qubo": matrix,
            "ising": (own, upper),
        }[form]
        exact = np.array([[Fraction(entry) for entry in row] for row in matrix.tolist()])
        self.values = {}
        for x in map(np.array, itertools.product(self.domain, repeat=self.n)):
            terms = {
                "graph": np.triu(x[:, None] != x),
                "qubo": np.outer(x, x),
                "ising": np.triu(np.outer(x, x), 1) + np.diag(x),
            }[form]
            self.values[tuple(x)] = (exact * terms.astype(object)).sum()

    def solve(self, **options):
        if self.form == "graph":
            found = reverified(distmaxcut.solve(self.source, **options), self.source)
            return found, found.cut, found.upper_bound, found.partition
        options["maximize"] = self.sign > 0
        solve = distmaxcut.solve_qubo if self.form == "qubo" else distmaxcut.solve_ising
        found = solve(*([self.source] if self.form == "qubo" else self.source), **options)
        return reverified(found, self.source), found.objective, found.bound, found.assignment

    def some_values(self, share):
        return {
            k: int(self.rng.choice(self.domain)) for k in range(self.n) if self.rng.random() < share
        }

    def ranked(self, fixed):
        held = fixed or ({0: 0} if self.form == "graph" else {})  # a mirror image is no other cut
        allowed = [v for x, v in self.values.items() if all(x[k] == held[k] for k in held)]
        return sorted(allowed, reverse=self.sign > 0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", ["graph", "qubo", "ising"])
def test_fixed_values_hold_and_the_best_alternatives_are_found(form, kind, monkeypatch):
    for seed in range(9):
        monkeypatch.setattr(enumeration, "LARGEST_COMPONENT", 1 if seed % 4 == 3 else 24)
        case = Case(form, kind, seed)
        fixed = case.some_values([0, 0.3, 0.6, 1][seed % 4] if seed < 4 else 0.2)
        found, value, bound, answer = case.solve(fixed=fixed, keep_best=6, sweeps=200)
        best = case.ranked(fixed)[:6]
        assert value == nearest_number(case.values[tuple(answer.values())])
        assert case.sign * (Fraction(bound) - best[0]) >= 0
        assert found.alternatives[0] == (value, answer)
        assert [other.value for other in found.alternatives] == [*map(nearest_number, best)]
        for other in found.alternatives:
            assert other.assignment.items() >= fixed.items()
            assert other.value == nearest_number(case.values[tuple(other.assignment.values())])


@pytest.mark.parametrize("kind", ["tied", "real"])
def test_alternatives_are_found_without_enumeration_too(kind, monkeypatch):
    monkeypatch.setattr(finishing, "MOST_ENUMERATED", 0)
    for seed in (0, 7, 8):
        case = Case("ising", kind, seed)
        found = case.solve(keep_best=10, sweeps=200)[0]
        assert [other.value for other in found.alternatives] == pytest.approx(case.ranked({})[:10])


def test_a_start_is_never_lost_and_may_be_an_earlier_result():
    good = distmaxcut.solve("G14", sweeps=3000, bound=False)
    assert distmaxcut.solve("G14", sweeps=1, bound=False).cut < good.cut
    for start in (good, good.partition, good.sides, good.sides.astype(bool).tolist()):
        assert distmaxcut.solve("G14", time_limit=1e-4, start=start).cut >= good.cut


def test_a_target_ends_the_solve():
    for options in ({"time_limit": 500}, {"time_limit": 500, "threads": 1}, {"sweeps": 10**9}):
        found = reverified(distmaxcut.solve("G14", target=3000, **options), "G14")
        assert (found.stop_reason, found.cut >= 3000) == ("target", True)
    assert distmaxcut.solve("G14", sweeps=20, target=3100).stop_reason == "sweep_limit"
    matrix = np.random.default_rng(0).integers(-9, 10, (200, 200)) / 10
    for sign in (1, -1):
        options = {"sweeps": 100, "maximize": sign > 0, "offset": 7}
        reached = round(distmaxcut.solve_ising(None, matrix, **options).objective, 1)
        stops = [
            distmaxcut.solve_ising(None, matrix, target=target, **options).stop_reason
            for target in (reached, reached + sign / 10)
        ]
        assert stops == ["target", "sweep_limit"]


def test_the_history_improves_up_to_the_result():
    found = distmaxcut.solve("G14", sweeps=500)
    seconds, values, bounds = zip(*found.history, strict=True)
    assert (list(seconds), list(values)) == (sorted(seconds), sorted(values))
    assert (bounds[0], values[-1], bounds[-1]) == (None, found.cut, found.upper_bound)
    assert values[0] < found.cut
    assert seconds[-1] <= found.seconds
    assert found.gap == pytest.approx(found.upper_bound / found.cut - 1)
    bare = distmaxcut.solve("G14", sweeps=50, bound=False)
    assert (bare.gap, bare.alternatives, {step.bound for step in bare.history}) == (
        None,
        [],
        {None},
    )


def test_the_gap_at_a_value_of_zero(tmp_path):
    matrix = np.random.default_rng(0).integers(-9, 10, (200, 200))
    offset = -distmaxcut.solve_qubo(matrix, sweeps=100).objective
    found = reverified(distmaxcut.solve_qubo(matrix, sweeps=100, offset=offset), matrix)
    assert (found.objective, found.gap) == (0, math.inf)
    assert distmaxcut.solve_qubo([[1]]).gap == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fixed": {"z": 1}}, "fixed: the problem has no variable 'z'; its labels are like 'a'"),
        ({"fixed": {"a": -1}}, "'a' must be 0 or 1, not '-1'"),
        ({"fixed": {"a": "1"}}, "must be 0 or 1"),
        ({"fixed": {"a"}}, "expected a dict by label, or 3 values"),
        ({"start": {"a": 1}}, "no value for 'b' and 1 more"),
        ({"start": [0, 1, 0], "fixed": {"b": 0}}, "'b' is fixed at another value"),
        ({"target": math.nan}, "finite number"),
        ({"keep_best": 1.5}, "whole number"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        distmaxcut.solve(nx.path_graph("abc"), **options)


@pytest.mark.parametrize(
    "text",
    [
        "#a 1\nb 1\n",
        "# held\nlabel,side\n#a,1\nb,1.0\n",
        "\ufeffx;y\r\n#a;1\r\nb;1,0\r\n",
        '{"#a": 1, "b": true}',
    ],
)
def test_files_of_values(text, tmp_path):
    (tmp_path / "f").write_text(text)
    found = distmaxcut.solve(nx.path_graph(["#a", "b", "c"]), fixed=tmp_path / "f")
    assert found.partition == {"#a": 1, "b": 1, "c": 0}


@pytest.mark.parametrize(("text", "cause"), [("", "no values"), ("a,x\nb,1\n", "line 1")])
def test_a_value_is_never_dropped_in_silence(text, cause, tmp_path):
    (tmp_path / "f").write_text(text)
    with pytest.raises(InputError, match=cause):
        distmaxcut.solve(nx.path_graph("abc"), fixed=tmp_path / "f")


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda r: r.update(fixed={}), "bound is given|claims an optimum"),
        (lambda r: r["fixed"].update(b=0), "disagrees with the values that are fixed"),
        (lambda r: r["fixed"].update(z=0), "fixes a label"),
        (lambda r: r["alternatives"][1].update(cut=7), "cut is given as 7"),
        (lambda r: r["alternatives"].append(r["alternatives"][0]), "given twice"),
        (lambda r: r.update(gap=0.5), "gap is given"),
    ],
)
def test_false_claims_about_the_controls(edit, cause, tmp_path):
    graph, path = nx.path_graph("abc"), tmp_path / "r.json"
    distmaxcut.solve(graph, fixed={"a": 1, "b": 1}, keep_best=2).save(path)
    assert distmaxcut.verify(graph, path).fixed == {"a": 1, "b": 1}
    edit(result := json.loads(path.read_text()))
    path.write_text(json.dumps(result | {"checksum": checksum(result)}))
    with pytest.raises(VerificationError, match=cause):
        distmaxcut.verify(graph, path)


@pytest.mark.slow
def test_the_flags(tmp_path):
    (tmp_path / "g").write_text("a b 3\nb c 1\nc d 1\n")
    (tmp_path / "held.csv").write_text("label,side\na,1\nb,1\n")
    flags = "--fix", "held.csv", "--keep-best", 3
    shown = cli("solve", "g", *flags, "--out", "r.json", cwd=tmp_path).stdout
    assert "2, 1, 1 (3 in all)" in shown
    assert (
        "2 labels; the bound holds only with them"
        in cli("verify", "g", "r.json", cwd=tmp_path).stdout
    )
    again = json.loads(
        cli("solve", "g", "--start", "r.json", "--target", 1, "--json", cwd=tmp_path).stdout
    )
    assert (again["cut"], again["gap"], again["history"][-1]["value"]) == (5, 0, 5)
    (tmp_path / "held.csv").write_text("a,1\nb,x\n")
    assert "held.csv, line 2" in refusal("solve", "g", *flags, cwd=tmp_path)


def test_the_samplers_reads_share_one_solve():
    dimod = optional_module("dimod")
    sampler = distmaxcut.MaxCutSampler()
    for ground_states, model in (
        (20, dimod.generators.combinations(20, 1)),
        (50, dimod.BQM.from_ising({}, {(k, (k + 1) % 25): 1 for k in range(25)})),
        (45, dimod.generators.combinations(10, 2, vartype="SPIN")),
    ):
        samples = sampler.sample(model, num_reads=100, sweeps=100)
        assert (len(samples.aggregate()), len(samples.lowest())) == (100, ground_states)
    model = dimod.generators.ran_r(1, 300, seed=0)
    many, one = (sampler.sample(model, num_reads=reads, sweeps=200) for reads in (100, None))
    assert (len(many), len(one), many.info["bound"]) == (100, 1, one.info["bound"])
    assert -6000 < one.info["bound"] < one.first.energy
    states = many.change_vartype("BINARY", inplace=False)
    resumed = sampler.sample(model, initial_states=states, sweeps=1)
    assert resumed.first.energy <= many.first.energy
    pair, states = dimod.BQM({"a": 1, "b": -2}, {("a", "b"): 1}, 0, "SPIN"), [{"a": -1, "b": 1}]
    assert sampler.sample(pair, initial_states=states, fixed={"a": 1}).first.sample == {
        "a": 1,
        "b": 1,
    }
    assert len(sampler.sample(dimod.BQM({"a": 1}, {}, 0, "SPIN"), num_reads=5)) == 5
    assert sampler.sample(dimod.BQM({}, {}, 2, "SPIN"), num_reads=3).info["bound"] == 2
