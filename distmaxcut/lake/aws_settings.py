"""Which S3 server and region the AWS CLI would use. PyArrow reads no endpoint from AWS's files.

boto3 is only an extra, and data must not go to another server for the lack of it.
"""

import configparser
import os
import shlex
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from distmaxcut._base.errors import InputError

PROFILE_VARIABLES = ["AWS_PROFILE", "AWS_DEFAULT_PROFILE"]  # boto3 has them the other way round

Section = dict[str, str]


class Server(NamedTuple):
    """Without an endpoint, it is AWS."""

    endpoint: str | None
    region: str | None


def configured_server() -> Server:
    """Variables come before the profile, and a setting for S3 before one for all services."""
    config_file = _variable("AWS_CONFIG_FILE") or "~/.aws/config"
    config = {_words(name): values for name, values in _sections(config_file).items()}
    credentials = _sections(_variable("AWS_SHARED_CREDENTIALS_FILE") or "~/.aws/credentials")
    name = _variable(*PROFILE_VARIABLES) or "default"
    titles = [("profile", name), *[("default",)] * (name == "default")]
    if name != "default" and titles[0] not in config and name not in credentials:
        raise InputError(f"there is no AWS profile {name!r} in {config_file}")
    profile = next((config[title] for title in reversed(config) if title in titles), {})
    profile = profile | credentials.get(name, {})
    region = _variable("AWS_REGION", "AWS_DEFAULT_REGION") or profile.get("region") or None
    ignored = _variable("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS")
    if (ignored or profile.get("ignore_configured_endpoint_urls", "")).lower() == "true":
        return Server(None, region)
    endpoint = _variable("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
    if not endpoint and (services := profile.get("services")):
        if ("services", services) not in config:
            raise InputError(f"{config_file} has no [services {services}], which {name} refers to")
        endpoint = _nested(config["services", services].get("s3", "")).get("endpoint_url")
    return Server(endpoint or profile.get("endpoint_url") or None, region)


def _variable(*names: str) -> str | None:
    return next(filter(None, map(os.environ.get, names)), None)


def _sections(file: str) -> dict[str, Section]:
    parser = configparser.RawConfigParser()
    try:
        parser.read(Path(os.path.expandvars(file)).expanduser())
    except (configparser.Error, UnicodeError) as error:
        # Not its message, which quotes the line, and so perhaps a secret key.
        raise InputError(f"{file} is no valid AWS file: {type(error).__name__}") from None
    return {name: dict(parser[name]) for name in parser.sections()}


def _words(title: str) -> tuple[str, ...]:
    with suppress(ValueError):
        return tuple(shlex.split(title))
    return (title,)


def _nested(text: str) -> Section:
    pairs = (line.partition("=") for line in text.splitlines())
    return {key.strip(): value.strip() for key, _, value in pairs}
