"""An S3 lake's server and region are those that AWS's own library picks. Nothing is contacted."""

import os

import pytest
from support import optional_module

from distmaxcut import InputError
from distmaxcut.lake import s3
from distmaxcut.lake.aws_settings import configured_server

CONFIG = """[default]
endpoint_url = http://127.0.0.1:1
region = eu-west-1
[profile plain]
[profile "with space"]
endpoint_url = http://127.0.0.1:2/%41
[profile served]
services = own
endpoint_url = http://127.0.0.1:3
[profile unserved]
services = other
endpoint_url = http://127.0.0.1:3
[profile ignoring]
ignore_configured_endpoint_urls = True
endpoint_url = http://127.0.0.1:3
[profile both]
region = auto
endpoint_url = http://127.0.0.1:3
[profile dangling]
services = absent
[services own]
s3 =
  endpoint_url = http://127.0.0.1:4
[services other]
ec2 =
  endpoint_url = http://127.0.0.1:5
"""
CREDENTIALS = "[both]\nendpoint_url = http://127.0.0.1:6\n[keys]\nregion = us-west-2\n"


@pytest.fixture
def set_aws(monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / ".aws").mkdir()
    (tmp_path / ".aws/config").write_text(CONFIG)
    (tmp_path / ".aws/credentials").write_text(CREDENTIALS)

    def set_aws(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(f"AWS_{name}", value)

    set_aws(EC2_METADATA_DISABLED="true", ACCESS_KEY_ID="test", SECRET_ACCESS_KEY="test")
    return set_aws


@pytest.mark.parametrize(
    "variables",
    [
        {},
        {"CONFIG_FILE": "~/absent"},
        {"DEFAULT_PROFILE": "served", "DEFAULT_REGION": "us-east-2"},
        *(
            {"PROFILE": name}
            for name in ("plain", "with space", "unserved", "ignoring", "both", "keys")
        ),
        {"PROFILE": "served", "ENDPOINT_URL": "http://127.0.0.1:7"},
        {"ENDPOINT_URL_S3": "http://127.0.0.1:8", "ENDPOINT_URL": "http://127.0.0.1:7"},
        {"IGNORE_CONFIGURED_ENDPOINT_URLS": "true", "ENDPOINT_URL": "http://127.0.0.1:7"},
        {"IGNORE_CONFIGURED_ENDPOINT_URLS": "false", "PROFILE": "ignoring"},
    ],
    ids=str,
)
def test_it_agrees_with_botocore(set_aws, variables):
    set_aws(**variables)
    session = optional_module("boto3").Session()
    endpoint = session.client("s3").meta.endpoint_url
    assert configured_server() == (
        endpoint if "127.0.0.1" in endpoint else None,
        session.region_name,
    )


def test_where_the_cli_differs_from_botocore_it_follows_the_cli(set_aws):
    set_aws(PROFILE="served", DEFAULT_PROFILE="plain", REGION="first", DEFAULT_REGION="second")
    assert configured_server() == ("http://127.0.0.1:4", "first")


@pytest.mark.parametrize(
    ("region", "used"), [("eu-west-1", "its own"), ("cn-north-1", "cn-north-1")]
)
def test_on_aws_a_bucket_is_asked_for_its_region_where_it_can_be(
    set_aws, monkeypatch, region, used
):
    set_aws(PROFILE="plain", REGION=region)
    monkeypatch.setattr(s3.fs, "resolve_s3_region", lambda _: "its own")
    monkeypatch.setattr(s3.fs, "S3FileSystem", dict)
    assert s3.S3Storage("s3://bucket").filesystem["region"] == used


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"PROFILE": "mispelt"}, "no AWS profile 'mispelt'"),
        ({"PROFILE": "dangling"}, r"no \[services absent\]"),
        ({"SHARED_CREDENTIALS_FILE": "~/broken"}, "^~/broken is no valid AWS file: \\w+$"),
    ],
)
def test_a_slip_is_refused_rather_than_sent_to_aws(set_aws, tmp_path, variables, cause):
    (tmp_path / "broken").write_text("aws_secret_access_key = secret")
    set_aws(**variables)
    with pytest.raises(InputError, match=cause):
        configured_server()
