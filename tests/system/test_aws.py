"""The shipped AWS file and the S3 lake, against moto on loopback."""

import importlib.metadata
import importlib.util
import json
import os
import shutil
import socket
import subprocess
import sys

import polars as pl
import psutil
import pytest
from support import ROOT, cli, kill_all, refusal, require, rows, start_cli, wait_until

import distmaxcut
from distmaxcut.cluster.config import read_config

GRAPHS = ["G11", "G14", "G22", "G32", "G55", "G57", "G62"]


@pytest.fixture(scope="module")
def moto(tmp_path_factory):
    require(
        importlib.util.find_spec("moto") and importlib.util.find_spec("boto3"), "moto and boto3"
    )
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    log = tmp_path_factory.mktemp("moto") / "requests"
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with log.open("w") as file:
        server = subprocess.Popen(
            command,
            env=os.environ | {"MOTO_IAM_LOAD_MANAGED_POLICIES": "true"},
            stderr=file,
            stdout=file,
        )
    wait_until(lambda: "Running on" in log.read_text(), what="moto")
    yield f"http://127.0.0.1:{port}", log
    server.kill()
    server.wait()


@pytest.fixture
def no_credentials(monkeypatch, tmp_path):
    for name in [
        name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")
    ]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:9")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def aws(moto, no_credentials, monkeypatch):
    import boto3

    settings = {
        "ENDPOINT_URL": moto[0],
        "ACCESS_KEY_ID": "test",
        "SECRET_ACCESS_KEY": "test",
        "DEFAULT_REGION": "us-east-1",
    }
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    return boto3.Session()


def test_the_shipped_file_passes_rays_bootstrap_and_opens_only_ssh(aws, tmp_path):
    config = read_config(ROOT / "cluster.yaml")
    script = (
        "import json, sys, time; from ray.autoscaler import sdk\n"
        "time.sleep = lambda _: None  # Ray waits for IAM changes to spread, and moto's are instant\n"
        "open('resolved.json', 'w').write(json.dumps(sdk.bootstrap_config(json.load(sys.stdin), no_config_cache=True)))"
    )
    for settings in (config.settings, config.with_build(tmp_path)):
        subprocess.run(
            [sys.executable, "-c", script],
            input=json.dumps(settings),
            text=True,
            check=True,
            timeout=300,
        )
    resolved = json.loads((tmp_path / "resolved.json").read_text())
    head, worker = (resolved["available_node_types"][name] for name in ("head", "worker"))
    assert (head["resources"]["CPU"], worker["min_workers"]) == (0, 0)
    assert worker["node_config"]["InstanceMarketOptions"] == {"MarketType": "spot"}
    assert (resolved["auth_mode"], resolved["provider"]["cache_stopped_nodes"]) == ("token", False)
    for node in ("head", "worker"):
        commands = resolved[f"{node}_setup_commands"]
        assert sum(f"=={importlib.metadata.version('ray')}" in command for command in commands) == 1
        assert commands[-1].endswith(".whl")
    assert f":{importlib.metadata.version('ray')}-py311" in resolved["docker"]["image"]
    ec2 = aws.client("ec2", region_name=resolved["provider"]["region"])
    (group,) = ec2.describe_security_groups(GroupIds=head["node_config"]["SecurityGroupIds"])[
        "SecurityGroups"
    ]
    assert [rule["FromPort"] for rule in group["IpPermissions"] if rule["IpRanges"]] == [22]


def test_it_asks_before_it_spends(aws):
    require(all(map(shutil.which, ("ssh", "rsync"))), "ssh and rsync")
    declined = cli(
        "run", "--graphs", "G1", "--cluster", ROOT / "cluster.yaml", input="n\n", status=1
    )
    assert "0 to 4 × c6i.2xlarge (spot)" in declined.stderr
    assert "Go ahead? [y/N] error: nothing was started" in declined.stderr
    assert not aws.client("ec2", region_name="us-west-2").describe_instances()["Reservations"]


def test_a_dry_run_needs_no_credentials_and_a_real_one_names_the_local_command(
    no_credentials, tmp_path
):
    require(importlib.util.find_spec("boto3"), "boto3")
    plan = cli("run", "--graphs", "all", "--cluster", ROOT / "cluster.yaml", "--dry-run").stdout
    assert "71 relaxations and 21,513 trials" in plan
    assert "head: 1 × m6i.large (on demand)" in plan
    assert not (tmp_path / "results").exists()
    line = refusal("run", "--cluster", ROOT / "cluster.yaml", "--yes", "--graphs", "all")
    assert "no AWS credentials" in line
    assert line.endswith(": distmaxcut run --graphs all")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "boto3", None)
    with pytest.raises(distmaxcut.InputError, match="aws extra"):
        read_config(ROOT / "cluster.yaml")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "setup_commands:",
            "setup_comands:",
            r"line \d+: unknown key 'setup_comands'; did you mean 'setup_commands'",
        ),
        ("auth_mode: token", "auth_mode: tokens", r"line 9: auth_mode: 'tokens' is not one of"),
        ("type: local", "type: lokal", "did you mean 'local'"),
        ("  head_ip:", "  head:", "needs `head_ip`"),
        ("provider:", "provider: [", "line .*not valid YAML"),
        ("ssh_user:", "user:", "needs `ssh_user`"),
    ],
)
def test_a_bad_file_gets_one_line(tmp_path, old, new, cause):
    (tmp_path / "bad.yaml").write_text((ROOT / "cluster-ssh.yaml").read_text().replace(old, new))
    with pytest.raises(distmaxcut.InputError, match=cause) as error:
        read_config(tmp_path / "bad.yaml")
    assert "\n" not in str(error.value)


def test_a_lake_on_s3_survives_a_kill_and_resumes_cheaply(aws, moto, study, tmp_path):
    s3, lake = aws.client("s3"), "s3://lakes/my lake"
    command = ("run", "--graphs", ",".join([*GRAPHS, "007"]), "--out", lake)
    (tmp_path / "007").write_text("a b\n")
    assert "cannot write to s3://lakes" in refusal(*command)
    s3.create_bucket(Bucket="lakes")

    run = start_cli(*command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    wait_until(lambda: s3.list_objects_v2(Bucket="lakes", Prefix="my lake/leases/")["KeyCount"])
    with pytest.raises(distmaxcut.InputError, match="another run is writing"):
        distmaxcut.run("G1", lake)
    wait_until(lambda: s3.list_objects_v2(Bucket="lakes", Prefix="my lake/trials/")["KeyCount"] > 3)
    kill_all([psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)])
    run.wait()
    expected = rows(study).filter(pl.col("graph").is_in(GRAPHS))
    assert 0 < rows(lake).height < expected.height

    cli(*command)
    assert rows(lake).filter(pl.col("graph") != "007").equals(expected)
    assert distmaxcut.scan(lake).filter(graph="007").collect().height == 303
    before = moto[1].read_text().count("\n")
    assert distmaxcut.run(GRAPHS, lake).computed == 0
    assert 0 < moto[1].read_text().count("\n") - before < expected.height / 5
    assert json.loads(cli("report", lake, "--json").stdout)["trials"] == expected.height + 303
    assert b"<h1>" in s3.get_object(Bucket="lakes", Key="my lake/report/index.html")["Body"].read()
