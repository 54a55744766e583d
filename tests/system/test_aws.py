"""What precedes a launch on AWS, and the S3 lake, against moto on loopback."""

import hashlib
import http.client
import http.server
import importlib.metadata
import importlib.util
import io
import itertools
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import polars as pl
import pytest
import yaml
from lakes import SETTINGS, cli_here, refusal_here
from support import ROOT, require, rows, wait_until

import distmaxcut
from distmaxcut.cluster import ray_call
from distmaxcut.cluster.access import check_access
from distmaxcut.cluster.config import read_config
from distmaxcut.cluster.node_setup import with_build
from distmaxcut.lake import s3
from distmaxcut.lake.store import Lake

GRAPHS = ["G11", "G14"]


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
    require(importlib.util.find_spec("boto3"), "boto3")
    for name in [
        name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")
    ]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:9")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("boto3.DEFAULT_SESSION", None)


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


def test_it_asks_before_it_spends(aws, monkeypatch):
    require(all(map(shutil.which, ("ssh", "rsync"))), "ssh and rsync")
    monkeypatch.setattr(sys, "stdin", io.StringIO("n\n"))
    declined = cli_here("run", "--graphs", "G1", "--cluster", ROOT / "cluster.yaml", status=1)
    assert declined.stdout == ""
    assert "0 to 8 × c6i.xlarge (4 vCPUs, spot)" in declined.stderr
    assert "Go ahead? [y/N] error: nothing was started" in declined.stderr
    assert not aws.client("ec2", region_name="us-west-2").describe_instances()["Reservations"]


def test_a_dry_run_needs_no_credentials_and_a_real_one_names_the_local_command(
    no_credentials, tmp_path
):
    plan = cli_here(
        "run", "--graphs", "all", "--cluster", ROOT / "cluster.yaml", "--dry-run"
    ).stdout
    assert "71 relaxations and 21,513 trials" in plan
    assert "head: 1 × m6i.xlarge (4 vCPUs, on demand)" in plan
    assert "ends the cluster 4 h after the job" in plan
    assert not (tmp_path / "results").exists()
    line = refusal_here("run", "--cluster", ROOT / "cluster.yaml", "--yes", "--graphs", "all")
    assert "no AWS credentials" in line
    assert line.endswith(": distmaxcut run --graphs all")


def ssh_from(*sources):
    ranges = [{"CidrIp": source} for source in sources]
    return {
        "IpPermissions": [{"IpProtocol": "tcp", "FromPort": 22, "ToPort": 22, "IpRanges": ranges}]
    }


@pytest.fixture
def prepare(aws, monkeypatch, tmp_path):
    """Takes a changed cluster.yaml as far as the start of the first machine."""
    from ray.autoscaler._private.aws import config, node_provider

    monkeypatch.setattr(config, "time", SimpleNamespace(sleep=lambda _: None))  # waits for IAM
    monkeypatch.setattr(node_provider, "list_ec2_instances", lambda *_: [])  # slow in moto
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    prepared = []
    monkeypatch.setattr(ray_call.sdk, "create_or_update_cluster", prepared.append)

    def prepare(name, **provider):
        settings = yaml.safe_load((ROOT / "cluster.yaml").read_text()) | {"cluster_name": name}
        settings["provider"] |= provider
        settings["available_node_types"]["worker"]["node_config"]["ImageId"] = "ami-12c6146b"
        (tmp_path / "changed.yaml").write_text(yaml.safe_dump(settings))
        read = read_config(tmp_path / "changed.yaml")
        ray_call.up(with_build(read, tmp_path))
        return read, ray_call.sdk.bootstrap_config(prepared.pop())

    return prepare


def test_only_ssh_is_open_and_only_to_whom_the_file_says(aws, prepare):
    ec2 = aws.client("ec2", region_name="us-west-2")

    def open_to(name, **provider):
        config, resolved = prepare(name, **provider)
        ids = resolved["available_node_types"]["head"]["node_config"]["SecurityGroupIds"]
        (group,) = ec2.describe_security_groups(GroupIds=ids)["SecurityGroups"]
        rules = group["IpPermissions"]
        assert any(rule["UserIdGroupPairs"] for rule in rules)
        assert {rule["FromPort"] for rule in rules if rule["IpRanges"]} == {22}
        sources = sorted(entry["CidrIp"] for rule in rules for entry in rule["IpRanges"])
        return sources, config.describe()[-1]

    home, office = "203.0.113.7/32", "198.51.100.0/24"
    assert open_to("new", security_group=ssh_from(home)) == ([home], f"  SSH: from {home}")
    assert open_to("old")[0] == ["0.0.0.0/0"]
    assert open_to("old", security_group=ssh_from(home))[0] == [home]
    assert open_to("old", security_group=ssh_from(office, home))[0] == [office, home]
    assert open_to("old", security_group=ssh_from(office))[0] == [office]


def test_a_head_whose_first_launch_was_cut_short_does_not_count_as_up(aws, prepare):
    from ray.autoscaler import tags
    from ray.autoscaler._private.providers import _get_node_provider

    require(all(map(shutil.which, ("ssh", "rsync"))), "ssh and rsync")
    config, resolved = prepare("cut-short", region="eu-west-1")
    provider = _get_node_provider(config.provider, config.name)
    node = resolved["available_node_types"]["worker"]["node_config"]
    (head,) = provider.create_node(node, {tags.TAG_RAY_NODE_KIND: tags.NODE_KIND_HEAD}, 1)
    assert not check_access(config, "")
    provider.set_node_tags(head, {tags.TAG_RAY_RUNTIME_CONFIG: "as Ray does after a launch"})
    assert check_access(config, "")


@pytest.fixture
def bucket(aws, monkeypatch, request):
    monkeypatch.setattr(s3, "_LEASE_SECONDS", 1.0)
    monkeypatch.setattr(s3, "_RENEW_SECONDS", 0.1)
    monkeypatch.setattr(s3, "_REST_SECONDS", 0.05)
    name = hashlib.sha256(request.node.name.encode()).hexdigest()[:20]
    aws.client("s3").create_bucket(Bucket=name)
    return name


def test_a_lake_on_s3_resumes_cheaply_and_holds_its_report(
    aws, bucket, moto, study, without_ray, tmp_path
):
    lake = f"s3://{bucket}/my lake"
    (tmp_path / "007").write_text("a b\n")
    assert "cannot write to s3://absent" in refusal_here("run", "--graphs=G1", "--out=s3://absent")
    distmaxcut.run(GRAPHS, lake, methods="rr", seeds=3)
    distmaxcut.run([*GRAPHS, "007"], lake)
    expected = rows(study).filter(pl.col("graph").is_in(GRAPHS))
    assert rows(lake).filter(pl.col("graph") != "007").equals(expected)
    assert distmaxcut.scan(lake).filter(graph="007").collect().height == 303
    before = moto[1].read_text().count("\n")
    assert distmaxcut.run(GRAPHS, lake).computed == 0
    assert 0 < moto[1].read_text().count("\n") - before < expected.height / 4
    assert json.loads(cli_here("report", lake, "--json").stdout)["trials"] == expected.height + 303
    page = aws.client("s3").get_object(Bucket=bucket, Key="my lake/report/index.html")
    assert b"<h1>" in page["Body"].read()
    assert Lake(lake).storage.list("leases") == []


def test_the_endpoint_of_the_config_file_serves_writes_and_scans(
    bucket, moto, without_ray, monkeypatch, tmp_path
):
    (tmp_path / "config").write_text(f"[profile mine]\nendpoint_url = {moto[0]}\n")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_PROFILE", "mine")
    monkeypatch.setenv("AWS_DEFAULT_PROFILE", "absent")
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    monkeypatch.setattr(s3.fs, "resolve_s3_region", lambda _: pytest.fail("it would ask AWS"))
    distmaxcut.run("G11", f"s3://{bucket}", methods="rr", seeds=2)
    assert rows(f"s3://{bucket}").height == 2


@pytest.fixture
def strict_server(bucket, moto, monkeypatch):
    """moto behind R2's limit on each key. Gives the keys that it wrote, and those it refused."""
    monkeypatch.setattr(s3, "_REST_SECONDS", 0.55)
    monkeypatch.setattr(s3, "_RENEW_SECONDS", 0.75)
    server = SimpleNamespace(written={}, refused=[], deletes_in_bulk=True)

    class Strict(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if "Transfer-Encoding" in self.headers:
                del self.headers["Transfer-Encoding"]
                while size := int(self.rfile.readline(), 16):
                    body += self.rfile.read(size + 2)[:size]
                self.rfile.readline()
            status, headers, content = 429, [("Content-Length", "0")], b""
            if self.command == "PUT" and time.monotonic() < server.written.get(self.path, 0) + 0.5:
                server.refused.append(self.path)
            elif self.command == "POST" and not server.deletes_in_bulk:
                status = 400
            else:
                if self.command == "PUT":
                    server.written[self.path] = time.monotonic()
                with closing(http.client.HTTPConnection(moto[0].removeprefix("http://"))) as link:
                    link.request(self.command, self.path, body, dict(self.headers))
                    reply = link.getresponse()
                    status, headers, content = reply.status, reply.getheaders(), reply.read()
            self.send_response_only(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Strict) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"http://127.0.0.1:{proxy.server_port}")
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield server
        proxy.shutdown()


def test_no_key_is_written_faster_than_r2_and_google_allow(bucket, strict_server):
    lake, names = Lake(f"s3://{bucket}"), [*"abcdefgh", "a", "a", *"ijk"]
    with lake.writing(SETTINGS):
        for number, name in enumerate(names):
            lake.write(f"files/{name}", b"%d" % number)
    assert strict_server.refused == []
    assert [lake.read(f"files/{name}") for name in "abk"] == [b"9", b"1", b"12"]
    assert 1 < sum(key.endswith(".staged") for key in strict_server.written) < len(names)
    assert lake.storage.list("leases") == []


def test_leases_of_any_release_are_cleared_where_files_go_one_by_one(bucket, strict_server):
    strict_server.deletes_in_bulk = False
    lake = Lake(f"s3://{bucket}")
    for name in ("old", "old.grant", "old.7.staged"):
        lake.storage.put(f"leases/{name}", b"")
    with lake.writing(SETTINGS):
        assert not [path for path in lake.storage.list("leases") if "old" in path]
    assert lake.storage.list("leases") == []


def test_a_second_writer_is_refused_while_the_first_lives(bucket):
    first, second = Lake(f"s3://{bucket}"), Lake(f"s3://{bucket}")
    with first.writing(SETTINGS):
        with pytest.raises(distmaxcut.InputError, match="another run"), second.writing(SETTINGS):
            pass
        first.write("file", b"first")
    assert second.read("file") == b"first"


@pytest.mark.parametrize("stalls_before", ["put", "exists", "copy"])
def test_a_writer_that_stalls_at_any_request_never_writes_beside_its_successor(
    bucket, monkeypatch, stalls_before
):
    first, second = Lake(f"s3://{bucket}"), Lake(f"s3://{bucket}")
    awake, put = threading.Event(), first.storage.put
    awake.set()

    def when_awake(*arguments):
        awake.wait()
        put(*arguments)

    with ExitStack() as writers:
        monkeypatch.setattr(first.storage, "put", when_awake)
        writers.enter_context(first.writing(SETTINGS))
        request = getattr(first.storage, stalls_before)

        def stalled(*arguments):
            if threading.current_thread() is threading.main_thread() and not second.storage._lease:
                awake.clear()
                time.sleep(0.3)  # for a sign of life that is under way
                try:
                    writers.enter_context(second.writing(SETTINGS))
                finally:
                    awake.set()
            return request(*arguments)

        monkeypatch.setattr(first.storage, stalls_before, stalled)
        for _ in range(2):  # also once its late sign of life has landed
            with pytest.raises(distmaxcut.RunError, match="another run took the lake over"):
                first.write("file", b"first")
            time.sleep(0.2)
        assert not second.storage.exists("file")
        second.write("file", b"second")
    assert second.read("file") == b"second"


@pytest.fixture
def sso_portal(monkeypatch, tmp_path):
    """Gives new keys each time, which are about to expire."""
    numbers = itertools.count()

    class Portal(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            keys = {
                "accessKeyId": f"SSO{next(numbers)}",
                "secretAccessKey": "s",
                "sessionToken": "t",
            }
            self.send_response(200)
            self.end_headers()
            expiry = {"expiration": int(1000 * (time.time() + 120))}
            self.wfile.write(json.dumps({"roleCredentials": keys | expiry}).encode())

    with http.server.HTTPServer(("127.0.0.1", 0), Portal) as server:
        monkeypatch.setenv("AWS_ENDPOINT_URL_SSO", f"http://127.0.0.1:{server.server_port}")
        cache = tmp_path / ".aws/sso/cache"
        cache.mkdir(parents=True)
        monkeypatch.setattr("botocore.credentials.SSOProvider._SSO_TOKEN_CACHE_DIR", str(cache))
        token = cache / f"{hashlib.sha1(b'http://127.0.0.1/start').hexdigest()}.json"
        token.write_text(json.dumps({"accessToken": "token", "expiresAt": "2999-01-01T00:00:00Z"}))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield token
        server.shutdown()


def test_profiles_with_a_role_or_sso_sign_the_requests(bucket, sso_portal, monkeypatch, tmp_path):
    (tmp_path / ".aws/config").write_text("""[profile base]
aws_access_key_id = BASE
aws_secret_access_key = secret
[profile role]
role_arn = arn:aws:iam::123456789012:role/study
source_profile = base
[profile sso]
sso_start_url = http://127.0.0.1/start
sso_region = us-east-1
sso_account_id = 123456789012
sso_role_name = study
""")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    connect, keys = s3.fs.S3FileSystem, []
    monkeypatch.setattr(
        s3.fs,
        "S3FileSystem",
        lambda **given: (keys.append(given["access_key"]), connect(**given))[1],
    )
    for profile in ("role", "sso"):
        monkeypatch.setenv("AWS_PROFILE", profile)
        (lake := Lake(f"s3://{bucket}")).write(profile, b"written")
        assert lake.read(profile) == b"written"
    role, *sso = keys
    assert role.startswith("ASIA")
    assert len(set(sso)) == 2, "keys that expire are renewed"
    assert all(key.startswith("SSO") for key in sso)
    sso_portal.unlink()
    assert "no usable AWS credentials" in refusal_here("report", f"s3://{bucket}")
