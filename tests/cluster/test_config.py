"""Launcher files: refusing bad ones, and what is added to good ones."""

import re
import sys
from importlib import metadata
from pathlib import Path, PurePosixPath

import pytest
import ray
import yaml
from support import ROOT, optional_module

import distmaxcut
from distmaxcut.cluster import JOBS
from distmaxcut.cluster.config import ClusterConfig, Patience, read_config
from distmaxcut.cluster.node_setup import with_build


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
        (
            "  head_ip:",
            "  worker_ips: []\n  head_ip:",
            "'worker_ips' is given twice, first on line",
        ),
        ("auth_mode: token", "metadata: {a: [{b: 1, b: 2}]}", "line 9: the key 'b' is given twice"),
        ("ssh_user:", "user:", "needs `ssh_user`"),
        ("auth_mode: token", "metadata: {distmaxcut: 4}", "must hold keys and values"),
        ("auth_mode: token", "metadata: {distmaxcut: {end_after: 4}}", "mean 'end_after_hours'"),
        ("auth_mode: token", "metadata: {requirements: [dimod]}", "requirements must be indented"),
        ("auth_mode: token", "metadata: {distmaxcut: {requirements: dimod}}", "must be a list"),
        ("auth_mode: token", "metadata: {distmaxcut: {requirements: [-e .]}}", "no requirement"),
        ("auth_mode: token", "metadata: {distmaxcut: {provided: [a.py]}}", "top-level module"),
        *(
            (
                "auth_mode: token",
                f"metadata:\n  distmaxcut:\n    end_after_hours: {hours}",
                "line 11: .*above 0",
            )
            for hours in ("0", "-1", "soon", "true", ".inf", ".nan", "")
        ),
    ],
)
def test_a_bad_file_gets_one_line(tmp_path, old, new, cause):
    (tmp_path / "bad.yaml").write_text(
        (ROOT / "cluster-ssh.yaml").read_text().partition("metadata:")[0].replace(old, new)
    )
    with pytest.raises(distmaxcut.InputError, match=cause) as error:
        read_config(tmp_path / "bad.yaml")
    assert "\n" not in str(error.value)


def test_no_mount_makes_docker_own_a_folder_that_the_jobs_need(tmp_path):
    """Docker makes a mount's missing parents as root, and Ray's image runs as another user."""
    config = read_config(ROOT / "cluster-ssh.yaml")
    (mount,) = with_build(config, tmp_path)["file_mounts"]
    assert str(PurePosixPath(mount).parent) == "~"
    assert not JOBS.startswith(mount)  # Ray would take a copy to there for the mount
    assert config.patience == Patience()


@pytest.mark.parametrize("name", ["cluster.yaml", "cluster-ssh.yaml"])
def test_the_shipped_files_pin_this_ray_and_ask_for_a_token(name):
    settings = yaml.safe_load((ROOT / name).read_text())
    assert settings["auth_mode"] == "token"
    assert f"ray=={metadata.version('ray')}" in settings["setup_commands"][-1]


def aws_file(tmp_path, old, new):
    optional_module("boto3")
    text = (ROOT / "cluster.yaml").read_text()
    text = re.sub(r"# (security_group:|  IpPermissions|    - \{IpProtocol)", r"\1", text)
    assert old in text
    (tmp_path / "edited.yaml").write_text(text.replace(old, new))
    return tmp_path / "edited.yaml"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("    end_after_hours: 4\n", "    {}\n  end_after_hours: 1\n  other:\n", "indented under"),
        ("  distmaxcut:\n", "  distmaxcutt:\n", r"line \d+: .*indented under"),
        ("security_group:", "security_groups:", "mean 'security_group'"),
        ("7/32", "7", "no range of addresses"),
        ("CidrIp", "CidrIP", "mean 'CidrIp'"),
        ("InstanceType: c6i", "Instancetype: c6i", r"line \d+: .*mean 'InstanceType'"),
        ("MarketType: spot", "MarketType: Spot", "mean 'spot'"),
        ("{CPU: 3}", "{cpu: 0}", "write 'CPU'"),
    ],
)
def test_slips_that_would_cost_money_or_leave_ssh_open(tmp_path, old, new, cause):
    with pytest.raises(distmaxcut.InputError, match=cause):
        read_config(aws_file(tmp_path, old, new))


def test_a_cluster_with_no_core_is_refused(tmp_path):
    path = aws_file(tmp_path, "{CPU: 3}", "{CPU: 0}")
    path.write_text(path.read_text().replace("max_workers: 8", "max_workers: 0"))
    with pytest.raises(distmaxcut.InputError, match="nothing can run"):
        read_config(path)


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("7/32", "7/0", "SSH: from any address, since a range ends in /0"),
        ("Port: 22", "Port: 2", "no rule in IpPermissions covers port 22"),
        ("requirements: []", "requirements: [dimod>=0.12, igraph]", "with dimod>=0.12, igraph"),
        ("c6i.xlarge", "c6i.8xlarge", "0 to 8 × c6i.8xlarge (32 vCPUs, spot)"),
    ],
)
def test_the_plan_says_what_an_edit_means(tmp_path, old, new, line):
    assert line in "\n".join(read_config(aws_file(tmp_path, old, new)).describe())


@pytest.mark.parametrize(
    ("cloud", "node", "machine"),
    [
        ("gcp", None, "n1-standard-2 (preemptible)"),  # Ray's defaults
        ("gcp", {"machineType": "n2", "scheduling": {"preemptible": True}}, "n2 (preemptible)"),
        ("gcp", {"machineType": "n2", "scheduling": [{"provisioningModel": "SPOT"}]}, "n2 (spot)"),
        ("gcp", {"machineType": "n2", "scheduling": [{"preemptible": False}]}, "n2 (on demand)"),
        ("gcp", {"sourceInstanceTemplate": "mine"}, "worker"),
        ("azure", None, "Standard_D2s_v3 (spot)"),
    ],
)
def test_the_plan_names_another_clouds_machines(tmp_path, cloud, node, machine):
    filled = yaml.safe_load(
        (Path(ray.__file__).parent / f"autoscaler/{cloud}/defaults.yaml").read_text()
    )
    head, worker = filled["available_node_types"].values()
    head["max_workers"], worker["max_workers"] = 0, 2
    worker["node_config"] = node or worker["node_config"]
    filled["available_node_types"] = {filled["head_node_type"]: head, "worker": worker}
    plan = ClusterConfig(tmp_path, filled, filled, Patience()).describe()
    assert "(on demand)" in plan[1]
    assert plan[2] == f"  workers: 0 to 2 × {machine}"
