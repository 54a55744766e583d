"""A digest of a user's rounding and what it depends on, which is the same in every process.

The digest is taken over a flat description of every value that the rounding can reach. Lakes store
it, so the description of plain functions and plain data must never change.
"""

import enum
import functools
import hashlib
import inspect
import io
import pickle
import sys
import types
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

# What Python keeps in a class for itself. Some of it appears only on use, or holds addresses.
_BOOKKEEPING = {
    "__annotate_func__",
    "__annotations__",
    "__annotations_cache__",
    "__dict__",
    "__doc__",
    "__firstlineno__",
    "__module__",
    "__slotnames__",
    "__weakref__",
    "_abc_impl",
    "_value2member_map_",
}
# The attributes in which each of these wrappers keeps what it wraps.
_WRAPPERS: dict[type, tuple[str, ...]] = {
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    property: ("fget", "fset", "fdel"),
    functools.cached_property: ("func",),
    functools.partial: ("func", "args", "keywords"),
    functools.partialmethod: ("func", "args", "keywords"),
    functools.singledispatchmethod: ("dispatcher",),
    types.CodeType: ("co_code", "co_names", "co_consts"),
}


def fingerprint(function: Any) -> str:
    """Covers its code and state, and the data, functions and classes it uses from its module."""
    home = getattr(getattr(function, "func", function), "__module__", None)
    parts = _Walk({home, *_modules_held(function, set())}).parts(function)
    return hashlib.sha256(repr(list(parts)).encode()).hexdigest()[:16]


@dataclass
class _Walk:
    """Code from the modules in `homes` is described in full, and other code by its name."""

    homes: set[str | None]
    # By id. Each entry holds its value, so that no other value can get that id.
    seen: dict[int, tuple[int, Any]] = field(default_factory=dict)
    open: dict[int, int] = field(default_factory=dict)  # the depth of each enclosing value

    def parts(self, root: Any) -> Iterator[Any]:
        """Depth first, without recursion: linked objects may run deep."""
        stack, end = [(root, iter([root]))], object()
        while stack:
            value = next(stack[-1][1], end)
            if value is end:
                self.open.pop(id(stack.pop()[0]), None)
                continue
            if type(value).__module__.startswith("numba."):
                value = getattr(value, "py_func", value)
            own_parts, children = self._describe(value)
            yield from own_parts
            if children:
                self.open[id(value)] = len(self.open)
                stack.append((value, iter(children)))

    def _describe(self, value: Any) -> tuple[list[Any], list[Any]]:
        """The value's own parts, and the values inside it."""
        is_code = inspect.isroutine(value) or inspect.isclass(value)
        if id(value) in self.seen:
            return [_name(value) if is_code else ("seen", self.seen[id(value)][0])], []
        if id(value) in self.open:
            return [("cycle", self.open[id(value)])], []
        if isinstance(value, types.ModuleType):
            return [value.__name__], []

        children: list[Any] | None
        if self._is_own(type(value)) and not inspect.isclass(value):
            self._remember(value)
            children = [type(value), *_state(value)]
        elif wrapper := next((kind for kind in _WRAPPERS if isinstance(value, kind)), None):
            children = [getattr(value, name) for name in _WRAPPERS[wrapper]]
        elif is_code and getattr(value, "__module__", None) not in self.homes:
            return [_name(value)], _bound_values(value)
        elif is_code:
            self._remember(value)
            children = self._inside_code(value)
        elif isinstance(value, set | frozenset):  # its order differs from process to process
            return [sorted(repr(list(self._branch().parts(item))) for item in value)], []
        else:
            children = _contents(value)
        if children is None:
            return self._describe_data(value)
        return [(type(value).__name__, len(children))], children

    def _inside_code(self, value: Any) -> list[Any] | None:
        if isinstance(value, types.FunctionType):
            used = sorted(_global_names(value.__code__) & value.__globals__.keys())
            referred = [value.__globals__[name] for name in used]
            defaults = value.__defaults__, value.__kwdefaults__
            attributes = [item for item in vars(value).items() if item[0] != "__wrapped__"]
            return [value.__code__, *defaults, _closure(value), referred, *attributes]
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if inspect.isclass(value):
            self.homes |= _user_modules(value)
            members = {name: item for name, item in vars(value).items() if name not in _BOOKKEEPING}
            return [type(value), value.__bases__, members]
        return _contents(value)

    def _describe_data(self, value: Any) -> tuple[list[Any], list[Any]]:
        if isinstance(value, np.ndarray):
            if value.dtype.hasobject:  # its bytes are addresses
                return [value.shape], [value.tolist()]
            digest = hashlib.sha256(value.tobytes()).hexdigest()
            return [(value.shape, str(value.dtype), digest)], []
        if isinstance(value, str | bytes | int | float | None):
            return [value], []
        with suppress(Exception):
            _FaithfulPickler(self.homes).dump(value)
            return [type(value).__qualname__, hashlib.sha256(pickle.dumps(value)).hexdigest()], []
        self._remember(value)
        return [type(value).__qualname__], _state(value)

    def _is_own(self, kind: type) -> bool:
        return kind.__module__ in self.homes and kind.__module__ != "builtins"

    def _remember(self, value: Any) -> None:
        self.seen[id(value)] = len(self.seen), value

    def _branch(self) -> "_Walk":
        return replace(self, homes=set(self.homes), seen=dict(self.seen), open=dict(self.open))


class _FaithfulPickler(pickle.Pickler):
    """Refuses a value whose pickle would only name the user's code, or differ between processes."""

    def __init__(self, homes: set[str | None]) -> None:
        super().__init__(io.BytesIO())
        self._homes = homes - {"builtins", None}

    def persistent_id(self, value: Any) -> None:
        is_unordered = isinstance(value, set | frozenset) and not all(
            isinstance(item, int | float) for item in value
        )
        if is_unordered or getattr(value, "__module__", None) in self._homes:
            raise pickle.PicklingError


def _contents(value: Any) -> list[Any] | None:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict | types.MappingProxyType):
        factory = getattr(value, "default_factory", None)
        return [*value.items(), *([factory] if inspect.isfunction(factory) else [])]
    if callable(value) and hasattr(value, "__dict__"):
        return [type(value), vars(value)]
    return None


def _state(value: Any) -> list[Any]:
    """What pickle would rebuild an object from, which is what a worker gets."""
    if not isinstance(
        value, enum.Enum | set | frozenset
    ):  # their recipes hide values, or order them
        with suppress(Exception):
            if not isinstance(recipe := value.__reduce_ex__(4), str):
                return [list(part) if isinstance(part, Iterator) else part for part in recipe]
    members = [frozenset(value)] if isinstance(value, set | frozenset) else []
    return members + ([vars(value)] if hasattr(value, "__dict__") else [])


def _bound_values(code: Any) -> list[Any]:
    """What the user has tied to code from elsewhere: a method's object, or a closure's values."""
    owner = getattr(code, "__self__", None)
    if owner is not None and not isinstance(owner, types.ModuleType):
        # `random.random` is a method too, of an object that its module seeds anew in each process.
        is_exported = getattr(sys.modules.get(type(owner).__module__), code.__name__, None) is code
        return [] if is_exported else [owner]
    if inspect.isfunction(code) and "<locals>" in code.__qualname__ and _user_modules(code):
        return [code.__defaults__, code.__kwdefaults__, _closure(code)]
    return []


def _modules_held(value: Any, visited: set[int]) -> set[str]:
    """The user's modules that a rounding is put together from, as by a decorator or a partial."""
    if id(value) in visited or not callable(value):
        return set()
    visited.add(id(value))
    if isinstance(value, functools.partial):
        held = [value.func, *value.args, *value.keywords.values()]
    elif isinstance(value, types.MethodType):
        held = [value.__func__, type(value.__self__)]
    elif isinstance(value, types.FunctionType):
        held = _closure(value)
    else:
        held = (
            []
            if inspect.isclass(value)
            else [type(value), *getattr(value, "__dict__", {}).values()]
        )
    return _user_modules(value).union(*(_modules_held(item, visited) for item in held))


def _user_modules(code: Any) -> set[str]:
    """The modules of this code and its base classes, less Python's own and installed packages."""
    found = set()
    for item in code.__mro__ if inspect.isclass(code) else [code]:
        name = getattr(item, "__module__", None) or "builtins"
        folders = Path(getattr(sys.modules.get(name), "__file__", None) or "").parts
        is_installed = "site-packages" in folders or "dist-packages" in folders
        if not is_installed and name.split(".")[0] not in {*sys.stdlib_module_names, "distmaxcut"}:
            found.add(name)
    return found


def _name(code: Any) -> tuple[str | None, str | None]:
    return getattr(code, "__module__", None), getattr(code, "__qualname__", None)


def _closure(function: types.FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that was never assigned
            values.append(cell.cell_contents)
    return values


def _global_names(code: types.CodeType) -> set[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, types.CodeType))
    return set(code.co_names).union(*map(_global_names, inner))
