"""Read a Ray launcher file, check it, and say what it would start."""

import copy
import importlib.util
import logging
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from distmaxcut._base.errors import InputError
from distmaxcut._base.suggest import nearest
from distmaxcut._base.text import one_line
from distmaxcut.cluster import aws
from distmaxcut.runtime.embedded import QUIET_RAY

_LISTS = "requirements", "provided"


class Patience(NamedTuple):
    """The times in the file's `metadata: distmaxcut:` section, which Ray ignores."""

    end_after_hours: float = 4  # from the job's end, if nobody comes to fetch its results
    wait_for_workers_minutes: float = 15


@dataclass(frozen=True)
class ClusterConfig:
    """`settings` is the file's content; `filled` is the same with Ray's defaults."""

    path: Path
    settings: dict[str, Any]
    filled: dict[str, Any]
    patience: Patience
    requirements: tuple[str, ...] = ()  # for pip, on every node
    provided: tuple[str, ...] = ()  # modules that the nodes get in another way

    @property
    def name(self) -> str:
        """The cluster's name."""
        return self.filled["cluster_name"]

    @property
    def provider(self) -> dict[str, Any]:
        """The `provider` section."""
        return self.filled["provider"]

    @property
    def is_cloud(self) -> bool:
        """Whether its machines are rented."""
        return self.provider["type"] != "local"

    @property
    def own_machines(self) -> list[str]:
        """The head and the workers, if they are the user's own and listed in the file."""
        if self.provider["type"] != "local" or "head_ip" not in self.provider:
            return []
        return [
            self.provider.get("external_head_ip") or self.provider["head_ip"],
            *self.provider["worker_ips"],
        ]

    def describe(self) -> list[str]:
        """What would be started."""
        further = [f"  with {', '.join(self.requirements)}"] if self.requirements else []
        return self._machines() + further

    def _machines(self) -> list[str]:
        if machines := self.own_machines:
            return [
                f"Cluster {self.name}, on your own machines; any Ray on them is restarted:",
                f"  head: {machines[0]}",
                f"  workers: {', '.join(machines[1:]) or 'none'}",
            ]
        place = " ".join(filter(None, [self.provider["type"], self.provider.get("region")]))
        lines = [f"Cluster {self.name}, on {place}, billed to your account while it runs:"]
        for name, kind in self.filled["available_node_types"].items():
            machine = _machine(self.provider["type"], name, kind["node_config"])
            if name == self.filled["head_node_type"]:
                works = kind["resources"].get("CPU") != 0
                lines.append(f"  head: 1 × {machine}{', which takes work too' * works}")
            if most := min(kind.get("max_workers", 0), self.filled["max_workers"]):
                lines.append(f"  workers: {kind.get('min_workers', 0)} to {most} × {machine}")
        lines.append(f"  idle workers leave after {self.filled['idle_timeout_minutes']} min")
        if self.provider["type"] == "aws" and self.provider.get("cache_stopped_nodes", True):
            lines.append("  cache_stopped_nodes is on: instances are only stopped, and still cost")
        if self.provider["type"] == "aws":
            lines.append(f"  SSH: {aws.describe_ssh(self.filled)}")
        return lines


def _machine(cloud: str, name: str, node: dict[str, Any]) -> str:
    """Its model, and its market where the file tells: each cloud has its own keys for them."""
    model, market = name, None
    if cloud == "aws":
        model = node.get("InstanceType", name)
        market = node.get("InstanceMarketOptions", {}).get("MarketType")
        market = market or (None if "LaunchTemplate" in node else "on demand")
    elif cloud == "gcp":
        model = node.get("machineType") or node.get("acceleratorType", name)
        rules = node.get("scheduling") or node.get("schedulingConfig") or {}
        if isinstance(rules, list):  # as in Ray's own defaults
            rules = {k: v for rule in rules if isinstance(rule, dict) for k, v in rule.items()}
        rules = rules if isinstance(rules, dict) else {}
        if rules.get("provisioningModel") == "SPOT" or rules.get("spot"):
            market = "spot"
        elif rules.get("preemptible"):
            market = "preemptible"
        elif "sourceInstanceTemplate" not in node:
            market = "on demand"
    elif cloud == "azure":
        parameters = node.get("azure_arm_parameters") or {}
        model = parameters.get("vmSize", name)
        market = "spot" if parameters.get("priority") in ("Spot", "Low") else "on demand"
    cores = aws.vcpus(str(model)) if cloud == "aws" else None
    facts = ", ".join(filter(None, [f"{cores} vCPUs" if cores else None, market]))
    return f"{model} ({facts})" if facts else str(model)


def read_config(path: str | os.PathLike[str]) -> ClusterConfig:
    """Contacts nothing."""
    import yaml

    path = Path(path)
    try:
        settings = yaml.safe_load(text := path.read_bytes())
        _refuse_repeated_keys(path, yaml.compose(text, yaml.SafeLoader))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(
            f"{place}: not valid YAML: {getattr(error, 'problem', None) or 'unreadable'}"
        ) from error
    if not isinstance(settings, dict) or not isinstance(settings.get("provider"), dict):
        raise InputError(f"{path} is no Ray launcher file: it has no `provider` section")
    if settings["provider"].get("type") == "aws" and not importlib.util.find_spec("boto3"):
        raise InputError(
            'AWS clusters need the aws extra: pip install ".[aws]" in the project\'s folder'
        )
    defaults_log = logging.getLogger("ray.autoscaler._private.util")  # names each one it fills in
    with patch.dict(os.environ, QUIET_RAY), patch.object(defaults_log, "disabled", True):
        filled = _validated(path, settings)
    if filled["provider"]["type"] == "aws" and (mistake := aws.find_mistake(filled)):
        raise InputError(f"{_place(path, mistake[0])}: {mistake[1]}")
    _check_cores(path, filled)
    section = _own_section(path, settings)
    lists = [tuple(section.pop(key, None) or ()) for key in _LISTS]
    return ClusterConfig(path, settings, filled, Patience(**section), *lists)


def _refuse_repeated_keys(path: Path, root: Any) -> None:
    """YAML forbids them, but PyYAML keeps the last value and says nothing."""
    waiting, seen = [root] if root else [], set()
    while waiting:
        node = waiting.pop()
        if node.id == "scalar" or node in seen:  # an alias leads to a node again
            continue
        seen.add(node)
        lines: dict[str, int] = {}
        for key, _ in node.value if node.id == "mapping" else ():
            line = key.start_mark.line + 1
            if key.value in lines and key.value != "<<":  # merging twice loses nothing
                cause = f"the key {key.value!r} is given twice, first on line {lines[key.value]}"
                raise InputError(f"{path}, line {line}: {cause}")
            lines[key.value] = line
        waiting += [value for _, value in node.value] if node.id == "mapping" else node.value


def _check_cores(path: Path, filled: dict[str, Any]) -> None:
    kinds = filled["available_node_types"]
    for key in (key for kind in kinds.values() for key in kind["resources"]):
        if key != "CPU" and key.upper() in ("CPU", "CPUS"):
            raise InputError(f"{_place(path, 'resources')}: unknown resource {key!r}; write 'CPU'")
    has_workers = filled["max_workers"] and any(kind.get("max_workers") for kind in kinds.values())
    if kinds[filled["head_node_type"]]["resources"].get("CPU") == 0 and not has_workers:
        raise InputError(
            f"{path}: the head has CPU: 0 and no worker is allowed, so nothing can run"
        )


def _own_section(path: Path, settings: dict[str, Any]) -> dict[str, Any]:
    metadata, known = settings.get("metadata") or {}, (*Patience._fields, *_LISTS)
    for key, value in metadata.items():  # Ray takes anything here, so a slip would go unnoticed
        holds_ours = isinstance(value, dict) and value.keys() & set(Patience._fields)
        if key in known or (holds_ours and key != "distmaxcut"):
            where = "indented under `distmaxcut:`, itself under `metadata:`"
            what = key if key in _LISTS else "the times"
            raise InputError(f"{_place(path, str(key))}: {what} must be {where}")
    section = metadata.get("distmaxcut") or {}
    if not isinstance(section, dict):
        raise InputError(f"{_place(path, 'distmaxcut')}: `distmaxcut` must hold keys and values")
    for key, value in section.items():
        if key not in known:
            hint = f"did you mean {nearest(str(key), known)!r}?"
            raise InputError(f"{_place(path, str(key))}: unknown key {key!r}; {hint}")
        if key in _LISTS:
            _check_list(_place(path, key), key, [] if value is None else value)
        elif type(value) not in (int, float) or not 0 < value < math.inf:
            raise InputError(f"{_place(path, key)}: {key} must be a number above 0, not {value!r}")
    return dict(section)


def _check_list(place: str, key: str, items: Any) -> None:
    from packaging.requirements import InvalidRequirement, Requirement

    if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
        raise InputError(f"{place}: {key} must be a list of names, such as [dimod, networkx]")
    for item in items:
        if key == "provided":
            if not item.isidentifier():
                raise InputError(f"{place}: {item!r} is not the name of a top-level module")
            continue
        try:
            Requirement(item)
        except InvalidRequirement:
            cause = f"{item!r} is no requirement; write a package's name, or name==version"
            raise InputError(f"{place}: {cause}") from None


def _validated(path: Path, settings: dict[str, Any]) -> dict[str, Any]:
    from jsonschema import ValidationError
    from ray.autoscaler._private.providers import _NODE_PROVIDERS
    from ray.autoscaler._private.util import prepare_config, validate_config

    provider = settings["provider"]
    if (kind := str(provider.get("type"))) not in _NODE_PROVIDERS:
        raise InputError(
            f"{_place(path, 'type')}: unknown provider {kind!r}; "
            f"did you mean {nearest(kind, _NODE_PROVIDERS)!r}?"
        )
    required = {
        "aws": ["region"],
        "local": [] if "coordinator_address" in provider else ["head_ip", "worker_ips"],
    }
    for key in required.get(kind, []):
        if provider.get(key) is None:
            raise InputError(f"{_place(path, 'provider')}: the provider needs `{key}`")
    if kind == "local" and not (
        isinstance(settings.get("auth"), dict) and settings["auth"].get("ssh_user")
    ):
        raise InputError(f"{_place(path, 'auth')}: `auth` needs `ssh_user`")
    try:
        filled = prepare_config(copy.deepcopy(settings))
        for node_type in filled["available_node_types"].values():
            node_type.setdefault("resources", {})  # the launcher fills these in from the cloud
        validate_config(filled)
    except ValidationError as error:
        raise _explained(path, error) from None
    except Exception as error:  # Ray's checks raise many kinds, also for a value of the wrong type
        raise InputError(f"{path}: {one_line(error)}") from error
    for local in filled["file_mounts"].values():
        if not Path(local).expanduser().exists():
            raise InputError(f"{_place(path, 'file_mounts')}: there is no {local}")
    return filled


def _explained(path: Path, error: Any) -> InputError:
    known = error.schema.get("properties")
    if error.validator == "additionalProperties" and known:
        key = next(str(key) for key in error.instance if key not in known)
        return InputError(
            f"{_place(path, key)}: unknown key {key!r}; did you mean {nearest(key, known)!r}?"
        )
    keys = [str(key) for key in error.absolute_path]
    return InputError(
        f"{_place(path, keys[-1] if keys else '')}: {'.'.join(keys)}: {error.message[:200]}"
    )


def _place(path: Path, key: str) -> str:
    """The file, and the key's line if it stands on only one."""
    text = path.read_text(errors="replace").splitlines()
    lines = [k for k, line in enumerate(text, 1) if re.match(rf"\s*{re.escape(key)}\s*:", line)]
    return f"{path}, line {lines[0]}" if len(lines) == 1 else str(path)
