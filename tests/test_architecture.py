"""Imports point one way, and the public interface is what it was."""

import ast
import inspect
import os
import sys

import pytest
from support import ROOT, cli

import distmaxcut

# A module may import only from earlier lines, and from its own package.
LAYERS = [
    {"_base", "_version"},
    {"problem"},
    {"reformulate"},
    {"proof"},
    {"check"},
    {"formats"},
    {"kernels"},
    {"presolve"},
    {"bounds"},
    {"rounding", "search"},
    {"branch"},
    {"solver"},
    {"result"},
    {"lake"},
    {"runtime"},
    {"cluster"},
    {"distributed"},
    {"dispatch"},
    {"study"},
    {"report", "generate"},
    {"api"},
    {"ocean"},
    {"cli"},
    {"__init__", "__main__"},
]
ONLY_IN = {
    "ray": {
        "runtime",
        "study",
        "cluster",
        "distributed",
        "rounding",
    },  # rounding borrows its cloudpickle
    "typer": {"cli"},
    "matplotlib": {"report"},
    "cvxpy": {"bounds"},
    "numba": {"kernels"},
    "pyarrow": {"result", "lake", "study", "formats"},
}


def imports():
    """(the importing part of the package, the imported module's dotted name)"""
    for path in (ROOT / "distmaxcut").rglob("*.py"):
        part = path.relative_to(ROOT / "distmaxcut").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((part, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((part, [*node.module.split("."), alias.name]) for alias in node.names)


def test_imports_point_one_way():
    level = {part: k for k, layer in enumerate(LAYERS) for part in layer}
    own = {(part, name[1]) for part, name in imports() if name[0] == "distmaxcut"}
    assert not {(a, b) for a, b in own if a != b and level[b] >= level[a]}
    assert not {b for a, b in own if a in ("runtime", "cluster")} - {
        "_base",
        "_version",
        "runtime",
        "cluster",
    }, "neither may know the job that it runs"
    assert not {
        (part, name[0]) for part, name in imports() if part not in ONLY_IN.get(name[0], {part})
    }


def test_the_checker_stands_alone():
    used = {tuple(name[:2]) for part, name in imports() if part == "check"}
    outside = {name[0] for name in used} - sys.stdlib_module_names
    assert outside == {"distmaxcut", "numpy", "scipy"}
    assert {name[1] for name in used if name[0] == "distmaxcut"} == {
        "_base",
        "check",
        "problem",
        "proof",
        "reformulate",
    }


def test_the_solver_does_not_use_the_checker():
    uses = [(part, name) for part, name in imports() if name[:2] == ["distmaxcut", "check"]]
    solving = {"kernels", "presolve", "bounds", "search", "branch", "solver", "distributed"}
    # The one use reads a checkpoint of format 1, whose steps only the checker can spell out.
    assert [name[2:] for part, name in uses if part in solving] == [["split", "Split"]]


def test_no_solver_can_see_a_best_known_cut():
    seeing = {part for part, name in imports() if name[0] == "distmaxcut" and "gset" in name}
    assert "formats" in seeing
    assert not seeing & {
        "solver",
        "distributed",
        "branch",
        "search",
        "bounds",
        "presolve",
        "rounding",
        "kernels",
        "check",
    }


def test_the_public_names():
    functions = {"load", "relax", "run", "scan", "solve", "verify"}
    functions |= {"solve_ising", "solve_model", "solve_qubo"}
    classes = {"Graph", "QuadraticSolution", "Relaxation", "RunResult", "Solution", "Verified"}
    assert set(distmaxcut.__all__) == functions | classes | {
        "Constraint",
        "DistMaxCutError",
        "InputError",
        "RunError",
        "VerificationError",
    }
    assert all(inspect.getdoc(getattr(distmaxcut, name)) for name in distmaxcut.__all__)


@pytest.mark.parametrize("shell", ["bash", "zsh"])
@pytest.mark.slow
def test_version_and_completion(shell):
    assert cli("--version").stdout == f"distmaxcut {distmaxcut.__version__}\n"
    asked = {
        "COMP_WORDS": "distmaxcut so",
        "COMP_CWORD": "1",
        "_TYPER_COMPLETE_ARGS": "distmaxcut so",
    }
    assert (
        "solve"
        in cli(env=os.environ | asked | {"_DISTMAXCUT_COMPLETE": f"complete_{shell}"}).stdout
    )
