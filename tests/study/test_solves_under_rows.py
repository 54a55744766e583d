"""`run --solvers` on models with rows: the lake, outside solvers, the report and `verify`."""

import math
import runpy
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from constrained import SmallModel
from lakes import cli_here, refusal_here
from support import ROOT, all_assignments, optional_module

import distmaxcut
from distmaxcut.lake import records, schema
from distmaxcut.lake.store import Lake
from distmaxcut.problem.rows import NO_ROWS
from distmaxcut.reformulate.quadratic import quadratic
from distmaxcut.report.metrics import Results
from distmaxcut.study.solves import adapters, constraints, worker
from distmaxcut.study.solves.solvers import choose_solvers

pytestmark = [pytest.mark.usefixtures("without_ray"), pytest.mark.as_shipped]
STORED = ROOT / "tests/stored/lake-1-rows"
MINE = """import numpy as np
def greedy(graph, limit, seed):
    return np.arange(graph.n) < graph.n - 1
def mixed(graph, limit, seed):
    yield [1, 1, 1, 0]
    yield [0, 1, 0, 0]
    yield [1, 1, 0, 0]
    yield [0, 1, 1, 1]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    while worker._outside:
        worker._outside.popitem()[1].stop()


def write_model(path, row):
    (path := Path(path)).parent.mkdir(exist_ok=True)
    path.write_text(
        f"Maximize\n obj: 5 a + 4 b + 3 c\nSubject To\n room: {row}\nBinary\n a b c\nEnd\n"
    )
    return path


def solves(lake="results"):
    return distmaxcut.scan(lake, "solves").collect().sort("graph", "solver")


@pytest.mark.parametrize("seed", range(24))
def test_rows_come_back_exactly_and_their_solves_verify(seed):
    small = SmallModel(seed)
    problem = quadratic(small.model, name="m")
    distmaxcut.run(problem.as_graph(), solvers="exact", keep_proofs=True)
    (row,), ranked = solves().to_dicts(), small.ranked()
    assert (row["feasible"], row["optimal"]) == (bool(ranked),) * 2
    assert row["objective"] == (float(ranked[0]) if ranked else None)
    assert ranked or (row["stop_reason"], row["bound"], row["history"]) == ("infeasible", None, [])
    files = records.encode_graph(problem.graph), records.encode_problem(problem)[1]
    rows = records.decode_problem("m", *files).model.rows
    assert (rows.digest, rows.names) == (small.model.rows.digest, small.model.rows.names)
    assert "1 solve in" in cli_here("verify", "results").stdout


def test_models_that_differ_only_in_their_rows_are_different_problems():
    files = [write_model(f"{k}/m.lp", f"a + b + c <= {k}") for k in (1, 2)]
    assert distmaxcut.run(files[0], solvers="exact").computed == 1
    both = distmaxcut.run(files, solvers="exact")
    assert (both.computed, both.reused) == (1, 1)
    (first, five), (second, nine) = solves().select("graph", "objective").rows()
    assert (first, five, second[:2], nine) == ("m", 5, "m@", 9)
    assert distmaxcut.run([first, second], solvers="exact", seeds=2).computed == 2
    assert solves()["objective"].to_list() == [5, 5, 9, 9]

    next(Path("results/problems/graph=m").iterdir()).write_bytes(b"junk")
    assert distmaxcut.run(files[0], solvers="exact", seeds=2).reused == 2


def test_what_would_drop_the_rows_is_refused():
    path = write_model("m.lp", "a + b <= 1")
    assert "m has constraints, which a rounding" in refusal_here("run", "--graphs", path)
    assert not Path("results").exists()
    distmaxcut.run(path, solvers="exact")
    by_name = "run", "--graphs", "m", "--solvers", "exact"
    assert "m has constraints" in refusal_here(*by_name, "--methods", "rr")
    assert "would drop the constraints of m" in refusal_here(*by_name, "--weight", "none")


def test_the_best_feasible_answer_of_a_function_counts():
    Path("mine.py").write_text(MINE)
    path = write_model("m.lp", "a + b + c <= 1")
    distmaxcut.run(path, solvers="mine.py:greedy,mine.py:mixed", time_limit=5)
    greedy, mixed = solves().to_dicts()
    shown = [greedy[key] for key in ("feasible", "objective", "cut", "values", "history")]
    assert shown == [False, None, None, None, []]
    assert (mixed["values"], [step["value"] for step in mixed["history"]]) == ([1, 0, 0], [4, 5])
    assert set(distmaxcut.scan("results", "answers").collect()["solver"]) == {"mixed"}


def whole_models():
    """Of each kind, feasible and not. Their numbers are small, so penalties need few slacks."""
    models = (SmallModel(seed, 4) for seed in range(200))
    return [
        small
        for small in models
        if not small.model.rows.rounded.error.any()
        and np.abs(small.model.rows.coefficients).sum() <= 12
        and len(small.rows) < 3
        and np.abs(small.model.terms.values).sum() < 1000
    ]


def best_of(solver, small):
    problem = quadratic(small.model)
    row = records.recounted(problem, adapters.run_solver(solver, problem, 1e-9, 0).best)
    return row.get("objective")


def test_a_function_that_asks_for_the_constraints_gets_them_on_its_sides():
    def every_feasible(graph, limit, seed, constraints):
        sides = np.pad(all_assignments(graph.n - 1).astype(int), [(0, 0), (0, 1)])
        kept = [one for one in sides if (np.concatenate(constraints.residual(one)) >= 0).all()]
        return np.array(kept or sides[:1])

    (solver,) = choose_solvers(every_feasible)
    for small in whole_models():
        assert best_of(solver, small) == next(map(float, small.ranked()), None)
    assert constraints.on_sides(replace(small.model, rows=NO_ROWS), 5).A.shape == (0, 5)


@pytest.mark.parametrize("sampler", ["dimod:ExactCQMSolver", "dimod:ExactSolver"])
def test_a_samplers_best_feasible_read_counts(sampler):
    optional_module("dimod")
    (solver,) = choose_solvers(sampler)
    for small in whole_models():
        assert best_of(solver, small) == next(map(float, small.ranked()), None)


def test_the_models_that_samplers_get_hold_the_rows():
    dimod = optional_module("dimod")
    for small in (small for small in whole_models() if small.ranked()):
        model, objective = small.model, adapters._objective(quadratic(small.model))
        reads = dimod.ExactCQMSolver().sample_cqm(constraints.as_cqm(objective, model))
        for read in reads.data(["sample", "is_feasible"]):
            assert read.is_feasible == small.is_feasible([read.sample[k] for k in range(4)])
        lowest = dimod.ExactSolver().sample(constraints.with_penalties(objective, model)).first
        values = np.where([lowest.sample[k] for k in range(4)], 1, min(model.domain))
        assert small.is_feasible(values)


def test_the_report_counts_no_infeasible_answer(monkeypatch):
    found = Results(Lake(STORED)).solves
    counts = (
        "solver",
        "feasible",
        "proven",
        "numerical_optimal",
        "proven_infeasible",
        "wins",
        "hits",
    )
    assert found.by_solver.select(counts).rows() == [
        ("exact", 2, 1, 1, 1, 2, 2),
        ("greedy", 0, 0, 0, 0, 0, 0),
    ]
    greedy = found.by_graph.filter(solver="greedy")
    assert greedy["best_value"].count() == greedy["shortfall_mean"].count() == 0
    assert greedy["tts99"].to_list() == [None, None, math.inf, math.inf]
    monkeypatch.setattr(sys, "argv", ["script", str(STORED)])
    script = runpy.run_path(ROOT / "analysis/time_to_solution.py")["table"]
    assert (
        script.filter(solver="greedy").select("runs", "feasible", "hits").rows() == [(1, 0, 0)] * 2
    )


@pytest.mark.slow
def test_the_page_with_and_without_a_feasible_answer():
    assert (
        "greedy found no feasible answer in 2 runs"
        in cli_here("report", STORED, "--out", ".").stdout
    )
    page = Path("index.html").read_text()
    assert all(said in page for said in ("proven infeasible", "says HiGHS", "none found"))
    assert "impossible" not in Path("answers.csv").read_text()
    distmaxcut.run(write_model("m.lp", "a + b >= 3"), solvers="exact")
    assert "No run found a feasible answer on m." in cli_here("report").stdout
    assert "needs a feasible answer" in Path("results/report/index.html").read_text()


def changed(table, names, **changes):
    lake = Lake(shutil.copytree(STORED, "changed"))
    (path,) = [path for path in lake.files(table) if schema.names_in(path) == names]
    (row,) = lake.rows(path).to_pylist()
    lake.write(path, records.encode(table, {key: [cell] for key, cell in (row | changes).items()}))
    return cli_here("verify", "changed", status=1).stderr


@pytest.mark.parametrize(
    ("names", "changes", "cause"),
    [
        (("small", "greedy"), {"feasible": True}, "its feasible is True, not False"),
        (("small", "greedy"), {"objective": 12.0}, "its objective is 12.0, not None"),
        (("small", "greedy"), {"optimal": True}, "its optimal is True"),
        (("small", "exact"), {"proof": None, "stop_reason": "infeasible"}, "but holds one"),
        (("wide", "exact"), {"bound_kind": "certified"}, "its bound_kind is"),
        (("wide", "exact"), {"bound": 9999.0}, "its bound is 9999.0"),
        (("impossible", "exact"), {"bound": 0.0}, "its bound is 0.0, not None"),
        (("wide", "greedy"), {"bound_kind": "numerical", "bound": 1.0}, "another solve's"),
        (("wide", "greedy"), {"bound_kind": "numerical", "stop_reason": "infeasible"}, "has one"),
    ],
)
def test_a_false_claim_about_feasibility_is_found(names, changes, cause):
    assert cause in changed(schema.SOLVES, names, **changes)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"row_upper": ["3"]}, "not those that it was stored with"),
        ({"row_names": ["other"]}, "not those that it was stored with"),
        (dict.fromkeys(schema.PROBLEMS.optional), "not those that it was stored with"),
        ({"row_lower": ["1e999999999"]}, "fractions is malformed"),
        ({"row_variables": [0, 1, 3]}, "do not fit together"),
        ({"row_starts": [0, 2]}, "do not fit together"),
    ],
)
def test_a_change_to_the_rows_is_found(changes, cause):
    assert cause in changed(schema.PROBLEMS, ("small",), **changes)
