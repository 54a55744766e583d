"""The operators of Rinaldi's graph generator, rudy, that the G-set recipes use."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.problem.gset.random_stream import RandomStream


class Listing(NamedTuple):
    """Edges counted from 0, in the order rudy prints them, which is the order weights are drawn."""

    n: int
    tails: Array
    heads: Array
    weights: Array


def follow_recipe(recipe: str) -> Listing:
    """Run a rudy command line, such as `-rnd_graph 800 6 8001`, on a stack of graphs."""
    tokens = iter(recipe.split())
    stack: list[Listing] = []

    def integer() -> int:
        return int(next(tokens))

    for operator in tokens:
        match operator:
            case "-rnd_graph":
                stack.append(_random_graph(integer(), Fraction(next(tokens)), integer()))
            case "-planar":
                stack.append(_planar_graph(integer(), Fraction(next(tokens)), integer()))
            case "-toroidal_grid_2D":
                stack.append(_torus(integer(), integer()))
            case "+":
                stack[-2:] = [_union(*stack[-2:])]
            case "-random":
                low, high, stream = integer(), integer(), RandomStream(integer())
                draws = stream.many_below(high - low + 1, len(stack[-1].weights))
                stack[-1].weights[:] = low + draws
            case "-times":
                stack[-1].weights[:] *= integer()
            case "-plus":
                stack[-1].weights[:] += integer()
            case _:
                raise ValueError(f"unknown operator {operator!r} in the recipe {recipe!r}")
    (graph,) = stack
    return graph


def _listed(n: int, created: Array) -> Listing:
    """List pairs by their smaller end and, within that, newest first."""
    pairs = np.sort(created, axis=1)[::-1]
    pairs = pairs[np.argsort(pairs[:, 0], kind="stable")]
    return Listing(n, pairs[:, 0], pairs[:, 1], np.ones(len(pairs), dtype=np.int64))


def _first_occurrences(n: int, pairs: Array) -> Array:
    keys = pairs.min(axis=1) * n + pairs.max(axis=1)
    return pairs[np.sort(np.unique(keys, return_index=True)[1])]


def _random_graph(n: int, density: Fraction, seed: int) -> Listing:
    m = math.floor(n * (n - 1) * density / 200 + Fraction(1, 2))
    stream = RandomStream(seed)
    pairs = np.empty((0, 2), dtype=np.int64)
    while len(pairs) < m:
        drawn = stream.many_below(n, 2 * (m - len(pairs)) + m // 16 * 2).reshape(-1, 2)
        pairs = _first_occurrences(n, np.vstack([pairs, drawn[drawn[:, 0] != drawn[:, 1]]]))
    return _listed(n, pairs[:m])


def _torus(height: int, width: int) -> Listing:
    cells = np.arange(height * width).reshape(height, width)
    passes = [np.stack([cells, np.roll(cells, -1, axis)], axis=-1) for axis in (1, 0)]
    return _listed(cells.size, np.reshape(passes, (-1, 2)))


def _planar_graph(n: int, density: Fraction, seed: int) -> Listing:
    stream = RandomStream(seed)
    edges, faces = [(0, 1), (0, 2), (1, 2)], [(0, 1, 2)]
    for vertex in range(3, n):
        chosen = stream.below(len(faces))
        a, b, c = faces[chosen]
        edges += [(a, vertex), (b, vertex), (c, vertex)]
        faces[chosen] = (a, b, vertex)
        faces += [(a, c, vertex), (b, c, vertex)]
    kept = math.floor(len(edges) * density / 100)
    while len(edges) > kept:
        edges[stream.below(len(edges))] = edges[-1]
        edges.pop()
    return _listed(n, np.array(edges))


def _union(first: Listing, second: Listing) -> Listing:
    pairs = np.vstack([np.column_stack([part.tails, part.heads]) for part in (first, second)])
    return _listed(first.n, _first_occurrences(first.n, pairs))
