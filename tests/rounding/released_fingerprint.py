"""The fingerprint as version 0.1 computed it. Lakes hold its digests, so this never changes."""

import functools
import hashlib
import inspect
import pickle
import types
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np


def fingerprint(function: Any) -> str:
    """Covers its code, defaults and closure, and the data and functions it uses from its module."""
    home = getattr(getattr(function, "func", function), "__module__", None)
    return hashlib.sha256(repr(list(_parts(function, home, set()))).encode()).hexdigest()[:16]


def _parts(value: Any, home: str | None, seen: set[int]) -> Iterator[Any]:
    value = getattr(value, "py_func", value)  # of a numba function
    is_code = inspect.isroutine(value) or inspect.isclass(value)
    if isinstance(value, types.ModuleType):
        yield value.__name__
    elif is_code and (id(value) in seen or getattr(value, "__module__", None) != home):
        yield getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    elif isinstance(value, set | frozenset):
        yield sorted(repr(list(_parts(item, home, seen))) for item in value)
    elif (children := _children(value)) is not None:
        seen |= {id(value)} if is_code else set()
        yield type(value).__name__, len(children)
        for child in children:
            yield from _parts(child, home, seen)
    elif isinstance(value, np.ndarray):
        yield value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, str | bytes | int | float | None):
        yield value
    else:
        yield type(value).__qualname__
        with suppress(Exception):
            yield hashlib.sha256(pickle.dumps(value)).hexdigest()


def _children(value: Any) -> list[Any] | None:
    if isinstance(value, types.FunctionType):
        used = sorted(_names(value.__code__) & value.__globals__.keys())
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        referred = [value.__globals__[name] for name in used]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, closure, referred]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if inspect.isclass(value):
        return [member for member in vars(value).values() if inspect.isfunction(member)]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if callable(value) and hasattr(value, "__dict__"):
        return [type(value), vars(value)]
    return None


def _names(code: types.CodeType) -> set[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, types.CodeType))
    return set(code.co_names).union(*map(_names, inner))
