"""One call of Ray's launcher: `python -m distmaxcut.cluster.ray_call CALL FILE [ARGUMENT...]`."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from ray.autoscaler import sdk, tags
from ray.autoscaler._private import commands
from ray.autoscaler._private.providers import _get_node_provider

from distmaxcut._base.text import one_line
from distmaxcut.cluster import FAILURE_MARK, aws

Settings = dict[str, Any]


def up(settings: Settings, *first_on_head: str) -> None:
    """`first_on_head` are commands to run there just before Ray starts."""
    settings["head_start_ray_commands"][:0] = first_on_head
    if settings["provider"]["type"] == "aws":
        aws.resolve_worker_images(settings)
        aws.narrow_ssh(sdk.bootstrap_config(json.loads(json.dumps(settings))))
    sdk.create_or_update_cluster(settings)


def down(settings: Settings) -> None:
    """End every machine."""
    sdk.teardown_cluster(settings)


def copy(settings: Settings, source: str, target: str, direction: str) -> None:
    """Up to the head, or down from it."""
    _accept_any_head(settings)
    sdk.rsync(settings, source=source, target=target, down=direction == "down")


def run(settings: Settings, command: str) -> None:
    """A shell command on the head."""
    _accept_any_head(settings)
    sdk.run_on_cluster(settings, cmd=command)


def _accept_any_head(settings: Settings) -> None:
    """Ray talks only to a head whose last launch it remembers as a success.

    A job may be running on it all the same. For the user's own machines that memory is a
    temporary file on this one.
    """
    provider = _get_node_provider(settings["provider"], settings["cluster_name"])
    head = {tags.TAG_RAY_NODE_KIND: tags.NODE_KIND_HEAD}
    if "head_ip" in settings["provider"] and not provider.non_terminated_nodes(head):
        provider.create_node({}, head, 1)  # starts nothing
    strict = commands._get_running_head_node
    commands._get_running_head_node = lambda *arguments, **options: strict(
        *arguments, **options | {"_allow_uninitialized_state": True}
    )


if __name__ == "__main__":
    name, file, *rest = sys.argv[1:]
    # Ray caches there what it learns from the cloud, so one command's calls share it.
    tempfile.tempdir = str(Path(file).parent)
    commands.POLL_INTERVAL = 1  # seconds, which every teardown sleeps at least once
    calls: dict[str, Any] = {call.__name__: call for call in (up, down, copy, run)}
    try:
        calls[name](json.loads(Path(file).read_text()), *rest)
    except Exception as error:
        print(FAILURE_MARK + one_line(error), flush=True)
        raise
