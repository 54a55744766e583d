"""A run whose own code would lack a package on the cluster is refused before anything starts."""

import networkx as nx
import pytest
import yaml
from lakes import cli_here, refusal_here
from support import ROOT, optional_module

import distmaxcut
from distmaxcut.cluster.lifecycle import Cluster

SOLVE = "def mine(graph, limit, seed):\n    {}\n    return [0] * graph.n\n"


class LaunchedError(Exception):
    pass


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    def launch(_cluster, job, _watcher):
        raise LaunchedError(job)

    monkeypatch.setattr(Cluster, "run", launch)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_own_helper.py").touch()
    (tmp_path / "g").write_text("a b\nb c\n")

    def cluster(setup=(), **section):
        settings = yaml.safe_load((ROOT / "cluster-ssh.yaml").read_text())
        settings["metadata"]["distmaxcut"] |= section
        settings["setup_commands"] += setup
        (tmp_path / "c.yaml").write_text(yaml.safe_dump(settings))
        return "c.yaml"

    return cluster


def arguments(solver, file):
    return "run", "--graphs=g", "--solvers", solver, "--time-limit=1", "--cluster", file


@pytest.mark.parametrize(
    ("top", "inside", "file", "cause"),
    [
        ("import json, numpy, scipy.sparse, dateutil, distmaxcut", "pass", {}, None),
        ("import networkx", "pass", {}, "metadata.distmaxcut.requirements: networkx=="),
        ("", "from _pytest import main", {}, "requirements: pytest=="),
        ("import pluggy", "pass", {"requirements": ["PyTest>=8"]}, None),
        ("import networkx", "pass", {"setup": ["pip install 'networkx>=3'"]}, None),
        ("try: import networkx\nexcept ImportError: pass", "pass", {}, None),
        ("def plot():\n    import networkx", "pass", {}, None),
        ("import my_own_helper", "pass", {}, "mine imports my_own_helper, which belongs to no"),
        ("import my_own_helper", "pass", {"requirements": ["absent-here"]}, "belongs to no"),
        ("import my_own_helper", "pass", {"provided": ["my_own_helper"]}, None),
        ("", "import only_there", {}, "mine imports only_there"),
        ("", "import only_there", {"requirements": ["absent-here"]}, None),
    ],
)
def test_a_files_imports(cluster, tmp_path, top, inside, file, cause):
    (tmp_path / "mine.py").write_text(f"{top}\n{SOLVE.format(inside)}")
    command = *arguments("mine.py:mine", cluster(**file)), "--dry-run"
    if cause:
        assert cause in refusal_here(*command)
    else:
        assert "Cluster distmaxcut-ssh" in cli_here(*command).stdout


@pytest.mark.parametrize("command", ["pip install -r needs.txt", "bash ~/prepare.sh"])
def test_a_file_that_may_bring_more_is_only_warned_of(cluster, tmp_path, command):
    (tmp_path / "s.py").write_text("import networkx\n" + SOLVE.format("pass"))
    given = arguments("s.py:mine", cluster([command]))
    assert "requirements: networkx==" in cli_here(*given, "--dry-run").stdout


def test_a_sampler_needs_dimod(cluster):
    optional_module("dimod")
    assert "requirements: dimod==" in refusal_here(*arguments("dimod:RandomSampler", cluster()))
    file = cluster(requirements=["dimod"])
    assert "with dimod" in cli_here(*arguments("dimod:RandomSampler", file), "--dry-run").stdout


def test_of_packages_that_share_a_name_the_one_with_the_module_counts(cluster, tmp_path):
    (tmp_path / "our_space").mkdir()
    for name in ("one", "two"):
        (tmp_path / f"our_space/{name}.py").write_text("thing = 1")
        (info := tmp_path / f"our_{name}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: our-{name}\nVersion: 1\n")
        (info / "RECORD").write_text(f"our_space/{name}.py,,\n")
    (tmp_path / "mine.py").write_text(SOLVE.format("from our_space.two import thing"))
    line = refusal_here(*arguments("mine.py:mine", cluster(requirements=["our-one"])))
    assert line.endswith("requirements: our-two==1")


def by_a_global(vectors, rng):
    return nx.empty_graph(len(vectors))


def by_a_late_import(vectors, rng):
    import networkx

    return networkx.empty_graph(len(vectors))


@pytest.mark.parametrize("rounding", [by_a_global, by_a_late_import])
def test_a_function_objects_imports(cluster, rounding):
    with pytest.raises(distmaxcut.InputError, match=f"^{rounding.__name__} needs .* networkx=="):
        distmaxcut.run("g", methods=rounding, cluster=cluster())
    with pytest.raises(LaunchedError):
        distmaxcut.run("g", methods=rounding, cluster=cluster(requirements=["networkx"]))


def test_the_nodes_compile_for_the_work_that_the_job_has(cluster):
    def warm_ups(**options):
        with pytest.raises(LaunchedError) as launched:
            distmaxcut.run("g", cluster=cluster(), **options)
        return [(call.func.__name__, *call.args) for call in launched.value.args[0].warm_ups]

    trials = warm_ups(methods="mst,fuzzy", local_search="walk")
    assert trials == [("compile_trials", ["fuzzy", "mst"], ["walk"])]
    assert warm_ups(solvers="exact") == [("compile_solver", True, True)]
