"""The decorator that compiles a kernel with numba and keeps the machine code on disk.

numba notices edits to a kernel's own file only, so a kernel calls nothing but kernels of that file
and `simd`, whose source is part of the cache key. Kernels allocate nothing, and so run without
numba's reference counting, whose atomic operations can cost more than their work.
"""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_SIMD_DIGEST = hashlib.sha256(Path(__file__).with_name("simd.py").read_bytes()).hexdigest()
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


class _SharedCache(FunctionCache):
    """numba's cache, made safe for processes that compile at once.

    Unlocked, two of them can give different signatures the same file number.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(OSError), self._lock():
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # A cache that cannot be written costs a compile next time, nothing more.
        with contextlib.suppress(OSError), self._lock():
            super().save_overload(signature, compiled)

    def _lock(self) -> FileLock:
        return FileLock(Path(self.cache_path) / "kernels.lock", timeout=30, poll_interval=0.005)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return (*super()._index_key(signature, codegen), _SIMD_DIGEST)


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
        dispatcher._cache = _SharedCache(function)
    return dispatcher


def helper(function: Function) -> Function:
    """Like `kernel`, for a function that only kernels call: it compiles faster."""
    return _by_type_alone(
        numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    )


def compiling_news(function: Any) -> str:
    """What to tell the user, unless some version of this kernel is ready in memory or on disk."""
    is_kept = isinstance(function._cache, _SharedCache)
    if function.signatures or (is_kept and function._cache._cache_file._load_index()):
        return ""
    if is_kept:
        return "compiling the kernels, which happens once"
    return "compiling the kernels, as in every run until NUMBA_CACHE_DIR names a writable folder"
