"""`--address` on real clusters that grow, shrink and lose nodes."""

import json
import re
import secrets
import sys

import numpy as np
import polars as pl
import yaml
from hosts import JOIN, Network
from support import (
    COMMAND,
    dense,
    kill_all,
    random_graph,
    rows,
    saved_nodes,
    those,
    trial_files,
    wait_until,
)

import distmaxcut

GRAPHS = ["G55", "G57", "G58", "G62", "G63", "G65"]
RUN = [*COMMAND, "run", "--graphs", ",".join(GRAPHS), "--address"]
START_HEAD = ["ray", "start", "--head", "--port=6379", "--include-dashboard=false"]
QUICK_TO_NOTICE = {"RAY_health_check_period_ms": "1000", "RAY_health_check_timeout_ms": "2000"}
FAKE_HEAD = "fffffffffffffffffffffffffffffffffffffffffffffffffff00000"
AUTOSCALING = {
    "cluster_name": "fake",
    "max_workers": 2,
    "idle_timeout_minutes": 0.05,
    "provider": {
        "type": "external",
        "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
        "launch_multiple": True,
    },
    "head_node_type": "ray.head.default",
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "worker": {"resources": {"CPU": 1}, "node_config": {}, "min_workers": 0, "max_workers": 2},
    },
    "auth": {},
    "file_mounts": {},
    **{key: [] for key in ("cluster_synced_files", "initialization_commands", "setup_commands")},
    **{
        f"{node}_{step}_commands": []
        for node in ("head", "worker")
        for step in ("setup", "start_ray")
    },
}
ASKING = """# ASKING
import time
from distmaxcut.runtime import autoscaler
from distmaxcut.runtime.target import RayTarget
autoscaler.LAPSE_SECONDS, request = 8, autoscaler.request_cores
autoscaler.request_cores = lambda cores: (print(cores, flush=True), request(cores))
with RayTarget(address="auto").connected() as capacity:
    while True:
        capacity.adjust(1e6, 1000)
        time.sleep(0.1)
"""
# The embedded Ray has a token of its own, and the cluster has another.
IN_TURN = """import ray
from distmaxcut.runtime.target import RayTarget
for address in ("auto", None, "auto"):
    with RayTarget(None if address else 1, address).connected():
        print("at", ray.nodes()[0]["NodeManagerAddress"])
"""


def expected_rows(study):
    return rows(study).filter(pl.col("graph").is_in(GRAPHS))


def share_a_token(hosts):
    token = secrets.token_hex(32)
    for host in hosts:
        host.environment |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": token}


def test_the_autoscaler_goes_from_zero_workers_to_two_and_back(tmp_path, study):
    with Network(tmp_path, "head") as network:
        (head,) = network.hosts
        share_a_token([head])
        (head.home / "fake.yaml").write_text(yaml.safe_dump(AUTOSCALING))
        fake = [
            "RAY_FAKE_CLUSTER=1",
            "AUTOSCALER_UPDATE_INTERVAL_S=1",
            "RAY_enable_autoscaler_v2=1",
        ]
        fake += [
            f"RAY_CLOUD_INSTANCE_ID={FAKE_HEAD}",
            f"RAY_OVERRIDE_NODE_ID_FOR_TESTING={FAKE_HEAD}",
        ]
        head.run("env", *fake, *START_HEAD, "--num-cpus=0", "--autoscaling-config=fake.yaml")

        def workers():
            return len(those(head.processes(), lambda process: process.name() == "raylet")) - 1

        assert workers() == 0
        # The driver stays connected afterwards, so nodes leave only if the run has let go of them.
        script = f"import distmaxcut, ray, time; ray.init('auto'); distmaxcut.run({GRAPHS}); open('done', 'w'); time.sleep(600)"
        run = head.popen(sys.executable, "-c", script, stdout=None)
        wait_until(lambda: workers() == 2, 120, "the second worker")
        wait_until((head.home / "done").exists, 300, "the end of the run")
        assert rows(head.home / "results").equals(expected_rows(study))
        wait_until(lambda: workers() == 0, 120, "the workers' leaving")
        assert run.poll() is None

        # A driver asks for the whole cap at once, and is killed. Its request lapses.
        asking = head.popen(sys.executable, "-c", ASKING)
        wait_until(lambda: workers() == 2, 120, "the workers that were asked for")
        kill_all(those(head.processes("ASKING"), lambda process: process.name() != "nsenter"))
        assert asking.stdout.readline() == "2\n"
        wait_until(lambda: workers() == 0, 50, "the lapse of the request")
        wait_until(lambda: not head.processes("ray::_Keeper"), 10, "the end of its keeper")


def test_a_node_that_joins_is_used_and_its_loss_costs_only_the_work_in_flight(tmp_path, study):
    with Network(tmp_path, "head", "worker") as network:
        head, worker = network.hosts
        share_a_token(network.hosts)
        assert "found no Ray" in head.run(*RUN, "auto", status=2)
        assert "no Ray answers at" in head.run(*RUN, f"{worker.address}:6379", status=2)
        head.environment |= QUICK_TO_NOTICE
        head.run(*START_HEAD, "--num-cpus=0", f"--node-ip-address={head.address}")
        run = head.popen(*RUN, "auto")
        worker.run(sys.executable, "-c", JOIN, f"{head.address}:6379", worker.address)
        wait_until(
            lambda: trial_files(head.home / "results") and worker.processes("ray::run_batch"),
            what="work on the new node",
        )
        worker.check_no_stray_traffic()
        worker.power_off()
        head.run(sys.executable, "-c", JOIN, f"{head.address}:6379", head.address)

        output = run.communicate(timeout=400)[0]
        assert run.returncode == 0, output
        assert rows(head.home / "results").equals(expected_rows(study))
        record = json.loads(max(head.home.glob("results/runs/*")).read_text())
        assert record["trials_by_host"]["worker"] > 0
        assert record["retries"] > 0
        assert sum(record["solves_by_host"].values()) == len(GRAPHS)


def test_a_proof_outlives_a_node_that_is_lost(tmp_path):
    with Network(tmp_path, "head", "worker") as network:
        head, worker = network.hosts
        share_a_token(network.hosts)
        np.savetxt(head.home / "g", dense(random_graph(0, 125, 1, "signed")), "%d")
        head.environment |= QUICK_TO_NOTICE
        head.run(*START_HEAD, "--num-cpus=0", f"--node-ip-address={head.address}")
        visited = re.findall(r"^at (.*)", head.run(sys.executable, "-c", IN_TURN), re.MULTILINE)
        assert visited == [head.address, "127.0.0.1", head.address]
        options = "--exact", "--address", "auto", "--checkpoint", "kept", "--out", "r.json"
        run = head.popen(*COMMAND, "solve", "g", *options)
        worker.run(sys.executable, "-c", JOIN, f"{head.address}:6379", worker.address)
        wait_until(lambda: saved_nodes(head.home / "kept"), 200, "work on the new node")
        worker.check_no_stray_traffic()
        assert run.poll() is None
        worker.power_off()
        head.run(sys.executable, "-c", JOIN, f"{head.address}:6379", head.address)
        assert "proven optimal" in run.communicate(timeout=400)[0]
    assert distmaxcut.verify(head.home / "g", head.home / "r.json").optimal


def test_a_full_disk_stops_the_run_and_leaves_a_lake_that_opens(tmp_path, without_ray):
    with Network(tmp_path, "laptop") as network:
        (laptop,) = network.hosts
        laptop.run("sh", "-c", "mkdir small && mount -t tmpfs -o size=400k tmpfs small")
        run = [*COMMAND, "run", "--graphs", "G11-G13", "--out", "small"]
        output = laptop.run(*run, status=1)
        assert output.splitlines()[-1].startswith(
            "error: cannot write to small: No space left on device"
        )
        laptop.run("cp", "-r", "small", "copy")
    kept = rows(laptop.home / "copy").height
    assert 0 < kept < 909
    assert distmaxcut.run("G11-G13", laptop.home / "copy").computed == 909 - kept
