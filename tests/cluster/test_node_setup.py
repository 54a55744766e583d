"""The commands that a launch adds, run by a real shell in a home folder of their own."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
from support import ROOT, optional_module, require

from distmaxcut.cluster import head, node_setup
from distmaxcut.cluster.config import read_config
from distmaxcut.cluster.job import WarmUp
from distmaxcut.cluster.node_setup import with_build

# It notes each call of pip, and fails if another is under way.
PYTHON = f"""#!/bin/sh
[ "$2" = pip ] || exec {sys.executable} "$@"
mkdir ~/installing || exit 1
printf '%s\\n' "$@" >> ~/pip
sleep 0.2
rmdir ~/installing
"""
# Ray's own launching, on a cloud that refuses in full whatever goes beyond three machines.
LAUNCH = """
import threading
from unittest.mock import Mock
from ray.autoscaler.v2.instance_manager.node_provider import NodeProviderAdapter
granted, lock = [], threading.Lock()
def create(config, tags, count, *_):
    with lock:
        assert sum(granted) + count <= 3
        granted.append(count)
reader = Mock()
reader.get_cached_autoscaling_config().get_cloud_node_config.return_value = {}
reader.get_cached_autoscaling_config().get_config.side_effect = lambda _, default: default
adapter = NodeProviderAdapter(Mock(create_node_with_resources_and_labels=create), reader)
adapter._do_launch({"worker": 10}, "request")
adapter._node_launcher_executors.shutdown()
print(sum(granted))
"""


@pytest.fixture
def start(tmp_path):
    """Starts a machine's commands, each in a subshell as Ray does."""
    (tmp_path / "python").write_text(PYTHON)
    (tmp_path / "python").chmod(0o755)
    paths = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "PYTHONPATH": f"{ROOT}:{tmp_path}"}
    environment = os.environ | paths | {"HOME": str(tmp_path)}

    def start(commands):
        script = " && ".join(f"({command})" for command in commands)
        return subprocess.Popen(["bash", "-c", script], env=environment, stdout=subprocess.PIPE)

    return start


def own_machines(commands, **changes):
    config = read_config(ROOT / "cluster-ssh.yaml")
    return replace(config, filled=config.filled | {"worker_setup_commands": commands}, **changes)


@pytest.mark.slow
def test_machines_that_share_a_home_take_turns_and_leave_a_good_install_alone(start, tmp_path):
    require(shutil.which("flock"), "flock")
    config = own_machines(["python -m pip install 'a b'  # the user's own"])
    commands = with_build(config, tmp_path)["worker_setup_commands"]
    machines = [start(commands) for _ in range(3)]
    assert [machine.wait(60) for machine in machines] == [0] * 3
    words = (tmp_path / "pip").read_text().splitlines()
    assert words.count("a b") == 3
    assert "--force-reinstall" not in words


@pytest.mark.slow
def test_a_node_gets_the_build_and_the_requirements_and_then_warms_up(
    start, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(node_setup, "build_digest", lambda: "another")
    config = own_machines([], requirements=("a>=1", "b[c]; os_name != '$(false)'"))
    warm_ups = [WarmUp(print, ["it's"], True)]
    machine = start(with_build(config, tmp_path, warm_ups)["worker_setup_commands"])
    assert machine.communicate(timeout=60)[0] == b'["it\'s"] True\n'
    assert {*config.requirements, "--force-reinstall"} < set(
        (tmp_path / "pip").read_text().split("\n")
    )
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(head, "_send", lambda requirements, **_: print(requirements))
    head.status(tmp_path / "jobs/job")
    assert capsys.readouterr().out == f"{list(config.requirements)}\n"


@pytest.mark.slow
def test_on_aws_a_request_above_the_quota_gets_what_the_quota_allows(start, tmp_path):
    optional_module("boto3")
    (tmp_path / "launch.py").write_text(LAUNCH)
    config = read_config(ROOT / "cluster.yaml")
    config.filled["head_start_ray_commands"] = ["python ~/launch.py"]
    head = start(with_build(config, tmp_path)["head_start_ray_commands"])
    assert head.communicate(timeout=60)[0] == b"3\n"
