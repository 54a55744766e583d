"""The decorator that compiles a kernel with numba and keeps the machine code on disk.

Kernels allocate nothing, and so run without numba's reference counting, whose atomic operations can
cost more than their work.
"""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.sigutils import normalize_signature

from distmaxcut.kernels.ingredients import code_digest, layout_digest

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_LONGEST_COMPILE_SECONDS = 120  # a process that takes longer is not waited for


class _SharedCache(FunctionCache):
    """numba's cache, with files named by the kernel's ingredients, and a lock.

    numba itself notices edits to a kernel's own file only. Unlocked, two processes that compile at
    once can give different signatures the same file number.
    """

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._dispatcher, self._compile = dispatcher, dispatcher.compile
        self._turns: list[contextlib.ExitStack] = []  # one for each compile that is under way

    def compile(self, signature: Any) -> Any:
        """In place of the dispatcher's method, to end the turn that `load_overload` may take."""
        with global_compiler_lock, contextlib.ExitStack() as turn:
            self._turns.append(turn)
            turn.callback(self._turns.pop)
            return self._compile(signature)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Of the processes that lack a kernel, one compiles it while the others wait to load it."""
        if (compiled := self._load(signature, context)) is not None:
            return compiled
        name = f"{self._stem().rpartition('-')[0]}.lock"
        with contextlib.suppress(OSError):
            lock = FileLock(Path(self.cache_path, name), is_singleton=True)  # it may call itself
            self._turns[-1].enter_context(lock.acquire(_LONGEST_COMPILE_SECONDS))
        return self._load(signature, context)

    def _load(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(OSError), self._files_for(signature):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # A cache that cannot be written costs a compile next time, nothing more.
        with contextlib.suppress(OSError), self._files_for(signature):
            super().save_overload(signature, compiled)

    def is_filled(self) -> bool:
        """Whether the kernel as it is now has been compiled, for any types."""
        return any(Path(self.cache_path).glob(f"{self._stem()}-*.nbc"))

    @contextlib.contextmanager
    def _files_for(self, signature: Any) -> Iterator[None]:
        name = f"{self._stem()}-{layout_digest(normalize_signature(signature)[0])}"
        with FileLock(Path(self.cache_path) / "kernels.lock", timeout=30, poll_interval=0.005):
            self._cache_file = IndexDataCacheFile(self.cache_path, name, source_stamp=None)
            yield

    def _stem(self) -> str:
        # Not before the first call, since a kernel may use names that are defined below it.
        function, digest = self._py_func, code_digest(self._dispatcher)
        module = function.__module__.rpartition(".")[2]
        return f"{module}.{function.__name__}.{sys.implementation.cache_tag}-{digest}"

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return signature, codegen.magic_tuple()


def _by_type_alone(dispatcher: Any) -> Any:
    """numba would compile a callee again for each constant that a kernel passes to it."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: template(
        tuple(map(numba.types.unliteral, given)), named
    )
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile on first call, without fastmath, and release the GIL while running."""
    dispatcher = _by_type_alone(numba.njit(**_OPTIONS)(function))
    with contextlib.suppress(RuntimeError):  # raised where no folder at all is writable
        dispatcher._cache = _SharedCache(dispatcher)
        dispatcher.compile = dispatcher._cache.compile
    return dispatcher


def helper(function: Function) -> Function:
    """Like `kernel`, for a function that only kernels call: it compiles faster."""
    return _by_type_alone(
        numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    )


def compiling_news(function: Any) -> str:
    """What to tell the user, unless some version of this kernel is ready in memory or on disk."""
    is_kept = isinstance(function._cache, _SharedCache)
    if function.signatures or (is_kept and function._cache.is_filled()):
        return ""
    if is_kept:
        return "compiling the kernels, which happens once"
    return "compiling the kernels, as in every run until NUMBA_CACHE_DIR names a writable folder"
