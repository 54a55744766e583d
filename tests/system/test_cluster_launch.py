"""`--cluster` over real SSH, with Ray's own launcher, to a head and a worker in namespaces."""

import json
import signal

import pytest
import yaml
from hosts import HOME, Network
from support import COMMAND, ROOT, cli, kill_all, rows, wait_until

# Holds a run at a known point for as long as the test needs.
GATED = f"""import os, time
def gated(vectors, rng):
    while os.path.exists("{HOME}/closed"):
        open("{HOME}/waiting", "w").close()
        time.sleep(0.1)
    return vectors @ rng.normal(size=vectors.shape[1]) > 0
"""
GRID = [
    "run",
    "--graphs",
    "G14,my graph.txt",
    "--methods",
    "rr,kmeans-nm,mine.py:gated",
    "--seeds",
    "20",
]
ON_CLUSTER = [*COMMAND, *GRID, "--cluster", "cluster.yaml", "--yes"]


def write_inputs(folder):
    (folder / "my graph.txt").write_text("a b 2\nb c 1\nc d 1\nd e 3\ne a 1\n")
    (folder / "mine.py").write_text(GATED)


@pytest.fixture(scope="module")
def local_rows(tmp_path_factory):
    write_inputs(folder := tmp_path_factory.mktemp("local"))
    cli(*GRID, cwd=folder)
    return rows(folder / "results")


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    with Network(tmp_path_factory.mktemp("hosts"), "laptop", "head", "worker") as network:
        laptop, head, worker = network.hosts
        head.serve_ssh(network.key)
        worker.serve_ssh(network.key)
        config = yaml.safe_load((ROOT / "cluster-ssh.yaml").read_text())
        config["provider"] |= {"head_ip": head.address, "worker_ips": [worker.address]}
        config["auth"] = {"ssh_user": "root", "ssh_private_key": str(network.key)}
        config["setup_commands"] = []  # they would download Ray
        config["head_start_ray_commands"][-1] += f" --node-ip-address={head.address} --num-cpus=0"
        config["worker_start_ray_commands"][-1] = (
            f"python ~/join.py $RAY_HEAD_IP:6379 {worker.address}"
        )
        (laptop.home / "cluster.yaml").write_text(yaml.safe_dump(config))
        write_inputs(laptop.home)
        yield network


def held_run(laptop, worker, out):
    (worker.home / "waiting").unlink(missing_ok=True)
    (worker.home / "closed").touch()
    run = laptop.popen(*ON_CLUSTER, "--out", out)
    wait_until(lambda: (worker.home / "waiting").exists() or run.poll() is not None, 300, "a trial")
    assert run.poll() is None, run.stdout.read()
    return run


def assert_nothing_is_left(network):
    wait_until(
        lambda: not any(host.processes() for host in network.hosts), 90, "the end of every process"
    )


def test_ctrl_c_fetches_what_has_finished_and_tears_down(network, local_rows):
    laptop, head, worker = network.hosts
    run = held_run(laptop, worker, "results")
    (driver,) = laptop.processes("--cluster")
    wait_until(lambda: list(head.home.glob(".distmaxcut/jobs/*/lake/relaxations/*")))
    driver.send_signal(signal.SIGINT)
    output = run.communicate(timeout=200)[0]
    assert run.returncode == 130, output
    assert list(laptop.home.glob("results/relaxations/*/*.parquet"))
    assert rows(laptop.home / "results").height < local_rows.height
    assert_nothing_is_left(network)


def test_up_install_run_reattach_fetch_down(network, local_rows):
    laptop, head, worker = network.hosts
    laptop.run(*COMMAND, *GRID[:3], "--methods", "rr", "--seeds", "7", "--out", "partial")
    run = held_run(laptop, worker, "partial")

    # The connection drops, and the run goes on; then the laptop's program dies too.
    (following,) = wait_until(
        lambda: [p for p in head.processes("cluster.head follow") if p.name() != "bash"]
    )
    following.kill()
    wait_until(
        lambda: (
            {p.pid for p in head.processes("cluster.head follow") if p.name() != "bash"}
            - {following.pid}
        )
    )
    kill_all(laptop.processes())
    run.wait()
    assert head.processes("cluster.head drive")

    # The same command attaches; when it cannot fetch, it tears nothing down and says so.
    broken = laptop.home / "bin/rsync"
    broken.parent.mkdir()
    broken.write_text("#!/bin/sh\necho rsync error: broken on purpose; exit 1\n")
    broken.chmod(0o755)
    run = laptop.popen(
        "env", f"PATH={HOME}/bin:{laptop.environment['PATH']}", *ON_CLUSTER, "--out", "partial"
    )
    while "attached to the run" not in (line := run.stdout.readline()):
        assert line
    (worker.home / "closed").unlink()
    output = run.communicate(timeout=300)[0]
    assert run.returncode == 1, output
    for words in (
        "IS STILL RUNNING",
        "NOT fetched",
        "ray rsync-down cluster.yaml",
        "ray down cluster.yaml",
    ):
        assert words in output
    assert head.processes("gcs_server")

    output = laptop.run(*ON_CLUSTER, "--out", "partial")
    assert "106 trials computed, 14 already" in output
    assert rows(laptop.home / "partial").equals(local_rows)
    records = [json.loads(path.read_text()) for path in laptop.home.glob("partial/runs/*")]
    remote = [record for record in records if record["address"] and record["trials_by_host"]]
    assert [(r["trials_by_host"], r["solves_by_host"]) for r in remote] == [({"worker": 106}, {})]
    assert list(worker.home.glob("venv/lib/*/site-packages/distmaxcut/cluster/head.py"))
    assert_nothing_is_left(network)


def test_keep_leaves_the_cluster_up_and_so_does_a_later_run(network):
    laptop, head, _ = network.hosts
    small = [
        *COMMAND,
        "run",
        "--graphs",
        "G11",
        "--methods",
        "rr",
        "--cluster",
        "cluster.yaml",
        "--out",
        "kept",
    ]
    assert "--yes" in laptop.run(*small, status=2)
    assert not head.processes()
    assert "left up" in laptop.run(*small, "--seeds", "2", "--keep", "--yes")
    (server,) = head.processes("gcs_server --")
    assert "left up" in laptop.run(*small, "--seeds", "3")  # nothing to start, so nothing to ask
    assert head.processes("gcs_server --") == [server]
    assert rows(laptop.home / "kept").height == 3


def test_an_unreachable_host_is_named_before_anything_starts(network):
    laptop, _, worker = network.hosts
    text = (laptop.home / "cluster.yaml").read_text()
    (laptop.home / "wrong.yaml").write_text(
        text.replace(f"- {worker.address}", f"- {laptop.address}")
    )
    output = laptop.run(
        *COMMAND,
        "run",
        "--graphs",
        "G1",
        "--cluster",
        "wrong.yaml",
        "--yes",
        "--out",
        "none",
        status=2,
    )
    assert output.startswith(f"error: wrong.yaml: cannot reach {laptop.address} over SSH")
    assert len(output.splitlines()) == 1
