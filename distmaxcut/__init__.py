"""Max-Cut with proven bounds.

The names listed here are the whole public interface; every submodule is private. Each is imported
on first use, so that `import distmaxcut` stays instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distmaxcut._version import __version__ as __version__

if TYPE_CHECKING:
    from distmaxcut.api import relax as relax
    from distmaxcut.api import run as run
    from distmaxcut.batch.study import RunResult as RunResult
    from distmaxcut.errors import DistMaxCutError as DistMaxCutError
    from distmaxcut.errors import InputError as InputError
    from distmaxcut.errors import RunError as RunError
    from distmaxcut.formats.loading import load as load
    from distmaxcut.graph import Graph as Graph
    from distmaxcut.lake.scan import scan as scan
    from distmaxcut.sdp.result import Relaxation as Relaxation

_HOMES = {
    "DistMaxCutError": "errors",
    "Graph": "graph",
    "InputError": "errors",
    "Relaxation": "sdp.result",
    "RunError": "errors",
    "RunResult": "batch.study",
    "load": "formats.loading",
    "relax": "api",
    "run": "api",
    "scan": "lake.scan",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
