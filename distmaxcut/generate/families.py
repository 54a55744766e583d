"""The families. Published experiments rest on every draw here, so none may ever change."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut._base.suggest import check_choice
from distmaxcut.formats.options import MAX_EDGES, MAX_VERTICES
from distmaxcut.generate.draws import Draws
from distmaxcut.problem.exact import Array, plain_number
from distmaxcut.problem.graph import Graph, from_edges

WEIGHTS = "unit", "pm1", "gaussian"
_GAUSSIAN_UNITS = 1e6
_PLANTED_UNITS = 3


@dataclass(frozen=True)
class Recipe:
    """A family with its options. Make one with `recipe_for`."""

    family: str
    weights: str | None = None
    degree: float | None = None
    density: float | None = None

    @property
    def name(self) -> str:
        """Such as `regular-d3-unit`."""
        degree, density = (one and plain_number(one) for one in (self.degree, self.density))
        words = self.family, degree and f"d{degree}", density and f"p{density}", self.weights
        return "-".join(str(word) for word in words if word)


class Instance(NamedTuple):
    """`optimum` is the weight of the heaviest cut, if that was planted."""

    graph: Graph
    optimum: float | None = None


Edges = tuple[Array, Array]


def _random(n: int, recipe: Recipe, draws: Draws) -> Edges:
    m = _edge_count(n, recipe)
    if 8 * m > n * n:
        chosen = draws.order(n * (n - 1) // 2)[:m]
        tails, heads = np.triu_indices(n, 1)
        return tails[chosen], heads[chosen]
    keys = np.empty(0, np.int64)
    while len(keys) < m:
        first, second = draws.below(n, m - len(keys)), draws.below(n, m - len(keys))
        keys = np.union1d(keys, _keys(n, first, second)[first != second])
    return np.divmod(keys, n)


def _regular(n: int, recipe: Recipe, draws: Draws) -> Edges:
    """Pair the edges' ends at random, and again those that made a loop or a repeat."""
    degree = int(recipe.degree or 0)
    if 2 * degree > n:  # pairing would seldom come out, so take a complement
        absent = _keys(n, *_regular(n, replace(recipe, degree=n - 1 - degree), draws))
        return np.divmod(np.setdiff1d(_keys(n, *np.triu_indices(n, 1)), absent), n)
    while True:
        keys, ends, failures = np.empty(0, np.int64), np.repeat(np.arange(n), degree), 0
        while len(ends) and failures < 10:
            pairs = ends[draws.order(len(ends))].reshape(-1, 2)
            found, firsts = np.unique(_keys(n, *pairs.T), return_index=True)
            is_new = (found // n != found % n) & ~np.isin(found, keys)
            keys = np.append(keys, found[is_new])
            ends = np.delete(pairs, firsts[is_new], axis=0).ravel()
            failures += not is_new.any()
        if not len(ends):
            return np.divmod(keys, n)


def _complete(n: int, _recipe: Recipe, _draws: Draws) -> Edges:
    tails, heads = np.triu_indices(n, 1)
    return tails, heads


def _lattice(n: int, recipe: Recipe, _draws: Draws) -> Edges:
    dimensions = _DIMENSIONS[recipe.family]
    sites = np.arange(n).reshape([round(n ** (1 / dimensions))] * dimensions)
    heads = [np.roll(sites, -1, axis).ravel() for axis in range(dimensions)]
    return np.tile(np.arange(n), dimensions), np.concatenate(heads)


def _scale_free(n: int, recipe: Recipe, draws: Draws) -> Edges:
    """From a clique, each new vertex joins earlier ones in proportion to their degrees."""
    links = int(recipe.degree or 0) // 2
    ends: list[int] = np.column_stack(np.triu_indices(links + 1, 1)).ravel().tolist()
    for vertex in range(links + 1, n):
        chosen: set[int] = set()
        while len(chosen) < links:
            chosen.update(ends[k] for k in draws.below(len(ends), links - len(chosen)))
        ends += [end for other in sorted(chosen) for end in (other, vertex)]
    return np.array(ends[::2]), np.array(ends[1::2])


def _planted(n: int, recipe: Recipe, draws: Draws) -> Instance:
    """The weights are Σ v vᵀ over whole vectors v that are orthogonal to the planted spins.

    A cut's weight is then a constant less Σ (v · s)² / 8, so none beats the planted one.
    """
    spins, count = draws.signs(n), max(round((recipe.density or 0) * n), 1)
    entries = np.rint(_PLANTED_UNITS * draws.gaussian(count * n)).reshape(count, n)
    vectors = spins * (entries - np.array([row[draws.order(n)] for row in entries]))
    tails, heads = np.triu_indices(n, 1)
    graph = from_edges(n, tails, heads, (vectors.T @ vectors)[tails, heads])  # exact: all is whole
    return Instance(graph, graph.cut_value(spins))


_DIMENSIONS = {"lattice2d": 2, "lattice3d": 3}
_SHAPES: dict[str, Callable[[int, Recipe, Draws], Edges]] = {
    "random": _random,
    "regular": _regular,
    "sk": _complete,
    "lattice2d": _lattice,
    "lattice3d": _lattice,
    "scale-free": _scale_free,
}
# The options that a family has are those with a default.
_DEFAULTS = {
    recipe.family: recipe
    for recipe in (
        Recipe("random", "unit", density=0.5),
        Recipe("regular", "unit", degree=3),
        Recipe("sk", "pm1"),
        Recipe("lattice2d", "pm1"),
        Recipe("lattice3d", "pm1"),
        Recipe("scale-free", "unit", degree=4),
        Recipe("planted", density=0.75),
    )
}


def recipe_for(
    family: str, weights: str | None, degree: float | None, density: float | None
) -> Recipe:
    """With the defaults filled in."""
    usual = _DEFAULTS[check_choice("family", family, _DEFAULTS)]
    if family == "random" and degree is not None:
        if density is not None:
            raise InputError("give --degree or --density, not both")
        usual = Recipe(family, usual.weights, degree)
    for option, value in {"weights": weights, "degree": degree, "density": density}.items():
        if value is not None and getattr(usual, option) is None:
            raise InputError(f"the family {family} has no --{option}")
    most = 1 if family == "random" else 10
    if density is not None and not 0 < density <= most:
        raise InputError(f"--density must be above 0 and at most {most}, not {density:g}")
    step = {"regular": 1, "scale-free": 2}.get(family)
    if degree is not None and (not 0 < degree < math.inf or (step and degree % step)):
        kind = {1: "a whole number", 2: "an even number", None: "a number"}[step]
        raise InputError(f"--degree must be {kind} above 0 for {family}, not {degree:g}")
    weights = check_choice("weights", weights, WEIGHTS) if weights else usual.weights
    return Recipe(family, weights, degree or usual.degree, density or usual.density)


def check_size(recipe: Recipe, n: int) -> None:
    """Refuse a number of vertices that the family does not have, or that could not be read."""
    if not 2 <= n <= MAX_VERTICES:
        raise InputError(f"--n must be from 2 to {MAX_VERTICES:,}, not {n:,}")
    if dimensions := _DIMENSIONS.get(recipe.family):
        side = max(int(n ** (1 / dimensions) + 1e-9), 3)
        if side**dimensions != n:
            raise InputError(
                f"--n counts the vertices, so for {recipe.family} it is a side of 3 or more to the "
                f"power {dimensions}, such as {side**dimensions} or {(side + 1) ** dimensions}, "
                f"and not {n}"
            )
    if recipe.degree and recipe.degree > n - 1:
        raise InputError(f"{n} vertices are too few for the degree {recipe.degree:g}")
    if recipe.family == "regular" and n * (recipe.degree or 0) % 2:
        raise InputError(f"no graph has {n} vertices of the degree {recipe.degree:g}: both are odd")
    if (m := _edge_count(n, recipe)) > MAX_EDGES:
        raise InputError(f"--n {n} would make {m:,} edges, and the limit is {MAX_EDGES:,}")


def make(recipe: Recipe, n: int, key: str) -> Instance:
    """The graph that belongs to this key."""
    draws = Draws(key)
    if recipe.family == "planted":
        return _planted(n, recipe, draws)
    tails, heads = _SHAPES[recipe.family](n, recipe, draws)
    if recipe.weights == "gaussian":
        units = np.rint(_GAUSSIAN_UNITS * draws.gaussian(len(tails)))
        weights = np.where(units == 0, 1, units) / _GAUSSIAN_UNITS
    else:
        weights = draws.signs(len(tails)) if recipe.weights == "pm1" else np.ones(len(tails))
    return Instance(from_edges(n, tails, heads, weights))


def _edge_count(n: int, recipe: Recipe) -> int:
    """Exactly for `random`, and otherwise at most."""
    if degree := recipe.degree or 2 * _DIMENSIONS.get(recipe.family, 0):
        return max(round(n * degree / 2), 1)
    share = recipe.density if recipe.family == "random" else 1
    return max(round((share or 0) * (n * (n - 1) // 2)), 1)


def _keys(n: int, first: Array, second: Array) -> Array:
    return np.minimum(first, second) * n + np.maximum(first, second)
