"""From what the user listed under `--solvers` and `--time-limit` to the things themselves."""

import hashlib
import inspect
import itertools
import json
import math
import os
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from importlib import metadata
from pathlib import Path
from pkgutil import resolve_name
from typing import Any
from urllib.parse import quote

from distmaxcut._base.errors import InputError, brief, check_positive, check_posix
from distmaxcut._base.suggest import check_choice, nearest
from distmaxcut._base.text import describe_error
from distmaxcut.problem.exact import plain_number
from distmaxcut.problem.graph import from_edges
from distmaxcut.problem.maxcut import Problem
from distmaxcut.rounding import user
from distmaxcut.rounding.registry import Method
from distmaxcut.solver.limits import prepare
from distmaxcut.solver.parameters import Parameters
from distmaxcut.study.choices import listed_items

OWN = "distmaxcut", "exact"
_SAMPLER = re.compile(r"[\w.]+:\w+")
_NAME = re.compile(r"\w[\w.+-]{0,63}")
_PLACEHOLDER = re.compile(r"\{(\{\w+\})\}|\{(\w+)\}")
_GIVEN = "graph", "time_limit", "seed"  # by the run, to every solver
_OWN_OPTIONS = {"bound": True, "gap": 0.0, "sweeps": 1}  # with a value of the right type
_SCRIPTS = ".py", ".sh", ".jl", ".jar", ".r", ".pl", ".rb", ".js"
_MOST_SETTINGS, _LONGEST_FOLDER = 10_000, 230


@dataclass(frozen=True)
class Solver:
    """One of `OWN`, a dimod sampler's `module:Class`, a function or a command; in one setting."""

    name: str
    sampler: str | None = None
    function: user.UserRounding | None = None
    version: str = ""  # rows of another version are computed again
    own: str | None = None
    command: tuple[str, ...] = ()
    folder: str = ""  # where the command runs
    parameters: str | None = None  # as JSON

    @property
    def is_own(self) -> bool:
        """Whether it is trusted to keep its limit, and can give a bound."""
        return self.own is not None

    @property
    def keywords(self) -> dict[str, Any]:
        """Its parameters."""
        return json.loads(self.parameters or "{}")

    def solve_options(self) -> dict[str, Any]:
        """For one of `OWN`: the keywords of a solve."""
        given = self.keywords
        options = {name: given.pop(name) for name in _OWN_OPTIONS if name in given}
        return options | {"exact": self.own == "exact", "parameters": Parameters(**given)}


@dataclass(frozen=True)
class Stated:
    """A solver as a configuration file has it. Its paths start from `folder`."""

    entry: Mapping[str, Any]
    where: str
    folder: str


def choose_solvers(spec: Any, bound: bool = True) -> list[Solver]:
    """Names, `module:Class`, `file.py:function`, functions, and dicts from names to functions.

    A dict may also be an entry with a `name`, a `call` or a `command`, and `parameters`.
    """
    chosen: dict[str, Solver] = {}
    for item in listed_items("solver", spec):
        try:
            for solver in _settings(item, bound):
                _add(solver, chosen)
        except InputError as error:
            if isinstance(item, Stated):
                raise InputError(f"{item.where}: {error}") from None
            raise
    if not bound and not any(solver.own == "distmaxcut" for solver in chosen.values()):
        raise InputError("only the solver distmaxcut can leave out its bound, and it was not given")
    return list(chosen.values())


def choose_limits(spec: Any, solvers: list[Solver]) -> list[float | None]:
    """None leaves the time to the solver, which only this package's own can do."""
    if spec is None:
        if outside := [solver.name for solver in solvers if not solver.is_own]:
            raise InputError(f"{outside[0]} needs a time limit")
        return [None]
    limits: list[float | None] = []
    for item in listed_items("time limit", spec):
        try:
            limits.append(float(item))
        except (TypeError, ValueError):
            raise InputError(f"a time limit is a number of seconds, not {brief(item)}") from None
        check_positive(time_limit=limits[-1])
    return list(dict.fromkeys(limits))


def checked_name(name: Any) -> str:
    """One that a user gives to a solver."""
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise InputError(
            f"{brief(name)} cannot name a solver: use up to 64 letters, digits and _ . + -"
        )
    return name


def filled_in(solver: Solver, **given: Any) -> list[str]:
    """A command's arguments. Each stays one argument, whatever is put into it."""
    values = solver.keywords | given

    def value_of(match: re.Match[str]) -> str:
        return match[1] or _as_text(values[check_choice("placeholder", match[2], values)])

    return [_PLACEHOLDER.sub(value_of, argument) for argument in solver.command]


def _as_text(value: Any) -> str:
    value = plain_number(value) if isinstance(value, float) else value
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _add(solver: Solver, chosen: dict[str, Solver]) -> None:
    if not solver.is_own:
        check_posix(f"the solver {solver.name}")
    base = solver.name.partition("[")[0].casefold()
    known = chosen.setdefault(solver.name.casefold(), solver)
    is_same = (known.version, known.keywords) == (solver.version, solver.keywords)
    if not is_same or (base in OWN and base != solver.own):
        raise InputError(f"two different solvers are named {solver.name}")


def _settings(item: Any, bound: bool) -> list[Solver]:
    entry, folder = (item.entry, item.folder) if isinstance(item, Stated) else (item, "")
    if isinstance(entry, Mapping) and entry and all(map(callable, entry.values())):
        return [_of_function(user.from_function(one, name)) for name, one in entry.items()]
    entry = entry if isinstance(entry, Mapping) else {"call": entry}
    for key in entry:
        check_choice("key", str(key), ("name", "call", "command", "parameters"))
    if "call" in entry and "command" in entry:
        raise InputError("a solver has a call or a command, not both")
    if "command" in entry:
        solver = _of_command(entry["command"], folder)
    elif "call" in entry or entry.get("name") in OWN:
        solver = _of_call(entry.get("call", entry.get("name")), folder)
    else:
        raise InputError("a solver needs a call or a command")
    name = checked_name(entry.get("name", solver.name))
    version = solver.version or (solver.own or "") * (name != solver.own)
    fixed = {"bound": False} if solver.own == "distmaxcut" and not bound else {}
    return [
        _set(replace(solver, name=name, version=version), fixed | setting)
        for setting in _grid(entry.get("parameters") or {})
    ]


def _grid(parameters: Any) -> list[dict[str, Any]]:
    if not isinstance(parameters, Mapping):
        raise InputError(f"parameters are names with values, not {brief(parameters)}")
    lists = {}
    for name, given in parameters.items():
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"{brief(name)} cannot name a parameter")
        if name in _GIVEN:
            raise InputError(f"{name} is given by the run, so it cannot be a parameter")
        lists[name] = list(given) if isinstance(given, list | tuple | range) else [given]
        if not lists[name]:
            raise InputError(f"the parameter {name} has no values")
    if (size := math.prod(map(len, lists.values()))) > _MOST_SETTINGS:
        raise InputError(
            f"a grid of {size:,} settings is more than the limit of {_MOST_SETTINGS:,}"
        )
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def _set(solver: Solver, setting: dict[str, Any]) -> Solver:
    """The name holds the whole setting, so a grid can grow and its earlier rows still count."""
    if setting:
        try:
            text = json.dumps(setting, sort_keys=True, allow_nan=False, default=lambda x: x.item())
        except (AttributeError, TypeError, ValueError):
            raise InputError(
                "a parameter must be a finite number, text, or a list of them"
            ) from None
        listed = ",".join(f"{key}={_as_text(value)}" for key, value in json.loads(text).items())
        name, shown = f"{solver.name}[{listed}]", listed
        while len(quote(name, safe="", errors="replace")) > _LONGEST_FOLDER and shown:
            shown = shown[: min(len(shown) - 1, _LONGEST_FOLDER)]
            name = f"{solver.name}[{shown}@{_digest(text.encode())[:8]}]"
        solver = replace(solver, name=name, parameters=text)
    _check_parameters(solver)
    return solver


def _check_parameters(solver: Solver) -> None:
    """A sampler's are checked on the workers, since making one may call a remote service."""
    given = solver.keywords
    if solver.command:
        filled_in(solver, **dict.fromkeys(_GIVEN, ""))
        used = {match[2] for part in solver.command for match in _PLACEHOLDER.finditer(part)}
        if unused := [name for name in ("graph", *given) if name not in used]:
            raise InputError(f"the command has no placeholder {{{unused[0]}}}")
    elif solver.function and given:
        try:
            inspect.signature(user.function_of(solver.function)).bind_partial(*_GIVEN, **given)
        except TypeError as error:
            raise InputError(
                f"{solver.function.name} cannot take its parameters: {error}"
            ) from None
        except ValueError:  # a compiled function may not say
            pass
    elif solver.is_own and given:
        _check_own(solver)


def _check_own(solver: Solver) -> None:
    usual: dict[str, Any] = _OWN_OPTIONS | {one.name: one.default for one in fields(Parameters)}
    for name, value in solver.keywords.items():
        if name not in usual:
            hint = f"did you mean {nearest(name, usual)!r}?"
            raise InputError(f"{solver.own} has no parameter {name!r}; {hint}")
        kind = type(usual[name])
        if type(value) not in {kind, int if kind is float else kind} or value < 0:
            expected = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
            raise InputError(f"{name} must be {expected}{' from 0 up' * (kind is not bool)}")
    prepare(Problem(graph=from_edges(2, [0], [1], [1])), **solver.solve_options())


def _of_call(item: Any, folder: str) -> Solver:
    if isinstance(item, type):
        return _of_sampler(f"{item.__module__}:{item.__name__}")
    if callable(item):
        return _of_function(user.from_function(item))
    if not isinstance(item, str):
        raise InputError(f"a solver is a name, a sampler's class or a function, not {brief(item)}")
    if item in OWN:
        return Solver(item, own=item)
    if item.rpartition(":")[0].endswith(".py"):
        return _of_function(user.from_file(str(Path(folder, Path(item).expanduser()))))
    if item.endswith(".py"):
        raise InputError(f"name the function too, as in {item}:search")
    if _SAMPLER.fullmatch(item):
        return _of_sampler(item)
    raise InputError(
        f"there is no solver {item!r}; did you mean {nearest(item, OWN)!r}? A dimod sampler is "
        "given as module:Class, and your own function as file.py:function"
    )


def _of_function(method: Method) -> Solver:
    assert isinstance(method.round, user.UserRounding)
    return Solver(method.name, function=method.round, version=method.version)


def _of_sampler(spec: str) -> Solver:
    try:
        sampler = resolve_name(spec)
        metadata.version("dimod")
    except Exception as error:
        raise InputError(f"cannot import the sampler {spec}: {describe_error(error)}") from error
    if not (hasattr(sampler, "sample") or hasattr(sampler, "sample_cqm")):
        raise InputError(f"{spec} is no dimod sampler: it has no method `sample` or `sample_cqm`")
    return Solver(spec.partition(":")[2], sampler=spec, version=spec)


def _of_command(given: Any, folder: str) -> Solver:
    """Its version covers its arguments, a program that is given by its path, and any scripts."""
    if not (isinstance(given, list | tuple) and given):
        raise InputError(
            'a command is a list of arguments, such as [./search, "{graph}"]: no shell'
        )
    words = [os.fspath(one) if isinstance(one, os.PathLike) else _as_text(one) for one in given]
    words[0], start = os.path.expanduser(words[0]), Path(folder).absolute()  # noqa: PTH111
    has_path = "/" in words[0]
    if not shutil.which(start / words[0] if has_path else words[0]):
        is_there = os.path.exists(start / words[0])  # noqa: PTH110
        cause = "it is not executable" if has_path else f"write ./{words[0]} for the file"
        raise InputError(
            f"cannot run {words[0]}: {cause if is_there else 'there is no such program'}"
        )
    scripts = [word for word in words[1:] if word.lower().endswith(_SCRIPTS)]
    contents = [json.dumps(words).encode()]
    for word in words[:1] * has_path + scripts:
        with suppress(OSError, ValueError):
            contents.append((start / word).read_bytes())
    name, version = Path(words[0]).name, _digest(b"\0".join(contents))
    return Solver(name, version=version, command=tuple(words), folder=str(start))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
