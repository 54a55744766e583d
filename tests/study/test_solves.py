"""`run --solvers`: answers in the problem's own terms, other people's solvers, and the report."""

import json
import math
import os
import runpy
import sys

import numpy as np
import polars as pl
import psutil
import pytest
from lakes import cli_here, refusal_here
from support import ROOT, all_assignments, optional_module, random_graph, ring, those, wait_until

import distmaxcut
from distmaxcut import InputError, RunError
from distmaxcut.lake import records, schema
from distmaxcut.lake.merge import merge
from distmaxcut.lake.store import Lake, Settings
from distmaxcut.report.metrics import Results
from distmaxcut.report.solves import time_to_solution
from distmaxcut.study.solves import outside, worker
from distmaxcut.study.solves.plan import Contest, whole_contest
from distmaxcut.study.solves.solvers import choose_solvers

pytestmark = pytest.mark.usefixtures("without_ray")
MATRIX = np.triu(np.random.default_rng(0).integers(-9, 10, (9, 9)))
FAULTY = """import os, time, numpy as np
def fine(graph, limit, seed):
    print("noise")
    return np.arange(graph.n) % 2
def by_label(graph, limit, seed):
    return {label: k % 2 for k, label in enumerate(graph.labels)}
def steps(graph, limit, seed):
    while True:
        yield np.random.randint(2, size=graph.n)
def named(graph, limit, seed):
    raise LookupError(f"<{graph.name}>")
def late(graph, limit, seed):
    time.sleep(0.2)
    return fine(graph, limit, seed)
def moody(graph, limit, seed):
    if seed == 1: time.sleep(999)
    if seed == 2: os.abort()
    if seed == 3: return [2] * graph.n
    if seed == 4: raise SystemExit("no licence")
    return fine(graph, limit, seed)
"""


class Guesser:
    """A dimod sampler with no limit of its own."""

    @property
    def parameters(self):
        return {"seed": []}

    def sample(self, bqm, seed):
        import dimod

        values = np.random.default_rng(seed).choice(
            sorted(bqm.vartype.value), (40, bqm.num_variables)
        )
        return dimod.SampleSet.from_samples_bqm((values, range(bqm.num_variables)), bqm)


class Told(Guesser):
    @property
    def parameters(self):
        return {"time_limit": []}

    def sample(self, bqm, time_limit):
        assert time_limit in (0.01, 0.2)  # the first is the warm-up's
        return super().sample(bqm, 0)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "problems").mkdir()
    write_qubo(0)
    (tmp_path / "problems/=names.csv").write_text(
        "source,target,weight\n=a,b,2\nb,007,1\n007,=a,0.5\n"
    )
    (tmp_path / "mine.py").write_text(FAULTY)
    yield tmp_path
    while worker._outside:
        worker._outside.popitem()[1].stop()


def write_qubo(offset):
    terms = [f"{i} {j} {MATRIX[i, j]}" for i, j in np.argwhere(MATRIX)]
    diagonal = np.count_nonzero(MATRIX.diagonal())
    header = f"# ObjectiveOffset {offset}\np qubo 0 9 {diagonal} {len(terms) - diagonal}\n"
    with open("problems/q.qubo", "w") as file:  # noqa: PTH123
        file.write(header + "\n".join(terms))


def solves(lake="results"):
    table = distmaxcut.scan(lake, "solves").collect()
    assert not table.select("graph", "solver", "time_limit", "seed").is_duplicated().any()
    return table


def least_energy():
    bits = all_assignments(9).astype(int)
    return np.einsum("ki,ij,kj->k", bits, MATRIX, bits).min()


def test_a_damaged_problem_is_restored_from_its_file_and_never_taken_for_a_graph(folder):
    def damage():
        next((folder / "results/problems/graph=q").iterdir()).write_bytes(b"junk")

    distmaxcut.run("problems/q.qubo", solvers="exact")
    damage()
    assert distmaxcut.run("problems/q.qubo", solvers="exact").reused == 1
    assert distmaxcut.run("q", solvers="exact", seeds=2).computed == 1
    assert solves()["objective"].to_list() == [least_energy()] * 2
    damage()
    for _ in ("in place", "set aside"):
        with pytest.raises(InputError, match="q"):
            distmaxcut.run("q", solvers="exact", seeds=3)
        distmaxcut.run("problems/=names.csv", solvers="exact")
    (folder / "q.txt").write_text("a b 7\n")  # another problem takes the name
    assert distmaxcut.run("q.txt", solvers="exact").computed == 1
    assert solves().filter(graph="q")["objective"].to_list() == [7]


def test_a_function_sees_the_name_that_the_lake_has():
    with pytest.raises(RunError) as failure:
        distmaxcut.run(["G12", "problems"], solvers="mine.py:named", time_limit=0.01)
    assert all(f"<{name}>" in str(failure.value) for name in ("G12", "q", "=names"))


def test_a_folder_is_solved_in_its_own_terms_and_resumes(folder):
    done = cli_here("run", "--graphs", "problems", "--solvers", "exact", "--keep-proofs")
    assert "2 solves computed, 0 already" in done.stderr
    assert "2 graphs, 2 solves" in done.stdout
    found = {row["graph"]: row for row in solves().to_dicts()}
    assert (found["q"]["objective"], found["q"]["bound"], found["q"]["sense"]) == (
        least_energy(),
        least_energy(),
        "minimize",
    )
    assert (found["=names"]["cut"], found["=names"]["optimal"], found["q"]["time_limit"]) == (
        3,
        True,
        None,
    )
    answers = distmaxcut.scan("results", "answers").collect()
    x = answers.filter(graph="q").sort(pl.col("label").cast(int))["value"].to_numpy()
    assert x @ MATRIX @ x == least_energy()
    assert dict(answers.filter(graph="=names").select("label", "value").rows()) == {
        "=a": 0,
        "b": 1,
        "007": 0,
    }
    assert not (folder / "results/relaxations").exists()
    assert "2 solves in results" in cli_here("verify", "results").stdout

    by_name = distmaxcut.run("q", solvers="exact,distmaxcut", seeds=2)
    assert (by_name.computed, by_name.reused) == (3, 1)
    assert set(solves().filter(graph="q")["objective"]) == {least_energy()}
    write_qubo(10)  # the graph is the same
    assert "q has changed" in cli_here("run", "--graphs", "problems", "--solvers", "exact").stderr
    assert solves().filter(graph="q")["objective"].to_list() == [least_energy() + 10]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"objective": -999.0}, "says something else"),
        ({"bound": 999.0}, "says something else"),
        ({"values": [1] * 9}, "says something else"),
        ({"proof": "{}"}, "is not a result"),
    ],
)
def test_a_row_that_its_proof_does_not_bear_out_is_named(change, cause):
    distmaxcut.run("problems/q.qubo", solvers="exact", keep_proofs=True)
    lake = Lake("results")
    (path,) = lake.files(schema.SOLVES)
    (row,) = lake.rows(path).to_pylist()
    lake.write(
        path, records.encode(schema.SOLVES, {key: [value] for key, value in (row | change).items()})
    )
    errors = cli_here("verify", "results", status=1).stderr
    assert "q, exact, seed 0: " in errors
    assert cause in errors


def test_labels_that_trade_places_are_answered_anew(folder):
    for first, second in ("ab", "ba"):
        (folder / "s.txt").write_text(
            f"{first} {first} -3\n{second} {second} 1\n{first} {second} 4\n"
        )
        distmaxcut.run("s.txt", solvers="exact", format="ising", keep_proofs=True)
        answers = distmaxcut.scan("results", "answers").select("label", "value").collect()
        assert dict(answers.rows()) == {first: 1, second: -1}
        cli_here("verify", "results")


def test_a_name_that_readers_take_for_null_is_not_used():
    distmaxcut.run(ring(5, name="__HIVE_DEFAULT_PARTITION__"), solvers="exact")
    assert solves()["graph"].item().startswith("__HIVE_DEFAULT_PARTITION__@")


def test_a_near_miss_is_no_tie_and_a_late_run_no_win():
    lake = Lake("results")
    with lake.writing(Settings("lowrank", 1e-4)):
        write_solves(lake, "p", "best", [(1, -(10**13) - 5)])
        write_solves(lake, "p", "near", [(1, -(10**13))])
        write_solves(lake, "p", "tardy", [(9, -(10**14))])
    assert Results(lake).solves.by_solver.select("wins", "ties").rows() == [(1, 0), (0, 0), (0, 0)]


def test_coefficients_that_no_float_holds_survive_the_lake():
    with open("long.qubo", "w") as file:  # noqa: PTH123
        file.write(f"p qubo 0 2 2 1\n0 0 -1\n1 1 -2\n0 1 {10**17 + 1}\n")
    distmaxcut.run("long.qubo", solvers="exact", keep_proofs=True)
    assert solves().select("objective", "optimal").row(0) == (-2, True)
    cli_here("verify", "results")


@pytest.mark.slow
def test_a_faulty_solver_costs_only_its_own_row(monkeypatch):
    monkeypatch.setattr(outside, "GRACE_SECONDS", 1.5)
    names = [f"mine.py:{name}" for name in ("fine", "by_label", "steps", "late", "moody")]
    with pytest.raises(RunError) as caught:
        distmaxcut.run(ring(6), solvers=names, time_limit=0.05, seeds=6)
    assert [
        line.partition("(0.05 s): ")[2][:24] for line in str(caught.value).splitlines()[1:]
    ] == [
        "it hung, and was stopped",
        "its process crashed: Abo",
        "ValueError: moody must r",
        "SystemExit: no licence",
    ]
    table = solves()
    assert table.filter(solver="moody")["seed"].to_list() == [0, 5]
    assert (table.height, set(table["cut"]), table["optimal"].any()) == (26, {6}, False)
    assert table.filter(solver="late")["overran"].all()
    assert table.filter(solver="late")["cpu_seconds"].max() < 0.1
    assert "late overran the limit of 0.05 s in 6 of 6 runs" in cli_here("report").stdout

    with open("mine.py", "w") as file:  # noqa: PTH123
        file.write("def moody(graph, limit, seed): return [0] * graph.n")
    assert distmaxcut.run(ring(6), solvers="mine.py:moody", time_limit=0.05, seeds=6).computed == 6
    assert set(solves().filter(solver="moody")["cut"]) == {0}

    def hosts():
        return those(psutil.Process().children(), lambda p: "solves.outside" in str(p.cmdline()))

    wait_until(lambda: not hosts())


@pytest.mark.slow
def test_dimod_samplers_get_the_limit_or_are_called_again():
    optional_module("dimod")
    sys.path.append(os.path.dirname(__file__))  # noqa: PTH120
    distmaxcut.run("problems", solvers=["test_solves:Guesser", Told], time_limit=0.2)
    distmaxcut.run("problems/q.qubo", "other", solvers=Guesser, time_limit=0.2, maximize=True)
    guessed, told = (solves().filter(solver=name).sort("graph") for name in ("Guesser", "Told"))
    assert guessed["objective"].to_list() == [3, least_energy()]
    assert guessed["seconds"].min() > 0.1 > told["seconds"].max()
    bits = all_assignments(9).astype(int)
    assert solves("other")["objective"].item() == np.einsum("ki,ij,kj->k", bits, MATRIX, bits).max()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--solvers", "exakt"], "did you mean 'exact'"),
        (["--solvers", "mine.py"], "name the function too"),
        (["--solvers", "mine.py:fine"], "fine needs a time limit"),
        (["--solvers", "absent:Sampler", "--time-limit", "1"], "cannot import the sampler"),
        (["--solvers", "exact", "--time-limit", "1,soon"], "not 'soon'"),
        (["--solvers", "exact", "--time-limit", "0"], "above 0"),
        (["--time-limit", "1"], "are for solvers"),
    ],
)
def test_refusals(options, cause, folder):
    assert cause in refusal_here("run", "--graphs", "problems", *options)
    assert not (folder / "results").exists()


def test_what_verify_needs():
    assert "is no lake" in refusal_here("verify", "problems")
    distmaxcut.run(ring(5), solvers="exact")
    assert "holds no proofs" in refusal_here("verify", "results")
    with pytest.raises(InputError, match="two different solvers"):
        distmaxcut.run(ring(5), solvers={"exact": lambda *_: None}, time_limit=1)


def test_solves_travel_to_a_head_and_merge_back():
    contest = whole_contest([], choose_solvers("exact,mine.py:fine"), [1.0], 2, True)
    assert Contest.from_json(json.loads(json.dumps(contest.as_json()))) == contest
    distmaxcut.run("problems", "here", solvers="exact", seeds=1)
    distmaxcut.run("problems", "there", solvers="exact", seeds=3)
    with Lake("here").writing(Settings("lowrank", 1e-4)):
        assert not merge(Lake("there"), Lake("here"))
    assert solves("here").height == 6


def test_time_to_solution_counts_the_runs_that_missed():
    estimate, low, high = time_to_solution(np.array([2, 0]), np.array([10.0, 10.0]))
    assert estimate.tolist() == [pytest.approx(5 * math.log(100)), math.inf]
    # Poisson limits for 2 and 0 events, from tables.
    assert 10 * math.log(100) / np.array([*low, high[0]]) == pytest.approx(
        [7.225, 3.689, 0.2422], 1e-3
    )


def write_solves(lake, graph, solver, *runs):
    """Each run is its history, as (seconds, value) of a QUBO, with a limit of 4 s."""
    rows = [
        dict.fromkeys(schema.SOLVES.columns)
        | {
            "seed": seed,
            "time_limit": 4.0,
            "cut": 0.0,
            "objective": run[-1][1],
            "sense": "minimize",
            "optimal": False,
            "overran": run[-1][0] > 4,
        }
        | {
            "seconds": 4.0,
            "cpu_seconds": 4.0,
            "history": [(*step, None) for step in run],
            "values": [0],
            "solver_version": "",
        }
        for seed, run in enumerate(runs)
    ]
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    lake.write(schema.SOLVES.path(graph, solver, **rows[0]), records.encode(schema.SOLVES, columns))


def test_the_metrics_by_hand_and_by_the_script(monkeypatch):
    lake = Lake("results")
    with lake.writing(Settings("lowrank", 1e-4)):
        write_solves(lake, "p", "a", [(0.5, -50), (1, -100)], [(2, -90)])
        write_solves(lake, "p", "b", [(1, -80)], [(1, -80)])
        write_solves(lake, "zero", "a", [(1, 0)], [(3, 0)])
        write_solves(lake, "zero", "b", [(1, 7)], [(2, 0)])
    found = Results(lake).solves
    table = found.by_solver.select("shortfall_best", "shortfall_mean", "wins", "ties", "hits")
    assert np.allclose(table.rows(), [(0, 0.025, 1, 1, 3), (0.1, 0.35, 0, 1, 1)])
    expected = [5 * math.log(100), math.inf, 2 * math.log(100), 6 * math.log(100)]
    assert found.by_graph["tts99"].to_list() == pytest.approx(expected)
    monkeypatch.setattr(sys, "argv", ["script"])
    script = runpy.run_path(ROOT / "analysis/time_to_solution.py")
    assert script["table"]["tts99"].to_list() == pytest.approx(expected)


@pytest.mark.slow
def test_the_report_on_solves_alone_and_beside_trials(folder):
    graphs = ["problems", random_graph(0, 12, 0.5, "unit")]
    distmaxcut.run(graphs, solvers="exact,distmaxcut", time_limit=[0.1, 5])
    printed = json.loads(cli_here("report", "--json").stdout)
    assert (printed["graphs"], printed["solves"], printed["trials"]) == (3, 12, 0)
    assert [row["proven"] for row in printed["solvers"]] == [3] * 4
    answers = (folder / "results/report/answers.csv").read_text().splitlines()
    assert (answers[:3], len(answers)) == (
        ["graph,label,value", "'=names,'=a,0", "'=names,b,1"],
        1 + 3 + 9 + 12,
    )
    page = (folder / "results/report/index.html").read_text()
    assert 'id="successes"' in page
    assert "f̂" not in page
    both = distmaxcut.run(graphs, methods="rr", solvers="exact", time_limit=5)
    assert (both.computed, both.reused) == (3, 3)
    assert "3 graphs, 3 trials, 12 solves" in cli_here("report").stdout
    page = (folder / "results/report/index.html").read_text()
    assert 'id="successes"' in page
    assert "f̂" in page
