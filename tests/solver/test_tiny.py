"""Tiny problems skip the solver, and every option must mean the same for them."""

import os
import subprocess
import sys

import pytest
from support import WEIGHTS, all_assignments, edges_of, exact_cuts, random_graph, reverified, ring

from distmaxcut import solve

pytestmark = pytest.mark.as_shipped


@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_best_answers_with_and_without_fixed_vertices(weights):
    for n in (1, 2, 5, 8):
        graph = random_graph(n, n, 0.6, weights)
        cuts, sides = exact_cuts(n, edges_of(graph)), all_assignments(n)
        found = reverified(solve(graph, keep_best=3), graph)
        assert (found.cut, found.stop_reason) == (float(max(cuts)), "optimal")
        best = sorted(cuts[: 2 ** (n - 1)], reverse=True)[:3]
        assert [other.value for other in found.alternatives] == list(map(float, best))
        held = reverified(solve(graph, fixed={1: 1, n: 1}, bound=False), graph)
        allowed = [cut for cut, side in zip(cuts, sides, strict=True) if side[0] and side[-1]]
        assert (held.cut, held.upper_bound, held.partition[n]) == (float(max(allowed)), None, 1)


def test_an_optimal_start_is_kept_and_a_checkpoint_is_written(tmp_path):
    for start in ([0, 1, 1], [0, 0, 1], [0, 1, 0]):
        assert solve(ring(3), start=start).sides.tolist() == start
    assert solve(ring(3), checkpoint=tmp_path).optimal
    assert (tmp_path / "state").exists()


@pytest.mark.slow
def test_no_compiler_is_loaded():
    command = [sys.executable, "-X", "importtime", "-m", "distmaxcut", "solve", "-"]
    done = subprocess.run(
        command, input="a b\nb c\nc a", capture_output=True, text=True, check=True
    )
    assert "proven optimal" in done.stdout
    assert [name for name in ("numpy", "numba", "scipy") if f" {name}\n" in done.stderr] == [
        "numpy"
    ]


@pytest.mark.slow
@pytest.mark.parametrize("is_writable", [True, False])
def test_compiling_is_said_to_happen_once_only_if_it_does(tmp_path, is_writable):
    (tmp_path / "file").touch()
    environment = os.environ | {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / ("cache" if is_writable else "file/cache")),
    }
    script = "from distmaxcut.solver.solve import news_before_solving as news; print(news())"
    news = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert ("happens once" if is_writable else "in every run until NUMBA_CACHE_DIR") in news
