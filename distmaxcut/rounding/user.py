"""A user's own rounding: a function from (vectors, rng) to one or more partitions.

It travels to the workers by value, as its file's source or as a pickle, so they need no copy.
"""

import base64
import hashlib
import pickle
import re
import sys
import tokenize
import traceback
import types
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut._base.suggest import nearest
from distmaxcut.problem.exact import Array
from distmaxcut.rounding.clustering import follow
from distmaxcut.rounding.embedding import Embedding, Rounded
from distmaxcut.rounding.fingerprint import fingerprint
from distmaxcut.rounding.registry import GROUPS, METHODS, Method

_NAME = re.compile(r"\w[\w.+-]{0,63}")
_ASSUMED_PASSES = 300


@dataclass(frozen=True)
class UserRounding:
    """With a `filename`, `code` is that file's source; without, a pickled function in base64."""

    name: str
    code: str
    filename: str | None = None
    # Unpickling a class updates a worker's earlier copy in place, so each run unpickles afresh.
    run_token: str = ""

    def __call__(self, embedding: Embedding, rng: np.random.Generator) -> Rounded:
        returned = function_of(self)(embedding.vectors, rng)
        return follow(embedding, partitions_in(returned, embedding.n, self.name))

    def as_method(self, version: str) -> Method:
        """A method like the built-in ones."""
        return Method(self.name, self, passes=_ASSUMED_PASSES, version=version)


def from_file(spec: str) -> Method:
    """`path.py:function`. Any edit to the file makes a new version."""
    path, _, name = spec.rpartition(":")
    try:
        with tokenize.open(Path(path).expanduser()) as file:
            rounding = UserRounding(_checked(name), file.read(), path)
    except (OSError, SyntaxError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error
    try:
        function_of(rounding)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno
            for frame in traceback.extract_tb(error.__traceback__)
            if frame.filename == path
        ]
        line = lines[-1] if lines else getattr(error, "lineno", 1)
        raise InputError(f"{path}, line {line}: {type(error).__name__}: {error}") from error
    return rounding.as_method(hashlib.sha256(rounding.code.encode()).hexdigest()[:16])


def from_function(function: Callable[..., Any], name: str | None = None) -> Method:
    """A change to the function, or to what it refers to in its own module, makes a new version."""
    from ray import cloudpickle

    inner = getattr(function, "func", function)  # of a functools.partial
    name = _checked(name or getattr(inner, "__name__", type(inner).__name__))
    module = sys.modules.get(getattr(inner, "__module__", None) or "")
    by_value = (
        module is not None and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    )
    try:
        if by_value:
            cloudpickle.register_pickle_by_value(module)
        code = base64.b64encode(cloudpickle.dumps(function)).decode()
    except Exception as error:
        raise InputError(f"the rounding {name} cannot be sent to workers: {error}") from error
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)
    return UserRounding(name, code, run_token=uuid.uuid4().hex).as_method(fingerprint(function))


def _checked(name: str) -> str:
    if name.casefold() in METHODS or name.casefold() in GROUPS:
        raise InputError(f"{name} is a built-in method; give your rounding another name")
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot name a rounding or a solver; use def, or a dict {{name: function}}"
        )
    return name


@cache
def function_of(rounding: UserRounding) -> Callable[..., Any]:
    """Loaded once in each process."""
    if rounding.filename is None:
        return pickle.loads(base64.b64decode(rounding.code))
    module = types.ModuleType(
        f"distmaxcut_rounding_{hashlib.sha256(rounding.code.encode()).hexdigest()}"
    )
    module.__file__ = rounding.filename
    sys.modules[module.__name__] = module  # dataclasses look their module up
    exec(compile(rounding.code, rounding.filename, "exec"), vars(module))
    functions = {name: value for name, value in vars(module).items() if callable(value)}
    if rounding.name not in functions:
        hint = f"; did you mean {nearest(rounding.name, functions)!r}?" if functions else ""
        raise InputError(f"{rounding.filename} defines no function {rounding.name!r}{hint}")
    return functions[rounding.name]


def partitions_in(returned: Any, n: int, name: str) -> Array:
    """What a user's function gave, as rows of booleans; ValueError if it is something else."""
    if isinstance(returned, Iterator):  # a generator may yield one array again and again
        returned = [np.array(step) for step in returned]
    try:
        steps = np.asarray(returned)
        found = "None" if returned is None else f"the shape {steps.shape}"
    except ValueError:
        steps, found = np.empty(0), "partitions of different lengths"
    if steps.ndim not in (1, 2) or steps.shape[-1] != n or not len(steps):
        raise ValueError(f"{name} must return the shape ({n},) or (k, {n}), and returned {found}")
    steps = np.atleast_2d(steps)
    far_side = np.isin(steps, (0, -1))
    if not (np.isin(steps, (0, 1)).all(axis=1) | np.isin(steps, (-1, 1)).all(axis=1)).all():
        raise ValueError(f"{name} must return booleans, 0 and 1, or −1 and 1, and returned others")
    return ~far_side
