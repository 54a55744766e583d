"""The task pool by itself, with tasks that have nothing to do with a study."""

import heapq
import itertools
import os

import pytest
import ray

from distmaxcut import RunError
from distmaxcut.runtime.capacity import Capacity
from distmaxcut.runtime.pool import ATTEMPTS, ActorTask, Task, TaskPool, remote_function

pytestmark = pytest.mark.usefixtures("one_ray")


class Call(Task):
    def __init__(self, function, *arguments, then=None):
        self.function, self.arguments, self.then = function, arguments, then
        self.starts, self.results, self.reasons = 0, [], []

    def start(self):
        self.starts += 1
        return remote_function(self.function).remote(*self.arguments)

    def finished(self, result):
        self.results.append(result)
        if self.then:
            self.then(result)

    def failed(self, reason):
        self.reasons.append(reason)


def drain(pool, next_task=lambda: None):
    pool.fill(next_task)
    while pool.unfinished:
        pool.collect()
        pool.fill(next_task)


def test_results_make_new_tasks_as_in_branch_and_bound():
    weights, room = (9, 7, 6, 4, 3, 1), 18
    frontier, leaves, in_flight = [(0, ())], [], []

    def branch(taken):
        children = [(*taken, 0), (*taken, 1)]
        loads = [sum(itertools.compress(weights, child)) for child in children]
        return [(-load, child) for load, child in zip(loads, children, strict=True) if load <= room]

    def take(children):
        for node in children:
            leaves.append(node[1]) if len(node[1]) == len(weights) else heapq.heappush(
                frontier, node
            )

    def best_node():
        in_flight.append(pool.unfinished)
        return Call(branch, heapq.heappop(frontier)[1], then=take) if frontier else None

    with TaskPool(Capacity(2)) as pool:
        drain(pool, best_node)
    every = itertools.product((0, 1), repeat=len(weights))
    assert sorted(leaves) == [x for x in every if sum(itertools.compress(weights, x)) <= room]
    assert max(in_flight) == Capacity(2).most_tasks(0) - 1


def test_a_lost_worker_is_retried_and_an_exception_is_not(tmp_path):
    def dies_once(marker):
        if not marker.exists():
            marker.touch()
            os._exit(1)
        return "done"

    with TaskPool(Capacity(2)) as pool:
        follower = Call(lambda: "next")
        unlucky = Call(dies_once, tmp_path / "died", then=lambda _: pool.add(follower))
        raising, deadly = Call(lambda: 1 // 0), Call(lambda: os._exit(1))
        for task in (unlucky, raising, deadly):
            pool.add(task)
        drain(pool)
    assert (unlucky.starts, unlucky.results, follower.results) == (2, ["done"], ["next"])
    assert raising.starts == 1
    assert [reason.partition(":")[0] for reason in raising.reasons] == ["ZeroDivisionError"]
    assert deadly.starts == pool.retries == ATTEMPTS
    assert [reason.partition(":")[0] for reason in deadly.reasons] == ["its worker died 4 times"]


def test_an_actor_is_reused_until_it_dies():
    class Counter:
        calls = 0

        def count(self, die):
            if die:
                os._exit(1)
            self.calls += 1
            return self.calls

    counts, deaths = [], iter([False, False, True, False])

    class Counting(ActorTask):
        actor_class, memory_bytes = Counter, 0
        finished = failed = counts.append

        def start(self, actor):
            return actor.count.remote(next(deaths))

    with TaskPool(Capacity(2)) as pool:
        for _ in range(3):
            assert pool.actors.has_room
            pool.add(Counting())
            assert not pool.actors.has_room
            drain(pool)
    assert counts == [1, 2, 1]


def test_an_error_of_rays_own_becomes_one_line():
    with pytest.raises(RunError, match=r"^Ray failed: first$"), TaskPool(Capacity(2)):
        raise ray.exceptions.RayError("first\nsecond")
