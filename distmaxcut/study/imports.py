"""The modules that a user's solvers and roundings are sure to import on a worker."""

import ast
import base64
import inspect
import io
import pickle
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from distmaxcut.rounding.user import UserRounding
from distmaxcut.study.plan import GraphWork
from distmaxcut.study.solves.plan import Contest


def imports_of(work: list[GraphWork], solves: Contest) -> dict[str, set[str]]:
    """By the name of each that has work left. An import under `try` or `if` is not sure."""
    roundings = {part.method.round for item in work for part in item.slices if part.method.version}
    found = {one.name: _of_function(one) for one in roundings if isinstance(one, UserRounding)}
    for name in sorted({entry.solver for entry in solves.entries}):
        solver = solves.solvers[name]
        if solver.sampler:
            found[name] = {"dimod", solver.sampler.partition(":")[0]}
        elif solver.function:
            found[name] = found.get(name, set()) | _of_function(solver.function)
    return found


def _of_function(function: UserRounding) -> set[str]:
    if function.filename:
        return set(_in_body(ast.parse(function.code).body, function.name))
    reader = _Reader(io.BytesIO(base64.b64decode(function.code)))
    loaded = reader.load()
    with suppress(AttributeError, OSError, SyntaxError):  # not every callable has a source
        code = getattr(loaded, "func", loaded).__code__  # it may be a functools.partial
        source = textwrap.dedent(inspect.getsource(code))
        reader.modules.update(_in_body(ast.parse(source).body, code.co_name))
    return reader.modules


def _in_body(body: list[ast.stmt], function: str) -> Iterator[str]:
    """Its own imports, and those of the function of that name in it."""
    for statement in body:
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom) and not statement.level:
            yield from (f"{statement.module}.{alias.name}" for alias in statement.names)
        elif isinstance(statement, ast.FunctionDef) and statement.name == function:
            yield from _in_body(statement.body, "")


class _Reader(pickle.Unpickler):
    """Loads a function that this process has pickled, and notes what that imports."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def find_class(self, module: str, name: str) -> Any:
        self.modules.add(module)
        found = super().find_class(module, name)
        if name != "subimport":  # with which cloudpickle stands for a whole module
            return found

        def subimport(imported: str) -> Any:
            self.modules.add(imported)
            return found(imported)

        return subimport
