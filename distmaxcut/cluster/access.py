"""Find out, before anything starts, whether the machines can be reached and Ray is up on them."""

import io
import shlex
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path

from distmaxcut._base.errors import InputError
from distmaxcut._base.text import one_line
from distmaxcut.cluster import aws
from distmaxcut.cluster.config import ClusterConfig

_CONNECT_SECONDS = 5
_SSH_FAILED = 255


def check_access(config: ClusterConfig, local_command: str) -> bool:
    """Raise InputError if a launch cannot work. Returns whether the cluster is up already."""
    if config.provider["type"] == "aws":
        aws.check_credentials(config.provider, local_command)
    for program in ("ssh", "rsync"):
        if not shutil.which(program):
            raise InputError(f"Ray's launcher needs {program}, which is not installed here")
    key = config.filled["auth"].get("ssh_private_key")
    if key and not Path(key).expanduser().is_file():
        raise InputError(f"{config.path}: there is no SSH key at {key}")
    if not config.own_machines:
        return _has_head(config)
    probes = on_machines(config, config.own_machines, 'pgrep -x -u "$(id -u)" gcs_server')
    for host, probe in probes.items():
        if probe.returncode == _SSH_FAILED:
            cause = (probe.stderr.strip().splitlines() or ["no answer"])[-1]
            raise InputError(f"{config.path}: cannot reach {host} over SSH: {cause}")
    return probes[config.own_machines[0]].returncode == 0


def on_machines(
    config: ClusterConfig, hosts: list[str], command: str, seconds: float = 15
) -> dict[str, subprocess.CompletedProcess[str]]:
    """Run a shell command on some of the user's own machines, all at once."""

    def run(host: str) -> subprocess.CompletedProcess[str]:
        arguments = [*_ssh(config, host), command]
        try:
            return subprocess.run(
                arguments,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=seconds,
            )
        except subprocess.TimeoutExpired:
            return subprocess.CompletedProcess(arguments, _SSH_FAILED, "", "timed out")

    with ThreadPoolExecutor(32) as pool:
        return dict(zip(hosts, pool.map(run, hosts), strict=True))


def _ssh(config: ClusterConfig, host: str, *extra: str) -> list[str]:
    """With the options of Ray's launcher, so that what works here works there."""
    auth, head = config.filled["auth"], config.own_machines[0]
    options = [
        "BatchMode=yes",
        f"ConnectTimeout={_CONNECT_SECONDS}",
        "IdentitiesOnly=yes",
        "LogLevel=ERROR",
    ]
    options += ["StrictHostKeyChecking=no", "UserKnownHostsFile=/dev/null"]
    if host != head and "external_head_ip" in config.provider:  # only the head can see the workers
        through_head = shlex.join(_ssh(config, head, "-W", f"{host}:22"))
        options.append(f"ProxyCommand={through_head.replace('%', '%%')}")
    elif "ssh_proxy_command" in auth:
        options.append(f"ProxyCommand={auth['ssh_proxy_command']}")
    key = (
        ["-i", str(Path(auth["ssh_private_key"]).expanduser())] if "ssh_private_key" in auth else []
    )
    return [
        "ssh",
        *key,
        *(f"-o{option}" for option in options),
        *extra,
        "-l",
        auth["ssh_user"],
        "--",
        host,
    ]


def _has_head(config: ClusterConfig) -> bool:
    """One whose first launch never finished does not count: it is a leftover, and holds nothing."""
    from ray.autoscaler._private.providers import _get_node_provider
    from ray.autoscaler.tags import NODE_KIND_HEAD, TAG_RAY_NODE_KIND, TAG_RAY_RUNTIME_CONFIG

    try:
        with redirect_stdout(io.StringIO()):  # Ray announces each connection
            provider = _get_node_provider(config.provider, config.name)
        heads = provider.non_terminated_nodes({TAG_RAY_NODE_KIND: NODE_KIND_HEAD})
        return any(TAG_RAY_RUNTIME_CONFIG in provider.node_tags(head) for head in heads)
    except Exception as error:  # each cloud has its own
        raise InputError(f"cannot list the machines of {config.name}: {one_line(error)}") from error
