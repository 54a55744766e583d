"""`--config`, grids of parameters, and commands."""

import json
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from experimenting import PICK, here, table, write  # noqa: F401
from lakes import cli_here, refusal_here
from support import optional_module, random_graph, ring

import distmaxcut
from distmaxcut import RunError
from distmaxcut.problem.maxcut import Problem
from distmaxcut.study.config import read_config
from distmaxcut.study.solves.plan import Contest, whole_contest
from distmaxcut.study.solves.run import Run
from distmaxcut.study.solves.solvers import choose_solvers

pytestmark = pytest.mark.as_shipped
FUNCTION = (
    "def first(graph, limit, seed, ones, note=''):\n    return [v < ones for v in range(graph.n)]\n"
)
GRID = """graphs: ring.txt
time-limit: 5
out: lake
solvers:
  - name: mine
    call: mine.py:first
    parameters:
      ones: {ones}
      note: no
  - name: exact
    parameters: {{gap: [0, 1e-2]}}
"""


class Constant:
    """A sampler that, like many, would ignore a keyword that it does not know."""

    parameters = {"time_limit": [], "ones": []}  # noqa: RUF012

    def sample(self, bqm, ones=0, **_):
        import dimod

        return dimod.SampleSet.from_samples_bqm({v: int(v < ones) for v in bqm.variables}, bqm)


@pytest.mark.slow
def test_each_setting_is_a_solver_with_columns_and_resumes_alone():
    write("e/mine.py", FUNCTION), write("e/ring.txt", "a b 1\nb c 2\nc d 4\nd a 8\n")
    config = "run", "--config", write("e/e.yaml", GRID.format(ones=[1, 2]))
    assert "4 solves computed" in cli_here(*config).stderr
    write("e/e.yaml", GRID.format(ones=[3, 2, 1]))
    assert "1 solve computed, 4 already" in cli_here(*config).stderr
    assert table(lake="e/lake").select("solver", "ones", "note", "gap", "cut").rows() == [
        ("exact[gap=0.01]", None, None, 0.01, 15),
        ("exact[gap=0]", None, None, 0, 15),
        ("mine[note=no,ones=1]", 1, "no", None, 9),
        ("mine[note=no,ones=2]", 2, "no", None, 10),
        ("mine[note=no,ones=3]", 3, "no", None, 12),
    ]
    done = cli_here(*config, "--out", "results", "--solvers", "exact", "--seeds", 2)
    assert "results: 1 graph, 2 solves" in done.stdout


@pytest.mark.slow
def test_a_sampler_gets_its_parameters_and_no_mistyped_one():
    optional_module("dimod")
    entries = [{"call": Constant, "parameters": {name: [1, 2]}} for name in ("ones", "once")]
    with pytest.raises(RunError, match="no keyword 'once': did you mean 'ones'"):
        distmaxcut.run(write("pick.qubo", PICK), solvers=entries, time_limit=1)
    assert table().select("ones", "objective").rows() == [(1, -3), (2, 0)]


def test_our_own_solver_gets_its_parameters(monkeypatch):
    from distmaxcut.solver import tiny

    seen, solve = [], tiny.solve_tiny
    monkeypatch.setattr(tiny, "solve_tiny", lambda *given: seen.append(given[1]) or solve(*given))
    entry = {"name": "distmaxcut", "parameters": {"sweeps": [10, 20], "roundings": 7}}
    distmaxcut.run(ring(5), solvers=[entry], time_limit=[1, 2])
    found = {(one.sweeps, one.seconds, one.parameters.roundings) for one in seen}
    assert (found, len(seen)) == ({(10, None, 7), (20, None, 7)}, 2)


def test_text_stays_text_and_settings_travel():
    text = "graphs: [007, no]\nno-bound: yes\ngap: 0.1%\ntime_limit: 1e-2\nshard: 0/2\nsolvers:\n"
    text += (
        "- &a {name: a, command: [cat, {graph}, 010, '{{x}}', '{p}'], parameters: {p: [[1, 2]]}}\n"
    )
    text += f"- {{<<: *a, parameters: {{p: {'é' * 300}}}}}\n"
    options = read_config(write("e.yaml", text))
    first, long = solvers = choose_solvers(options.pop("solvers"))
    expected = {"graphs": ["007", "no"], "bound": False, "gap": 0.001, "time_limit": [[0.01]]}
    assert options == expected | {"shard": "0/2"}
    assert (first.name, first.command[1:3]) == ("a[p=[1,2]]", ("{graph}", "010"))
    assert (len(long.name) < 60, long.keywords) == (True, {"p": "é" * 300})
    contest = whole_contest([], solvers, [1.0], 2, True)
    assert Contest.from_json(json.loads(json.dumps(contest.as_json()))) == contest


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seed: 3", "line 3: there is no option 'seed'; did you mean 'seeds'"),
        ("seeds: many", "line 3: expected a whole number"),
        ("graphs: G1", "line 3: the key 'graphs' is given twice"),
        ("solvers: [exact", "not valid YAML"),
        ("solvers:\n- name: a", "line 4: a solver needs a call or a command"),
        ("solvers:\n- name: a\n  comand: [cat]", "did you mean 'command'"),
        ("solvers:\n- command: cat {graph}", "a list of arguments"),
        ("solvers:\n- command: [cat, '{grahp}']", "did you mean 'graph'"),
        ("solvers:\n- command: [cat]", "no placeholder {graph}"),
        ("solvers:\n- {command: [cat, '{graph}'], parameters: {a: 1}}", "no placeholder {a}"),
        ("solvers:\n- command: [./absent, '{graph}']", "no such program"),
        ("solvers:\n- command: [./mine.py, '{graph}']", "not executable"),
        ("solvers:\n- {call: 'mine.py:first', parameters: {once: 1}}", "cannot take its param"),
        ("solvers:\n- {call: 'mine.py:first', parameters: {ones: []}}", "has no values"),
        ("solvers:\n- {call: 'mine.py:first', parameters: {seed: 1}}", "given by the run"),
        ("solvers:\n- {name: exact, call: 'mine.py:first'}", "two different solvers"),
        ("solvers:\n- {name: ../a, call: exact}", "cannot name a solver"),
        ("solvers:\n- {name: exact, parameters: {sweep: 1}}", "did you mean 'sweeps'"),
        ("solvers:\n- {name: exact, parameters: {sweeps: 1.5}}", "a whole number"),
        ("solvers:\n- {name: exact, parameters: {bound: false}}", "needs the bound"),
    ],
)
def test_refusals(text, cause):
    write("mine.py", FUNCTION)
    line = refusal_here("run", "--config", write("e.yaml", f"graphs: G11\ntime-limit: 1\n{text}\n"))
    assert line.startswith("error: e.yaml, line")
    assert cause in line
    assert not Path("results").exists()


PROGRAM = """import os, sys, time
how, graph, limit, seed, text = sys.argv[1:]
n, _ = map(int, open(graph).readline().split())
assert (limit, seed, text) == ("0.2", "0", "$(touch x); {seed} 'a b'")
print("starting 0 1", flush=True)
if how == "spins":
    print(*[1] * n)
    print(*[(-1) ** v for v in range(n)], end="")
if how == "fails":
    print("0" * n)
    sys.exit("no licence")
if how == "forks":
    done, tell = os.pipe()
    if not os.fork():
        os.setsid()
        if os.fork():
            os._exit(0)
        while time.process_time() < 0.5:
            pass
        os.write(tell, b"%d" % os.getpid())
        time.sleep(999)
    open("orphan", "wb", 0).write(os.read(done, 99))
    print("01" * (n // 2), flush=True)
    time.sleep(999)
"""


@pytest.mark.slow
def test_a_command_runs_with_no_shell_and_its_children_count_and_end():
    command = [
        sys.executable,
        "-S",
        write("p.py", PROGRAM),
        "{how}",
        "{graph}",
        "{time_limit}",
        "{seed}",
    ]
    command.append("$(touch x); {{seed}} 'a b'")
    grid = {"how": ["spins", "forks", "fails", "silent"]}
    entry = {"name": "p", "command": command, "parameters": grid}
    with pytest.raises(
        RunError, match=r"(?s)exit status 1: no licence.*printed no line.*'starting"
    ):
        distmaxcut.run(ring(6), solvers=[entry], time_limit=0.2)
    forks, spins = table().to_dicts()
    assert (forks["cut"], spins["cut"], spins["how"], forks["overran"]) == (6, 6, "spins", True)
    assert not Path("x").exists()
    if sys.platform == "linux":
        assert forks["cpu_seconds"] >= 0.5
        assert not psutil.pid_exists(int(Path("orphan").read_text()))
    write("p.py", PROGRAM + "# edited")
    entry["parameters"] = {"how": "spins"}
    assert distmaxcut.run(ring(6), solvers=[entry], time_limit=0.2).computed == 1


@pytest.mark.parametrize("weights", ["signed", "real"])
def test_partitions_weighed_together_give_the_history_of_one_by_one(weights):
    problem, rng = Problem(graph=random_graph(1, 14, 0.5, weights)), np.random.default_rng(0)
    partitions = np.repeat(rng.integers(2, size=(300, 14)).astype(bool), 2, axis=0)
    together, singly = Run(problem), Run(problem)
    for start in range(0, 600, 75):
        together.offer_all(partitions[start : start + 75], list(range(start, start + 75)))
    for k, sides in enumerate(partitions):
        singly.offer(sides, k)
    assert len(singly.found) > 2
    assert [t for t, _ in together.found] == [t for t, _ in singly.found]
