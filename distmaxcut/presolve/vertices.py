"""The rules that remove one vertex at a time.

`vertex`: one with an edge as heavy as its others together follows that neighbour, and one of degree
3 becomes a triangle. `join` (a, b, c): a follows b, since on either side of c some flip of a or b,
alone or with c, puts their edge right and loses nothing.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.kernels.jit import kernel
from distmaxcut.presolve.graph import IntegerGraph, for_weights
from distmaxcut.problem.exact import Array
from distmaxcut.problem.model import Terms

_WORK_BETWEEN_CHECKS = 1 << 21
_CHANGED_SHARE = 32  # a vertex is looked at again once one in so many of its edges has changed
_WITH_FIRST, _AGAINST_FIRST = 0b10101010, 0b01010101  # placements


def remove_vertices(
    graph: IntegerGraph,
    is_protected: Array,
    batches: Iterable[Array],
    deadline: Deadline | None,
    most_moves: float,
) -> tuple[Array, Terms]:
    """The placements of those that went, and the new edges. A batch lists vertices, or triples.

    With a deadline it searches: joins are tested, and a removed vertex's neighbours are tried too.
    """
    n, weights = graph.n, graph.adjacency.weights
    placements, scratch = np.empty((n, 5), np.int64), np.full((4, n), -1, np.int32)
    found, is_left = np.zeros(n, weights.dtype), np.ones(n, bool)
    strengths, counts = found.copy(), np.zeros(4, np.int64)
    links, added = np.empty((0, 2), np.int32), weights[:0].copy()
    for batch in batches:
        queue = np.array(batch if batch.ndim == 2 else batch[:, None], np.int64, order="C")
        if queue.shape[1] == 3 and not counts[3]:
            strengths = graph.strengths.copy()
        counts[:2] = 0, len(queue)
        while counts[0] < counts[1]:
            if deadline and (deadline.expired or counts[2] > most_moves):
                break
            if counts[2] + n > len(added):
                links = np.concatenate([links, np.empty((2 * (n + len(added)), 2), np.int32)])
                added = np.concatenate([added, np.empty(n + len(added), weights.dtype)])
            state = is_left, strengths, links, added, placements, counts, scratch, found
            for_weights(_remove, weights)(
                *graph.adjacency, is_protected, queue, bool(deadline), *state
            )
    ends = links[: 2 * counts[2], 0].astype(np.uint32)
    return placements[: counts[3]], Terms(ends[::2], ends[1::2], added[: counts[2]])


@kernel
def _remove(
    indptr: Array,
    indices: Array,
    weights: Array,
    is_protected: Array,
    queue: Array,
    searches: bool,
    is_left: Array,
    strengths: Array,
    links: Array,
    added: Array,
    placements: Array,
    counts: Array,
    scratch: Array,
    found: Array,
) -> None:
    """Go on until the queue is empty, `added` is nearly full, or the clock is due for a look.

    A vertex's edges are its row and a linked list: `links` holds a neighbour and the link before.
    `counts` has the queue's two ends, the new edges and the removed vertices. For joins,
    `strengths` is never below the sum of |weight| at a vertex.
    """
    last, patience, near, place = scratch[0], scratch[1], scratch[2], scratch[3]

    def gather(i: int) -> int:
        """List the neighbours in `near` and their weights in `found`."""
        count, link = 0, last[i]
        for e in range(indptr[i], indptr[i + 1]):
            near[count], found[count] = indices[e], weights[e]
            count += 1 if is_left[indices[e]] else 0
        if link >= 0:
            for k in range(count):
                place[near[k]] = k
            while link >= 0:
                j = links[link, 0]
                if is_left[j]:
                    if not (0 <= place[j] < count and near[place[j]] == j):
                        place[j], near[count], found[count] = count, j, 0
                        count += 1
                    found[place[j]] += added[link >> 1]
                link = links[link, 1]
            listed, count = count, 0
            for k in range(listed):
                near[count], found[count] = near[k], found[k]
                count += 1 if found[k] else 0
        return count

    def connect(i: Any, j: Any, weight: int) -> None:
        for link, tail, head in ((2 * counts[2], i, j), (2 * counts[2] + 1, j, i)):
            links[link, 0], links[link, 1], last[tail] = head, last[tail], link
            strengths[tail] += abs(weight)
        added[counts[2]] = weight
        counts[2] += 1

    work, is_join = 0, queue.shape[1] == 3
    while counts[0] < counts[1] and work < _WORK_BETWEEN_CHECKS:
        if counts[2] + len(found) > len(added):
            return
        row = counts[0] % len(queue)
        a, b, c = queue[row, 0], queue[row, queue.shape[1] // 2], queue[row, -1]
        counts[0] += 1
        if is_protected[a] or is_protected[b] or is_protected[c]:
            continue
        if not (is_left[a] and is_left[b] and is_left[c]):
            continue
        degree, strength, ac, bc, leader = gather(a), 0, 0, 0, 0
        work += 8 + degree
        patience[a] = degree // _CHANGED_SHARE
        for k in range(degree):
            strength += abs(found[k])
            if near[k] == b if is_join else abs(found[k]) > abs(found[leader]):
                leader = k
            if near[k] == c:
                ac = found[k]
        ab = found[leader] if degree else 0
        if is_join:
            if not degree or near[leader] != b:
                continue
            if searches:
                is_shorter = indptr[b + 1] - indptr[b] < indptr[c + 1] - indptr[c]
                for k in range(gather(b if is_shorter else c)):
                    bc += found[k] if near[k] == (c if is_shorter else b) else 0
                    work += 1
                # The most that each can lose on its edges that leave the three.
                at_a = strength - abs(ab) - abs(ac)
                at_b, at_c = strengths[b] - abs(ab) - abs(bc), strengths[c] - abs(ac) - abs(bc)
                spare_a, spare_b = (
                    abs(ab) - min(at_a, at_b + at_c),
                    abs(ab) - min(at_b, at_a + at_c),
                )
                bc = bc if ab > 0 else -bc
                if max(spare_a + ac, spare_b + bc) < 0 or max(spare_a - ac, spare_b - bc) < 0:
                    continue
                gather(a)
        if is_join or 2 * abs(ab) >= strength:
            b = np.int64(near[leader]) if degree else a
            third, table = a, _AGAINST_FIRST if ab > 0 else _WITH_FIRST
            for k in range(degree):
                if k != leader:
                    connect(b, np.int64(near[k]), -found[k] if ab > 0 else found[k])
        elif degree == 3 and strength % 2 == 0:  # an odd one would need half weights
            b, c, third, table = np.int64(near[0]), np.int64(near[1]), np.int64(near[2]), 0
            for k in range(3):
                # Two edges couple their ends by half of what they have in excess of the third.
                other = (k + 1) % 3
                excess = strength // 2 - abs(found[(k + 2) % 3])
                is_alike = (found[k] > 0) == (found[other] > 0)
                connect(np.int64(near[k]), np.int64(near[other]), -excess if is_alike else excess)
            for way in range(8):
                pull = 0
                for k in range(3):
                    pull += -found[k] if way >> k & 1 else found[k]
                table |= (1 if pull > 0 else 0) << way
        else:
            continue
        is_left[a] = False
        for k, entry in enumerate((a, b, c, third, table)):
            placements[counts[3], k] = entry
        counts[3] += 1
        for k in range(degree):
            j = near[k]
            strengths[j] -= abs(found[k])
            patience[j] -= 1
            if searches and not is_join and patience[j] == -1:  # lower if it is waiting already
                queue[counts[1] % len(queue), 0] = j
                counts[1] += 1
