"""`solve` on Ray: two workers against one, and a simulation of a large cluster."""

import heapq
import itertools
import json
import time
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import distmaxcut
from benchmarks.common import COMMAND, Options, Row, watched
from distmaxcut._base.deadline import Deadline
from distmaxcut.branch.expand import Expander
from distmaxcut.branch.part import Part
from distmaxcut.branch.tree import Tree, roots
from distmaxcut.check.split import Split
from distmaxcut.dispatch import plan_solve
from distmaxcut.kernels.blas import single_threaded_blas
from distmaxcut.problem.maxcut import problem_of
from distmaxcut.runtime.embedded import embedded_ray
from distmaxcut.solver.parameters import Parameters
from distmaxcut.solver.scheduler import subtree_seconds
from distmaxcut.solver.subsolvers.tree import subtree_nodes

FOR_WORKERS, FOR_REPLAY, FOR_DRIVER = "large/g05_150.5", "large/g05_150.0", "large/pm1d_150.2"
CORES = 256
LATENCY_SECONDS = 0.002  # assumed, each way

Branches = tuple[tuple[int, ...], ...]


class Recorded(NamedTuple):
    """A node's time, and its children."""

    seconds: float
    children: list["Recorded"]


def measure(options: Options) -> Iterator[Row]:
    """The solves' own clocks, which leave out Ray's start."""
    if options.biqmac is None:
        yield Row("Proofs on Ray", "not measured: give --biqmac FOLDER")
        return
    command = *COMMAND, "solve", Path(options.biqmac, FOR_WORKERS), "--exact", "--json"
    places = ("--workers", 1), ("--workers", 2), ("--threads", 2)
    one, two, threads = (json.loads(watched(*command, *place).output) for place in places)

    def compared(other: dict[str, Any]) -> str:
        times = f"{two['seconds']:.1f} s against {other['seconds']:.1f} s"
        return f"{times}, for {two['nodes']:,} and {other['nodes']:,} nodes"

    work, gain = f"{Path(FOR_WORKERS).name}: two workers against", one["seconds"] / two["seconds"]
    yield Row(f"{work} one", f"{compared(one)}: {gain:.2f} times as fast", "1.8", gain >= 1.8)
    loss = two["seconds"] / threads["seconds"]
    yield Row(f"{work} two threads", f"{compared(threads)}: {loss:.2f}", "1.15", loss <= 1.15)


def measure_replay(options: Options) -> Iterator[Row]:
    """A simulation: a recorded tree goes through the real pacing, at the driver's measured cost."""
    if options.biqmac is None:
        yield Row("A simulated cluster", "not measured: give --biqmac FOLDER")
        return
    cost = _driver_seconds_per_task(Path(options.biqmac, FOR_DRIVER))
    yield Row("The driver's thread, for each task", f"{1000 * cost:.2f} ms")
    root, nodes = _record(Path(options.biqmac, FOR_REPLAY))
    total = sum(node.seconds for node in nodes)
    yield Row(Path(FOR_REPLAY).name, f"{len(nodes):,} nodes in {total:.0f} core-seconds")
    for cores, slowdown in (16, 1), (64, 1), (CORES, 1), (CORES, 10), (CORES, 100):
        efficiency = slowdown * total / cores / simulate(root, cores, cost, slowdown)
        work = f"Simulated on {cores} cores" + f", each node {slowdown} times as long" * (
            slowdown > 1
        )
        is_target = (cores, slowdown) == (CORES, 1)
        yield Row(
            work,
            f"{efficiency:.0%} efficient",
            "80%" * is_target,
            efficiency >= 0.8 if is_target else None,
        )


def simulate(root: Recorded, cores: int, driver_seconds: float, slowdown: float) -> float:
    """The seconds from the root's start to the last result. The driver does one thing at a time."""
    order, now, parameters = itertools.count(), 0.0, Parameters()
    waiting, free_at = [(0, next(order), root)], [0.0] * cores
    under_way: list[tuple[float, int, list[tuple[int, Recorded]]]] = []
    while waiting or under_way:
        while waiting and len(under_way) < 2 * cores:
            count = subtree_nodes(len(waiting), len(under_way), cores, parameters)
            budget = subtree_seconds(len(waiting) + len(under_way), cores, now, parameters)
            sent = [heapq.heappop(waiting) for _ in range(min(count, len(waiting)))]
            stack, spent = [(depth, node) for depth, _, node in reversed(sent)], 0.0
            while stack and (not spent or spent < budget):
                depth, node = stack.pop()
                spent += slowdown * node.seconds
                stack += [(depth + 1, child) for child in node.children]
            now += driver_seconds / 2
            end = max(now + LATENCY_SECONDS, heapq.heappop(free_at)) + spent
            heapq.heappush(free_at, end)
            heapq.heappush(under_way, (end + LATENCY_SECONDS, next(order), stack))
        arrival, _, still_open = heapq.heappop(under_way)
        now = max(now, arrival) + driver_seconds / 2
        for depth, node in still_open:  # the shallowest have the highest bounds, by and large
            heapq.heappush(waiting, (depth, next(order), node))
    return now


def _driver_seconds_per_task(path: Path) -> float:
    with embedded_ray(2):
        from distmaxcut.distributed.executor import RayExecutor

        tasks, seconds, turn, sent = [], [0.0], RayExecutor._turn, RayExecutor._sent

        def timed_turn(*arguments: Any) -> None:
            started = time.thread_time()
            turn(*arguments)
            seconds[0] += (time.thread_time() - started) * bool(tasks)

        def counted(executor: Any, job: Any, *rest: Any) -> Any:
            tasks.extend([None] * (job.function.__name__ == "grow_subtree"))
            return sent(executor, job, *rest)

        # Short tasks, as on a large cluster, so that the driver's idle turns count for little.
        options = {"exact": True, "workers": 2, "parameters": Parameters(longest_subtree=0.05)}
        with (
            patch.object(RayExecutor, "_turn", timed_turn),
            patch.object(RayExecutor, "_sent", counted),
        ):
            plan_solve(problem_of(distmaxcut.load(path)), "", **options).run(None)
    return seconds[0] / len(tasks)


def _record(path: Path) -> tuple[Recorded, list[Recorded]]:
    graph = distmaxcut.load(path)
    sides = distmaxcut.solve(graph, 1, threads=1, exact=True).sides
    split = Split(problem_of(graph), Fraction(1), None)
    (part,) = (Part(one.n, one.edges) for one in split.parts)
    expander = Expander(np.random.default_rng(0))
    part.offer(-sides[split.vertices[0]].astype(np.int8))
    by_branches: dict[Branches, Recorded] = {}
    expand = expander.expand

    def timed_expand(part: Part, leaf: Any, *rest: Any) -> Any:
        started = time.thread_time()
        expansion = expand(part, leaf, *rest)
        branches = tuple(tuple(join) for join in leaf.path.tolist() if abs(join[2]) == 1)
        by_branches[branches] = Recorded(time.thread_time() - started, [])
        if branches:
            by_branches[branches[:-1]].children.append(by_branches[branches])
        return expansion

    with patch.object(expander, "expand", timed_expand), single_threaded_blas():
        Tree([part], roots([part]), lambda *_: None).work(expander, Deadline(), lambda: None)
    return by_branches[()], list(by_branches.values())
