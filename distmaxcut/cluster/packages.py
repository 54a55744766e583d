"""Foresee, from what is installed here, whether a cluster's nodes can import a module."""

import importlib.util
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from distmaxcut._base.errors import InputError
from distmaxcut.cluster.config import ClusterConfig

_OF_THE_SHIPPED_FILES = re.compile(r"cloud-init status|.*distmaxcut/venv")
_PIP_BY_NAME = re.compile(
    r"""(python3? -m )?pip install( -q| --quiet| ['"]?\w[\w.,=<>~\[\]-]*['"]?)+"""
)


def check_imports(config: ClusterConfig, imports: dict[str, set[str]]) -> list[str]:
    """`imports` has the modules of each solver or rounding. Raise InputError if one will lack.

    Returns warnings instead if the nodes may get packages in a way that the file does not show.
    """
    lacks = list(_lacks(config, imports)) if any(imports.values()) else []
    if lacks and _names_all_packages(config):
        raise InputError(lacks[0])
    return [f"Unless the nodes get it otherwise, {lack}" for lack in lacks]


def _lacks(config: ClusterConfig, imports: dict[str, set[str]]) -> Iterator[str]:
    wanted = list(map(Requirement, config.requirements))
    there = _with_dependencies([Requirement("distmaxcut"), *wanted, *_named_in_set_up(config)])
    may_bring_more = not all(_is_installed(requirement.name) for requirement in wanted)
    owners = metadata.packages_distributions()
    for user, modules in imports.items():
        lacking: set[str] = set()
        for module in sorted(modules):
            top = module.partition(".")[0]
            if top in sys.stdlib_module_names or top in config.provided:
                continue
            packages = _packages_of(module, owners.get(top, []))
            if there & set(map(canonicalize_name, packages or [top])):
                continue
            if packages:
                lacking.add(packages[0])
            elif _file_of(top) or not may_bring_more:
                yield (
                    f"{user} imports {top}, which belongs to no package here; in {config.path}, "
                    "add its package to metadata.distmaxcut.requirements, or list it under "
                    "metadata.distmaxcut.provided if the nodes get it in another way"
                )
        if lacking:
            pins = ", ".join(f"{name}=={metadata.version(name)}" for name in sorted(lacking))
            yield (
                f"{user} needs what the cluster would lack; in {config.path}, add to "
                f"metadata.distmaxcut.requirements: {pins}"
            )


def _worker_set_up(config: ClusterConfig) -> list[str]:
    kinds = [config.filled, *config.filled["available_node_types"].values()]
    return [line for kind in kinds for line in kind.get("worker_setup_commands", [])]


def _names_all_packages(config: ClusterConfig) -> bool:
    """Whether workers make an empty environment, and then do nothing but install by name."""
    lines = _worker_set_up(config)
    return (
        not (config.settings.get("docker") or config.settings.get("file_mounts"))
        and any(line.endswith("-m venv ~/.distmaxcut/venv") for line in lines)
        and all(_OF_THE_SHIPPED_FILES.match(one) or _PIP_BY_NAME.fullmatch(one) for one in lines)
    )


def _named_in_set_up(config: ClusterConfig) -> list[Requirement]:
    """Any word of the workers' own set-up that might be a package."""
    text, found = " ".join(_worker_set_up(config)), []
    for word in re.findall(r"[\w.-]+(?:\[[\w,.-]*\])?", text) if "install" in text else ():
        with suppress(ValueError):
            found.append(Requirement(word))
    return found


def _with_dependencies(requirements: Iterable[Requirement]) -> set[str]:
    seen, waiting = set[tuple[str, str]](), list(requirements)
    while waiting:
        requirement = waiting.pop()
        name = canonicalize_name(requirement.name)
        for extra in {"", *requirement.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                with suppress(metadata.PackageNotFoundError, ValueError):
                    for one in map(Requirement, metadata.requires(name) or []):
                        if not one.marker or one.marker.evaluate({"extra": extra}):
                            waiting.append(one)
    return {name for name, _ in seen}


def _is_installed(package: str) -> bool:
    return any(metadata.distributions(name=package))


def _packages_of(module: str, candidates: list[str]) -> list[str]:
    """Several packages may share a first name, as D-Wave's do. The module's file then decides."""
    file = _file_of(module) if len(set(candidates)) > 1 else None
    holders = [
        name
        for name in candidates
        if file and any(str(path.locate()) == file for path in metadata.files(name) or [])
    ]
    return holders or candidates


def _file_of(module: str) -> str | None:
    """Or that of the module which holds it, if it is only a name in one."""
    while module:
        with suppress(ImportError, ValueError):
            if spec := importlib.util.find_spec(module):
                return spec.origin or module
        module = module.rpartition(".")[0]
    return None
