"""Max-Cut with proven bounds.

The names listed here are the whole public interface; every submodule is private. Each is imported
on first use, so that `import distmaxcut` stays instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distmaxcut._base import forks as _forks  # noqa: F401  (it must see every fork)
from distmaxcut._version import __version__ as __version__

if TYPE_CHECKING:
    from distmaxcut._base.errors import DistMaxCutError as DistMaxCutError
    from distmaxcut._base.errors import InputError as InputError
    from distmaxcut._base.errors import RunError as RunError
    from distmaxcut._base.errors import VerificationError as VerificationError
    from distmaxcut.api import relax as relax
    from distmaxcut.api import run as run
    from distmaxcut.api import solve as solve
    from distmaxcut.api import solve_ising as solve_ising
    from distmaxcut.api import solve_model as solve_model
    from distmaxcut.api import solve_qubo as solve_qubo
    from distmaxcut.api import verify as verify
    from distmaxcut.bounds.sdp.result import Relaxation as Relaxation
    from distmaxcut.check.claims import Verified as Verified
    from distmaxcut.formats.loading import load as load
    from distmaxcut.lake.scan import scan as scan
    from distmaxcut.ocean import MaxCutSampler as MaxCutSampler
    from distmaxcut.problem.constraint import Constraint as Constraint
    from distmaxcut.problem.graph import Graph as Graph
    from distmaxcut.result.solution import QuadraticSolution as QuadraticSolution
    from distmaxcut.result.solution import Solution as Solution
    from distmaxcut.study.study import RunResult as RunResult

_HOMES = {
    "Constraint": "problem.constraint",
    "DistMaxCutError": "_base.errors",
    "Graph": "problem.graph",
    "InputError": "_base.errors",
    "MaxCutSampler": "ocean",
    "QuadraticSolution": "result.solution",
    "Relaxation": "bounds.sdp.result",
    "RunError": "_base.errors",
    "RunResult": "study.study",
    "Solution": "result.solution",
    "VerificationError": "_base.errors",
    "Verified": "check.claims",
    "load": "formats.loading",
    "relax": "api",
    "run": "api",
    "scan": "lake.scan",
    "solve": "api",
    "solve_ising": "api",
    "solve_model": "api",
    "solve_qubo": "api",
    "verify": "api",
}
__all__ = [name for name in _HOMES if name != "MaxCutSampler"]  # that one needs an extra


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
