"""Integers, polynomials and parts as users meet them: input, controls, `verify` and the lake."""

import json
import warnings
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from discrete_cases import Integers, Parts, Polynomial
from lakes import cli_here, refusal_here
from support import ROOT, optional_module

import distmaxcut
from distmaxcut import Constraint, InputError, VerificationError
from distmaxcut.check.schema import checksum
from distmaxcut.problem.maxcut import problem_of

pytestmark = [pytest.mark.as_shipped, pytest.mark.filterwarnings("ignore:.* the result chose that")]
STORED = ROOT / "tests/stored"
CUBIC = {("a", "b", "c"): -5, ("a", "b"): 1, ("c",): 2, (): 10}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def written(text, name="m"):
    with open(name, "w") as file:  # noqa: PTH123
        file.write(text)
    return name


def lp(rows, bounds="", objective="x + y"):
    return written(
        f"max\n {objective}\nst\n {rows}\nbounds\n {bounds}\ngeneral\n x y\nend\n", "m.lp"
    )


@pytest.mark.parametrize(
    ("rows", "bounds", "lower", "upper"),
    [
        ("2 x + 3 y <= 12", "", [0, 0], [6, 4]),
        ("x - y <= 2\n y <= 3", "x <= 1e15", [0, 0], [5, 3]),
        ("0.1 x + 0.2 y <= 0.3\n x >= -1", "x free", [-1, 0], [3, 2]),
        ("x + y = 0", "x free\n -2.5 <= y <= 4", [-4, -2], [2, 4]),
    ],
)
def test_rows_give_the_missing_bounds(rows, bounds, lower, upper):
    model = problem_of(distmaxcut.load(lp(rows, bounds))).model
    assert (model.lower.tolist(), model.upper.tolist()) == (lower, upper)


def test_rows_that_leave_an_integer_nothing_are_proven_infeasible():
    found = distmaxcut.solve_model(lp("a: x + y <= 3\n b: 2 x >= 9"))
    found.save("r.json")
    assert distmaxcut.verify("m.lp", "r.json").proven_infeasible


def test_the_word_of_highs_is_not_taken_on_terms_beyond_its_precision():
    rows = "51384 x + 58371 y >= -220737\n 51384 x + 58371 y <= -220737"
    path = lp(rows, "-1e6 <= x <= 1e6\n -1e9 <= y <= 1e9", "921 x - 602 y")
    assert distmaxcut.solve_model(path, time_limit=0.3).stop_reason != "infeasible"
    found = distmaxcut.solve_model(path, time_limit=0.3, start={"x": -9534, "y": 8389})
    assert found.bound >= 1_425_947_611  # the optimum


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("held", [0, 10, 20, 29])
def test_parts_that_end_before_any_bound_still_verify(held, minimize):
    graph, fixed = nx.gnp_random_graph(30, 0.5, seed=1), {v: v % 3 for v in range(held)}
    asked = {"parts": 3, "minimize": minimize, "balanced": minimize, "fixed": fixed}
    found = distmaxcut.solve(graph, target=1000 * minimize, **asked)
    found.save("r.json")
    assert distmaxcut.verify(graph, "r.json", **asked).cut == found.cut


def test_a_checkpoint_knows_its_integers_ranges_and_a_contradiction_gives_no_warning(folder):
    options = {"exact": True, "checkpoint": "kept"}
    distmaxcut.solve_model(lp("x + y >= -99", "0 <= x <= 7\n y <= 1"), **options)
    with pytest.raises(InputError, match="another problem"):
        distmaxcut.solve_model(lp("x + y >= -94", "5 <= x <= 12\n y <= 1"), **options)
    with warnings.catch_warnings(action="error"):
        path = lp("x >= 6\n x <= 4", "x <= 9\n y = 0")
        assert distmaxcut.solve_model(path, exact=True, checkpoint="k").stop_reason == "infeasible"


def test_a_row_in_decimals_holds_for_large_integers():
    path = lp("0.1 x + 0.7 y = 800000.1", "1000000 <= x <= 1000008\n 999999 <= y <= 1000001", "- x")
    assert distmaxcut.solve_model(path).assignment == {"x": 1000001, "y": 1000000}


def test_integers_in_mps_and_qplib_files():
    columns = " M 'MARKER' 'INTORG'\n x o -7 c 1\n y o 1 c 1\n M 'MARKER' 'INTEND'\n"
    mps = f"NAME\nROWS\n N o\n L c\nCOLUMNS\n{columns}RHS\n r c 1\nBOUNDS\n UP b x 9\n LO b y -2\nQUADOBJ\n x x 2\nENDATA\n"
    numbers = (
        "2|1|1|1 1 2|0|2|1 -7|2 1|0|2|1 1 1|1 2 1|1e30|-1e30|0|1|0|0|1|2 -2|1e30|0|0|0|0|0|0|0|0|0"
    )
    for text in mps, "m\nQIL\nminimize\n" + numbers.replace("|", "\n"):
        found = distmaxcut.solve_model(written(text))
        assert (found.objective, [*found.assignment.values()]) == (-14, [3, -2])


def test_dimods_integers_beside_spins_and_its_polynomials():
    dimod = optional_module("dimod")
    k, s, x = dimod.Integer("k", lower_bound=-3), dimod.Spin("s"), dimod.Binary("x")
    cqm, sampler = dimod.ConstrainedQuadraticModel(), distmaxcut.MaxCutSampler()
    cqm.set_objective(k * k - 500 * k + 3 * k * s - 2 * x * s + x)
    cqm.add_constraint(k + 5 * s + x <= 200, label="room")
    best = sampler.sample_cqm(cqm).first
    assert (best.sample, best.energy, best.is_feasible) == (
        {"k": 205, "s": -1, "x": 0},
        -61090,
        True,
    )
    for vartype in "BINARY", "SPIN":
        polynomial = dimod.BinaryPolynomial(CUBIC, vartype)
        energies = np.sort(dimod.ExactPolySolver().sample_poly(polynomial).record.energy)
        assert (
            sampler.sample_poly(polynomial, num_reads=8).record.energy.tolist() == energies.tolist()
        )


@pytest.mark.parametrize(
    ("text", "options", "least"),
    [
        ("10\n-5 a b c\n1 a b\n2 c\n", {}, 8),
        ("# vartype=SPIN\n10\n-5 1 2 3\n1 1 2 3 3\n2 3\n", {}, 2),
        ("-5,a,b,c\r\n2,c\r\n", {"vartype": "spin", "maximize": True}, 7),
        ("# offset: 3\n1\n-1 a a b\n", {}, 3),
    ],
)
def test_a_polynomial_file(text, options, least):
    assert distmaxcut.solve_model(written(text), format="polynomial", **options).objective == least


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: distmaxcut.load(lp("x - y <= 2")), "'x' has no upper bound"),
        (lambda: distmaxcut.load(lp("x + y <= 2", "0.2 <= x <= 0.8")), "'x' has no value from 0.2"),
        (lambda: distmaxcut.solve_model(lp("x + y <= 4"), size=1), "counts binary variables"),
        (lambda: distmaxcut.solve_model(lp("x + y <= 4"), fixed={"x": 5}), "number from 0 to 4"),
        (lambda: distmaxcut.relax(lp("x + y <= 4")), "no integers"),
        (
            lambda: distmaxcut.solve_model({tuple(range(33)): 1}),
            "33 variables, and the limit is 32",
        ),
        (lambda: distmaxcut.solve_model({(1, 2, 3): "x"}), "not a real number"),
        (lambda: distmaxcut.load(written("1 a\n2 a*b\n"), "polynomial"), "line 2: expected a var"),
        (lambda: distmaxcut.load(written("1 2 3 -0.5\n"), "polynomial"), "line 1: expected a var"),
        (lambda: distmaxcut.solve_model(CUBIC, parts=3), "only a graph"),
        (lambda: distmaxcut.solve("G11", parts=0), "from 1 up"),
        (lambda: distmaxcut.solve("G11", parts=3, size=5), "no size"),
        (lambda: distmaxcut.solve("G11", parts=3, minimize=True), "needs balanced=True"),
        (lambda: distmaxcut.solve("G81", parts=1000), "the limit is 20,000,000"),
        (lambda: distmaxcut.solve("G11", parts=3, fixed={1: 3}), "from 0 to 2"),
    ],
)
def test_refused(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()


def test_a_variable_that_everything_fixes_and_a_graph_without_edges():
    assert distmaxcut.solve_model(CUBIC, fixed=dict.fromkeys("abc", 1)).objective == 8
    assert (
        distmaxcut.solve_model(lp("x + y <= 4"), fixed={"x": 3, "y": 2}).stop_reason == "infeasible"
    )
    found = distmaxcut.solve(np.zeros((40, 40)), parts=4, balanced=True)
    assert (found.optimal, np.bincount(found.sides).tolist()) == (True, [10] * 4)


@pytest.mark.slow
def test_larger_ones_respect_start_target_callbacks_alternatives_and_checkpoints(folder):
    for k, case in enumerate(
        [Integers(7, folder, 14), Polynomial(9, 40), Parts(1, 60), Parts(2, 61)]
    ):
        heard, sign = [], 1 if case.maximize else -1
        found = case.solve(sweeps=300, keep_best=4, on_improve=heard.append, checkpoint=f"c{k}")
        others = [(one.value, one.assignment) for one in (*found.alternatives, *heard)]
        assert len({str(answer) for _, answer in others[:4]}) == 4
        assert all(
            case.is_feasible(one) and float(case.value(one)) == value for value, one in others
        )
        found.save("r.json")
        assert case.verify("r.json").objective == found.objective
        for options in {"start": "r.json"}, {"checkpoint": f"c{k}"}:
            again = case.solve(target=found.objective, **options)
            assert sign * (again.objective - found.objective) >= 0
            assert again.history[0].value == found.objective


@pytest.mark.slow
def test_a_lattice_is_split_into_balanced_regions_and_parts_are_bounded_by_the_relaxation():
    grid = nx.grid_2d_graph(30, 30)
    found = distmaxcut.solve(grid, parts=4, balanced=True, minimize=True, sweeps=3000)
    assert np.bincount(found.sides).tolist() == [225] * 4
    assert found.cut == sum(found.partition[u] != found.partition[v] for u, v in grid.edges) <= 70
    three = distmaxcut.solve("G1", parts=3, sweeps=300)
    assert 15_000 < three.cut < three.upper_bound == pytest.approx(4 / 3 * 12083.2, rel=1e-3)
    three.save("r.json")
    with pytest.warns(UserWarning, match="verified for 3 parts"):
        assert distmaxcut.verify("G1", "r.json").upper_bound == three.upper_bound
    with pytest.raises(VerificationError, match="'parts' is given as 3, but is 4"):
        distmaxcut.verify("G1", "r.json", parts=4)
    assert_refused(
        "G1", {"certificate": read("r.json")["certificate"] | {"dual": [0] * 800}}, "semidef"
    )


def read(path):
    with open(path) as file:  # noqa: PTH123
        return json.load(file)


def assert_refused(source, changes, cause, **options):
    forged = read("r.json") | changes
    written(json.dumps(forged | {"checksum": checksum(forged)}), "forged.json")
    with pytest.raises(VerificationError, match=cause):
        distmaxcut.verify(source, "forged.json", **options)


def test_forged_results_are_refused():
    distmaxcut.solve_model(CUBIC).save("r.json")
    worse = {"assignment": dict.fromkeys("abc", 0), "objective": 10}
    assert_refused(CUBIC, worse, "claims an optimum")
    assert_refused(CUBIC, worse | {"bound": 10}, "the certificate gives 8")
    assert_refused(CUBIC, {"encoding": "integers"}, "'encoding' is given as integers")
    assert_refused(CUBIC, {}, "other constraints", constraints=[Constraint({"a": 1}, "<=", 1)])
    dual = {"type": "parts_dual", "kind": "certified", "dual": [0, 0, 0]}
    assert_refused(CUBIC, {"certificate": dual}, "for a graph in parts")
    distmaxcut.solve_model(lp("x + 2 y <= 4")).save("r.json")
    assert_refused("m.lp", {"assignment": {"x": 5, "y": 0}}, "'x' a whole number from 0 to 4")
    assert_refused("m.lp", {"assignment": {"x": 4, "y": 1}, "objective": 5}, "violates")
    assert_refused("m.lp", {"certificate": {"type": "polynomial"}}, "is for a polynomial")
    distmaxcut.solve(graph := nx.star_graph(5), parts=3, balanced=True).save("r.json")
    assert_refused(graph, {"balanced": False}, "another graph|certificate gives")
    assert_refused(graph, {}, "'balanced' is given as True", balanced=False)
    assert_refused(graph, {"partition": {str(v): int(v > 0) for v in graph}, "cut": 5}, "balance")


def test_the_commands_show_and_reread_parts():
    written("a b\nb c\nc a\nc d\n", "g.txt")
    assert "part 2" in cli_here("solve", "g.txt", "--parts", 3, "--out", "r.csv").stdout
    assert (
        json.loads(cli_here("solve", "g.txt", "--parts", 3, "--fix", "r.csv", "--json").stdout)[
            "cut"
        ]
        == 4
    )
    assert "needs --balanced" in refusal_here("solve", "g.txt", "--parts", 3, "--minimize")


@pytest.mark.usefixtures("without_ray")
def test_a_lake_holds_them_in_their_own_variables():
    lp("x + 2 y <= 400", "x <= 300")
    written("10\n-5 a b c\n1 a b\n2 c\n", "cubic.txt")
    written("a b\nb c\nc a\nc d\n", "g.txt")
    common = {"solvers": "exact", "keep_proofs": True}
    distmaxcut.run("m.lp", "lake", **common)
    distmaxcut.run("cubic.txt", "lake", format="polynomial", **common)
    distmaxcut.run("g.txt", "lake", parts=3, balanced=True, maximize=False, **common)
    for lake in "lake", STORED / "lake-1-discrete":
        rows = distmaxcut.scan(lake, "solves").select("graph", "objective", "values", "integers")
        assert sorted(rows.collect().rows()) == [
            ("cubic", 8, [1, 1, 1], None),
            (
                "g-3-parts-balanced-lightest",
                3,
                None,
                rows.collect().sort("graph")["integers"][1].to_list(),
            ),
            ("m", 350, None, [300, 50]),
        ]
        answers = distmaxcut.scan(lake, "answers").filter(graph="m").select("label", "value")
        assert answers.collect().rows() == [("x", 300), ("y", 50)]
        assert "3 of them proven" in cli_here("verify", lake).stdout


def test_an_outside_solvers_bits_are_decoded():
    from distmaxcut.study.solves import adapters
    from distmaxcut.study.solves.solvers import choose_solvers

    def all_set(graph, limit, seed):
        return np.arange(graph.n) < 3

    problem = distmaxcut.solve_model(CUBIC)._outcome.problem
    run = adapters.run_solver(*choose_solvers(all_set), problem, 1, 0)
    assert problem.objective(problem.cut(run.best)) == Fraction(8)
