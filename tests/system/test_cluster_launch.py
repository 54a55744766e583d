"""`--cluster` with the shipped files, Ray's own launcher and real SSH, to machines in namespaces."""

import importlib.util
import json
import os
import shlex
import shutil
import signal
import sys
import time

import numpy as np
import pytest
import yaml
from hosts import HOME, USER, Network
from lakes import cli_here, execute_here
from support import COMMAND, ROOT, dense, kill_all, random_graph, require, rows, those, wait_until
from wheels import write_wheels

import distmaxcut

# Holds a run at a known point for as long as the test needs.
GATED = f"""import os, time, networkx
def gated(vectors, rng):
    while os.path.exists("{HOME}/closed"):
        open("{HOME}/waiting", "w").close()
        time.sleep(0.1)
    return vectors @ rng.normal(size=vectors.shape[1]) > 0
"""
METHODS = "rr,kmeans-nm,mine.py:gated"
GRID = ["run", "--graphs", "G14,my graph.txt", "--methods", METHODS, "--seeds", "20"]
ON_CLUSTER = [*COMMAND, *GRID, "--cluster", "cluster.yaml", "--yes"]


def write_inputs(folder):
    (folder / "my graph.txt").write_text("a b 2\nb c 1\nc d 1\nd e 3\ne a 1\n")
    (folder / "mine.py").write_text(GATED)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """The whole grid in `results`, and a part of it in `partial`."""
    write_inputs(folder := tmp_path_factory.mktemp("local"))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr("distmaxcut.study.placement.execute", execute_here)
        cli_here(*GRID)
        cli_here(*GRID[:3], "--methods", "rr", "--seeds", "7", "--out", "partial")
    return folder


@pytest.fixture
def wheels(network):
    return write_wheels(network.key.parent / "wheels")


@pytest.fixture
def network(tmp_path, local):
    with Network(tmp_path, "laptop", "head", "worker") as network:
        write_inputs(network.hosts[0].home)
        yield network


def shipped(name, network):
    """Ray's start is changed, since both commands would aim a socket at a public address."""
    _, head, worker = network.hosts
    config = yaml.safe_load((ROOT / name).read_text())
    config["metadata"]["distmaxcut"]["requirements"] = ["networkx>=3"]
    config["head_start_ray_commands"][-1] += f" --node-ip-address={head.address}"
    config["worker_start_ray_commands"][-1] = f"python ~/join.py $RAY_HEAD_IP:6379 {worker.address}"
    return config


def until_the_worker_is_held(laptop, worker, *command):
    (worker.home / "closed").touch()
    with (log := laptop.folder / "held").open("w") as file:
        run = laptop.popen(*command, stdout=file)
    wait_until(lambda: (worker.home / "waiting").exists() or run.poll() is not None, 300, "a trial")
    assert run.poll() is None, log.read_text()
    return run


def test_own_machines_from_a_bare_python_to_ctrl_c_under_tee(network, wheels, local):
    laptop, head, worker = network.hosts
    for host in (head, worker):
        host.serve_ssh(network.key, wheels)
    config = shipped("cluster-ssh.yaml", network)
    config["provider"] |= {"head_ip": head.address, "worker_ips": [laptop.address]}
    config["auth"] = {"ssh_user": USER, "ssh_private_key": str(network.key)}
    config["head_start_ray_commands"][-1] += " --num-cpus=0"
    (laptop.home / "cluster.yaml").write_text(yaml.safe_dump(config))
    (line,) = laptop.run(*ON_CLUSTER, status=2).splitlines()
    assert line.startswith(f"error: cluster.yaml: cannot reach {laptop.address} over SSH")

    config["provider"]["worker_ips"] = [worker.address]
    failing = {"setup_commands": ["echo the mirror timed out", "cat /absent"]}
    (laptop.home / "cluster.yaml").write_text(yaml.safe_dump(config | failing))
    line = laptop.run(*ON_CLUSTER, status=1).splitlines()[-1]
    assert line.startswith("error: starting the cluster failed: cat: /absent: No such file")

    (laptop.home / "cluster.yaml").write_text(yaml.safe_dump(config))
    run = until_the_worker_is_held(laptop, worker, *ON_CLUSTER)
    assert list(worker.home.glob(".distmaxcut/venv/lib/*/site-packages/distmaxcut/cluster/head.py"))

    # The connection drops, and the run goes on. Then the laptop dies, and Ray's memory with it.
    def following():
        return set(those(head.processes("cluster.head follow"), lambda p: p.name() != "bash"))

    kill_all(first := wait_until(following))
    wait_until(lambda: following() - first)
    kill_all(those(laptop.processes(), lambda p: p.name() != "nsenter"))
    run.wait()
    laptop.run("sh", "-c", "rm /run/tmp/ray/cluster-*.state")
    (driver,) = head.processes("cluster.head drive")
    assert (head.home / ".distmaxcut/requirements").read_text() == "networkx>=3\n"

    # The same command attaches. Ctrl-C ends `tee` too, and still fetches and tears down.
    piped = f"trap : INT; {shlex.join(ON_CLUSTER)} 2>&1 | tee log; exit ${{PIPESTATUS[0]}}"
    run = laptop.popen("bash", "-c", piped)
    while "trials" not in (line := run.stdout.readline()):
        assert line, (laptop.home / "log").read_text()
    assert "attached to the run" in (laptop.home / "log").read_text()
    assert head.processes("cluster.head drive") == [driver]
    tee = those(laptop.processes(), lambda p: p.name() == "tee")
    command = those(laptop.processes(), lambda p: "--cluster" in p.cmdline())
    kill_all([*tee, *command], signal.SIGINT)
    assert run.wait(200) == 130
    assert list(laptop.home.glob("results/relaxations/*/*.parquet"))
    assert rows(laptop.home / "results").height < rows(local / "results").height
    wait_until(lambda: not any(host.processes() for host in network.hosts), 90, "the last process")
    assert not list(head.home.glob(".distmaxcut/jobs/*"))

    # A solve takes the same way, and brings its proof home.
    np.savetxt(laptop.home / "dense", dense(random_graph(3, 76, 1, "signed")), "%d")
    solve = "solve", "dense", "--exact", "--out", "r.json", "--cluster", "cluster.yaml", "--yes"
    assert "proven optimal" in laptop.run(*COMMAND, *solve)
    assert distmaxcut.verify(laptop.home / "dense", laptop.home / "r.json").optimal
    wait_until(lambda: not any(host.processes() for host in network.hosts), 90, "the last process")


def test_a_new_aws_account_with_a_laptop_that_vanishes_and_one_that_stays(network, wheels, local):
    require(importlib.util.find_spec("moto"), "moto")
    laptop, head, worker = network.hosts
    account = {
        "AWS_ENDPOINT_URL": f"http://{laptop.address}:5000",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_DEFAULT_REGION": "us-west-2",
    }
    laptop.environment |= account
    with (log := laptop.folder / "moto").open("w") as file:
        addresses = (host.address for host in network.hosts)
        laptop.popen(sys.executable, ROOT / "tests/system/new_account.py", *addresses, stdout=file)
    head.serve_ssh(network.key, wheels, **account)
    worker.serve_ssh(network.key, wheels)
    wait_until(lambda: "Running on" in log.read_text(), what="moto")

    def aws(script):
        start = "import boto3, distmaxcut; ec2, iam, s3 = map(boto3.resource, ['ec2', 'iam', 's3'])"
        return laptop.run(sys.executable, "-c", f"{start}\n{script}")

    def states():
        return aws("print(*(i.state['Name'] for i in ec2.instances.all()))").split()

    # With the role there already, Ray does not wait half a minute for it to spread.
    aws(f"""
ec2.import_key_pair(KeyName="ray-autoscaler_us-west-2", PublicKeyMaterial=open("{network.key}.pub").read())
iam.create_role(RoleName="ray-autoscaler-v1", AssumeRolePolicyDocument="{{}}")
iam.create_instance_profile(InstanceProfileName="ray-autoscaler-v1").add_role(RoleName="ray-autoscaler-v1")
s3.create_bucket(Bucket="lakes", CreateBucketConfiguration={{"LocationConstraint": "us-west-2"}})
""")
    (laptop.home / ".ssh").mkdir()
    shutil.copy(network.key, laptop.home / ".ssh/ray-autoscaler_us-west-2.pem")
    config = shipped("cluster.yaml", network)
    config["available_node_types"]["head"]["resources"]["CPU"] = 1  # to suit the test's machine
    config["metadata"]["distmaxcut"]["end_after_hours"] = 0.02
    (laptop.home / "cluster.yaml").write_text(yaml.safe_dump(config))

    (laptop.home / "free-plan").touch()
    line = laptop.run(*ON_CLUSTER, "--out", "unused", status=1).splitlines()[-1]
    assert line.startswith(
        "error: starting the cluster failed: the AWS account is on the Free plan"
    )
    (laptop.home / "free-plan").unlink()

    # The autoscaler sets a worker up. The laptop goes; the head saves the results and ends all.
    (head.home / "closed").touch()
    run = until_the_worker_is_held(laptop, worker, *ON_CLUSTER, "--out", "s3://lakes/study")
    kill_all(those(laptop.processes("distmaxcut"), lambda p: "new_account" not in str(p.cmdline())))
    run.wait()
    assert states() == ["running"] * 2
    for host in (head, worker):
        (host.home / "closed").unlink()
    wait_until(lambda: not head.processes("cluster.head drive"), what="the job's end")
    os.utime(head.home / ".distmaxcut/switch.json", (time.time() - 80,) * 2)
    wait_until(lambda: not head.processes("cluster.head guard"), what="the switch")
    assert states() == ["terminated"] * 2
    aws("""
from distmaxcut.study.head_job import save_to
save_to("s3://lakes/study", "copy")""")
    assert rows(laptop.home / "copy").equals(rows(local / "results"))

    # Now AWS grants no worker. The run says why, and the head does the work.
    kill_all(head.processes())
    worker.power_off()
    shutil.rmtree(head.home / ".distmaxcut/jobs")
    without_records = shutil.ignore_patterns("runs")
    shutil.copytree(local / "partial", laptop.home / "results", ignore=without_records)
    (head.home / "closed").touch()
    run, output = laptop.popen(*ON_CLUSTER), ""
    while "Max spot instance count exceeded" not in output:
        output += (line := run.stdout.readline())
        assert line, output
    (head.home / "closed").unlink()
    output += run.communicate(timeout=200)[0]
    assert run.returncode == 0, output
    assert "106 trials computed, 14 already" in output
    assert "INFO" not in output
    assert rows(laptop.home / "results").equals(rows(local / "results"))
    records = [json.loads(path.read_text()) for path in laptop.home.glob("results/runs/*")]
    assert [(r["trials_by_host"], r["solves_by_host"]) for r in records] == [({"head": 106}, {})]
    assert states() == ["terminated"] * 3
