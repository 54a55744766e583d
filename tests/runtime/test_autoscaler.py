"""How many cores a driver asks for. No Ray starts."""

import subprocess
import sys

import pytest
import yaml

from distmaxcut.runtime import autoscaler
from distmaxcut.runtime.capacity import ClusterCapacity


def settings(most=8, **kinds):
    kinds = {"head": {"resources": {"CPU": 3}, "max_workers": 0}} | kinds
    return {"max_workers": most, "head_node_type": "head", "available_node_types": kinds}


def kind(cores, **more):
    return {"resources": {"CPU": cores}} | more


MIXED = settings(3, small=kind(4, max_workers=2), large=kind(32))


@pytest.mark.parametrize(
    ("file", "workers", "seconds", "asked"),
    [
        (settings(worker=kind(32)), [], 1e6, 3 + 8 * 32),
        (settings(worker=kind(32)), [], 100, 20),
        (settings(worker=kind(32)), [32] * 8, 1e6, 3 + 8 * 32),
        (settings(worker=kind(4, max_workers=2)), [], 1e6, 3 + 2 * 4),
        (settings(worker=kind(4)), [1], 1e6, 3 + 1 + 7 * 4),  # a node smaller than declared
        (settings(0, worker=kind(4)), [], 1e6, 3),
        (MIXED, [], 1e6, 3 + 4 + 4 + 32),
        (MIXED, [32, 32], 1e6, 3 + 64 + 4),
        (settings(worker={"resources": {}}), [4], 1e6, 15),  # unknown, so it doubles
        (None, [4], 1e6, 15),
    ],
)
def test_it_asks_at_once_for_all_that_the_autoscaler_is_sure_to_accept(
    tmp_path, monkeypatch, file, workers, seconds, asked
):
    (tmp_path / "my cluster.yaml").write_text(yaml.safe_dump(file))
    resources = [{"CPU": 3, autoscaler.HEAD: 1}, *({"CPU": cores} for cores in workers)]
    nodes, requests = [{"Alive": True, "Resources": one} for one in resources], []
    monkeypatch.setattr("ray.nodes", lambda: [*nodes, {"Alive": False, "Resources": {"CPU": 4}}])
    monkeypatch.setattr(autoscaler, "logs_folder", lambda: tmp_path)
    monkeypatch.setattr(autoscaler, "request_cores", requests.append)
    options = [f"--logs-dir={tmp_path}", *["--autoscaling-config=my cluster.yaml"] * bool(file)]
    monitor = [sys.executable, "-c", "import sys; sys.stdin.read()", *options]
    with subprocess.Popen(monitor, cwd=tmp_path, stdin=subprocess.PIPE):
        ClusterCapacity(print).adjust(seconds, 10**6)
    assert requests == [asked]
