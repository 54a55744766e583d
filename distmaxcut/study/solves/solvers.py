"""From what the user listed under `--solvers` and `--time-limit` to the things themselves."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from pkgutil import resolve_name
from typing import Any

from distmaxcut._base.errors import InputError, brief, check_positive, check_posix
from distmaxcut._base.suggest import nearest
from distmaxcut._base.text import describe_error
from distmaxcut.rounding import user
from distmaxcut.rounding.registry import Method
from distmaxcut.study.choices import listed_items

OWN = "distmaxcut", "exact"
_SAMPLER = re.compile(r"[\w.]+:\w+")


@dataclass(frozen=True)
class Solver:
    """One of `OWN`; a dimod sampler's `module:Class`; or the user's function."""

    name: str
    sampler: str | None = None
    function: user.UserRounding | None = None
    version: str = ""  # rows of another version are computed again

    @property
    def is_own(self) -> bool:
        """Whether it is trusted to keep its limit, and gives a bound."""
        return self.sampler is None and self.function is None


def choose_solvers(spec: Any) -> list[Solver]:
    """Names, `module:Class`, `file.py:function`, functions, and dicts from names to functions."""
    chosen: dict[str, Solver] = {}
    for item in listed_items("solver", spec):
        for solver in _solvers(item):
            if not solver.is_own:
                check_posix(f"the solver {solver.name}")
            is_taken = solver.name.casefold() in OWN and not solver.is_own
            known = chosen.setdefault(solver.name.casefold(), solver)
            if is_taken or (known.sampler, known.version) != (solver.sampler, solver.version):
                raise InputError(f"two different solvers are named {solver.name}")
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


def _solvers(item: Any) -> list[Solver]:
    if isinstance(item, Mapping) and all(map(callable, item.values())):
        return [_of_function(user.from_function(one, name)) for name, one in item.items()]
    if isinstance(item, type):
        return [_of_sampler(f"{item.__module__}:{item.__name__}")]
    if callable(item):
        return [_of_function(user.from_function(item))]
    if not isinstance(item, str):
        raise InputError(f"a solver is a name, a sampler's class or a function, not {brief(item)}")
    if item in OWN:
        return [Solver(item)]
    if item.rpartition(":")[0].endswith(".py"):
        return [_of_function(user.from_file(item))]
    if item.endswith(".py"):
        raise InputError(f"name the function too, as in {item}:search")
    if _SAMPLER.fullmatch(item):
        return [_of_sampler(item)]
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
