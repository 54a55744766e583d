"""A digest of all that numba builds into a kernel's machine code, for the name of its cache file.

numba freezes the constants that a kernel names and links in whatever it calls, wherever those are
defined. The digest follows the same names. Comments, docstrings, line numbers and code that the
kernel does not use are no part of it.
"""

import enum
import functools
import hashlib
import inspect
import sys
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import config
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

# Their code is known by its name and their versions.
_LIBRARIES = {*sys.stdlib_module_names, "llvmlite", "numba", "numpy", "scipy"}


def code_digest(kernel: Any) -> str:
    """Of a kernel, of what it uses directly or through its callees, and of the compiler."""
    compiler = numba.__version__, np.__version__, config.BOUNDSCHECK, int(config.OPT)
    return _digest([compiler, *_describe(kernel, {})])


def layout_digest(argument_types: Iterable[Any]) -> str:
    """Of the named tuples among a kernel's arguments, whose fields it finds by position."""
    return _digest(list(_layouts(argument_types)))


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _layouts(kinds: Iterable[Any]) -> Iterator[Any]:
    for kind in kinds:
        if isinstance(kind, numba.types.BaseNamedTuple):
            yield _name(kind.instance_class), kind.fields
        if isinstance(kind, numba.types.BaseTuple):
            yield from _layouts(kind)


def _describe(value: Any, seen: dict[int, int]) -> Iterator[Any]:
    """Plain data that stands for the value, and is the same in every process."""
    if isinstance(value, Dispatcher | _Intrinsic | types.FunctionType | type):
        if id(value) not in seen:
            seen[id(value)] = len(seen)
            yield from _describe_callable(value, seen)
        yield seen[id(value)]
    elif isinstance(value, types.CodeType):
        yield value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, tuple | list):
        yield len(value), getattr(value, "_fields", None)
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, dict):
        yield from _describe(list(value.items()), seen)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, np.ndarray | np.generic):
        content = hashlib.sha256(value.tobytes()).hexdigest()
        yield str(value.dtype), value.shape, value.strides, content
    elif isinstance(value, types.ModuleType):
        yield value.__name__
    elif isinstance(value, str) or " at 0x" not in repr(value):
        yield repr(value)
    else:
        yield _name(value), _name(type(value))


def _describe_callable(value: Any, seen: dict[int, int]) -> Iterator[Any]:
    if isinstance(value, Dispatcher):
        yield from _describe([sorted(value.targetoptions.items()), value.locals], seen)
        yield from _describe(_used_by(value.py_func), seen)
        return
    if isinstance(value, _Intrinsic):
        value = inspect.unwrap(value)
    yield _name(value)
    if _is_library(value.__module__):
        return
    if isinstance(value, types.FunctionType):
        # An extension of numba also rests on the types and operators that its file registers.
        yield _file_digest(value.__code__.co_filename)
        yield from _describe(_used_by(value), seen)
    elif issubclass(value, enum.Enum):
        yield from _describe({member.name: member.value for member in value}, seen)
    elif issubclass(value, tuple):
        yield from _describe([getattr(value, "_fields", ()), value.__new__.__defaults__], seen)


def _used_by(function: Any) -> list[Any]:
    """A function's code, and the values that it takes from outside."""
    code = function.__code__
    if function.__doc__:
        code = code.replace(co_consts=("", *code.co_consts[1:]))
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    names = sorted(_names_in(code))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    used += closure
    modules = set()
    for value in used:  # which grows, so as to follow `package.module.NAME`
        if inspect.ismodule(value) and value not in modules and not _is_library(value.__name__):
            modules.add(value)
            used += [vars(value)[name] for name in names if name in vars(value)]
    return [code, function.__defaults__, function.__kwdefaults__, used]


def _names_in(code: types.CodeType) -> set[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, types.CodeType))
    return set(code.co_names).union(*map(_names_in, inner))


def _name(value: Any) -> tuple[str | None, str | None]:
    return getattr(value, "__module__", None), getattr(value, "__qualname__", None)


def _is_library(module: str | None) -> bool:
    return (module or "builtins").partition(".")[0] in _LIBRARIES


@functools.cache
def _file_digest(path: str) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:  # as for code typed at a prompt
        return ""
