"""The tightened relaxation of a node under rows: set it up, improve it, and prove what it shows."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.rows import RowProver
from distmaxcut.bounds.tight import lagrangian, products
from distmaxcut.bounds.tight.descent import Descent
from distmaxcut.bounds.tight.forms import Forms, Restriction, orthonormaliser
from distmaxcut.problem.exact import Array
from distmaxcut.proof.leaf import Products

_FIRST_RANK, _SPARE_RANK, _MOST_RANK = 32, 4, 96
_USED_SHARE = 0.01  # of the leading ones' mean, for a direction of the vectors to count
_NOISE = 0.025  # moves the vectors off a saddle point
_UNIT = 2.9  # typical weights
_LINEAR = 0.7  # what linear terms count for in a typical weight
_PENALTY_TILT = 0.5  # penalties follow this power of their vertices' scales
_PAIR_PENALTY, _SQUARE_PENALTY, _SIDE_PENALTY, _LENGTH_PENALTY = 0.22, 0.45, 0.9, 1.1
_LEAST_LITERAL = 0.2  # a literal near 0 has a short vector, so its penalty is raised, up to a point
# The preconditioner. The less open the bits and the stiffer the penalty, the more it whitens.
_DAMPING, _WHITENING, _WHITENING_TILT, _LEAST_SPREAD = 0.3, 0.35, 0.65, 0.1
_SHORT_ROW, _SQUARE_ENTRIES = 4, 8  # longer rows' squares may have so many entries for each of X's
_NEW_SIDES, _MOST_SIDES = 8, 32
_LEAST_VIOLATION, _MOST_TESTED = 0.01, 2_000_000  # the second in products, for each round


class Point(NamedTuple):
    """Where the work on a node ended, in the part's own numbers. Its children go on from here."""

    inequalities: tuple[Array, Array]
    products: Products
    names: Array
    offsets: Array
    vectors: Array
    unit: float


class ConstrainedRelaxation(Descent):
    """The anchor's vector is the first axis, and the rank follows what the others need."""

    _rows: products.RowSpace

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        super().__init__(n, _MOST_RANK, rng)
        self._pairs = np.zeros((2 * n * n, 2), np.int32), _floats(2 * n * n)

    def load(self, node: Restriction, start: Point | None) -> None:
        """Set up a node."""
        self.forms, self._names, space = Forms(node), node.names, self._space
        n = self._n = len(node.names)
        self._width, edges = n + 15 & -16, node.weights.astype(float)
        self._inside, edges[-1, -1] = edges[-1, -1] / 4, 0
        scales = _scales(edges, self.forms.equations)
        self.unit = _UNIT * float(typical := np.sort(scales)[len(scales) // 2])
        self._lightness = (typical / scales) ** _PENALTY_TILT
        space.lightness[:n] = np.append(self._lightness, 1)
        space.damping[:n] = np.append(_DAMPING / self._lightness, np.inf)
        lagrangian.set_costs(space, edges, 0.25 / self.unit)
        self._set_up_rows()
        if start is None:
            vectors = self._rng.standard_normal((n, _FIRST_RANK)) / _FIRST_RANK**0.5
            vectors[-1] = np.eye(1, _FIRST_RANK)
            self._set_vectors(vectors)
        else:
            stays = np.searchsorted(start.names, node.names)
            self._set_vectors(self._refitted(start.vectors[stays]))
            self._rows.lengths[:, : n - 1] = start.offsets[stays[:-1]] / (4 * self.unit)
            self._inherit_products(start.products)
        self._inherit_inequalities(start and start.inequalities, node.terms)

    @property
    def bits(self) -> Array:
        """The free bits' values, from 0 to 1."""
        return np.clip((1 - self.vectors[:-1, 0].astype(float)) / 2, 0, 1)

    def rounded(self) -> Array:
        """The part's sides with each of those bits rounded. They may break a row."""
        return self.forms.node.sides(self.bits > 0.5)

    def descend(
        self, updates: int, steps: int, softness: float = 1.0, deadline: Deadline | None = None
    ) -> float:
        """Improve the relaxation, and estimate its bound. `softness` scales the penalty."""
        n, rank, bits, literals = self._n, self._rank, self.bits, self._rows.literals
        squares = 2 * np.stack([bits, 1 - bits]) + _LEAST_LITERAL
        literals[2:, : n - 1] = np.sqrt(squares * self._lightness / _PAIR_PENALTY)
        literals[:2, : n - 1] = 1 / literals[2:, : n - 1]
        count = len(self._sides)
        lengths = np.square(self._side_lines[:count, :n] @ self.vectors).sum(axis=1)
        self._rows.form_penalties[:count] = _SIDE_PENALTY / (1 + lengths / 2)
        spread = 4 * bits @ (1 - bits) + _LEAST_SPREAD * n
        lagrangian.whiten(
            self._space, n, rank, _WHITENING * softness**_WHITENING_TILT * rank / spread
        )
        return super().descend(updates, steps, softness, deadline)

    def separate(self, eagerness: float = 1.0, deadline: Deadline | None = None) -> None:
        """Swap idle inequalities, squares and sides for violated ones."""
        super().separate(eagerness, deadline)
        rows, space = self._rows, self._space
        everything = rows._replace(active_squares=np.arange(len(self._squared)))
        products.square_terms(everything, space.gram, space.reweighted, self._n, 1.0)
        self._rows = rows._replace(active_squares=np.flatnonzero(rows.squares.any(axis=0)))
        multipliers = self._side_multipliers()
        is_used = multipliers.any(axis=(1, 2))
        new = self._violated_sides(self._sides[is_used])
        if len(new) or not is_used.all():
            kept = multipliers[is_used]
            self._set_sides(np.append(self._sides[is_used], new))
            self._side_multipliers()[: len(kept)] = kept

    def refit(self) -> None:
        """Change the rank to what the vectors need."""
        self._set_vectors(self._refitted(self.vectors))

    def point(self) -> Point:
        """A copy of the present vectors and multipliers, to prove with or to go on from."""
        rows, forms, names = self._rows, self.forms, self._names
        numbers = 2 * (len(forms.node.terms) + forms.node.numbers)
        count = products.export_pairs(rows, names, *self._pairs)
        squared = self._squared[used := np.flatnonzero(rows.squares[0])]
        values = rows.squares[0, used] / forms.widths[squared] ** 2
        squares = numbers[squared], numbers[squared] + 1, values
        q, kind, j = np.nonzero(multipliers := self._side_multipliers())
        own, side = np.divmod(self._sides[q], 2)
        sides = numbers[own] + side, 2 * names[j] + kind, multipliers[q, kind, j] / forms.norms[own]
        firsts, seconds, values = map(np.concatenate, zip(squares, sides, strict=True))
        listed = np.vstack([self._pairs[0][:count], np.c_[firsts, seconds]], dtype=np.int32)
        values = np.concatenate([self._pairs[1][:count], values], dtype=np.float32)
        taken = Products(0, listed, values * np.float32(4 * self.unit))
        offsets = 4 * self.unit * rows.lengths[0, : self._n - 1].astype(float)
        return Point(self._inequalities(), taken, names, offsets, self.vectors.copy(), self.unit)

    def prover(self, point: Point, strengths: Array) -> RowProver:
        """For a `point` of this node. `strengths` are the whole graph's."""
        given = point.inequalities, point.products, point.offsets, 1 / self._lightness
        return RowProver(self.forms, strengths, *given)

    def _set_up_rows(self) -> None:
        forms, n, width = self.forms, self._n, self._width
        # With only one side, a long row's square follows from its products with literals.
        adds = (forms.lengths <= _SHORT_ROW) | forms.binds.all(axis=1) | (forms.widths == 1)
        squared = np.flatnonzero(adds & (forms.widths > 0))
        costs = np.square(forms.lengths[squared]) * (forms.lengths[squared] > _SHORT_ROW)
        squared = self._squared = squared[
            (costs.cumsum() <= _SQUARE_ENTRIES * n * n) | (costs == 0)
        ]
        (starts, vertices, values), widths = forms.sparse(2 * squared), forms.widths[squared]
        values[starts[1:] - 1] -= widths
        roots = np.sqrt(self._lightness / _DAMPING)
        to_basis = orthonormaliser(forms.equations[:, :-1] * roots)
        self._basis = to_basis @ forms.equations
        self._normals = self._basis[:, :-1] * roots**2
        normals = _floats(len(to_basis) + 3 & -4, width)
        normals[: len(to_basis), : n - 1] = self._normals
        length_penalties = _floats(width)
        length_penalties[: n - 1] = _LENGTH_PENALTY / self._lightness
        self._rows = products.RowSpace(
            literals=_floats(4, width),
            pairs=_floats(2, 4 * n * width),
            anchor=_floats(2, width),
            active_squares=np.arange(len(squared)),
            square_starts=starts.astype(np.uint32),
            square_vertices=vertices.astype(np.uint32),
            square_values=(values / np.repeat(widths, np.diff(starts))).astype(np.float32),
            square_floors=np.where(widths == 1, -np.inf, 0),
            square_penalties=_SQUARE_PENALTY * (widths / forms.norms[squared]) ** 2,
            squares=_floats(2, len(squared)),
            forms=_floats(0),
            form_vectors=_floats(2 * _MOST_SIDES * _MOST_RANK),
            form_penalties=_floats(0),
            products=_floats(2, 0),
            lengths=_floats(2, width),
            length_penalties=length_penalties,
            normals=normals.ravel(),
            offsets=_floats(len(normals) * _MOST_RANK),
        )
        self._sides, self._side_lines = np.zeros(0, np.int64), _floats(0, width)

    def _set_sides(self, sides: Array) -> None:
        """These get a product with every literal, and no multipliers yet."""
        count, forms = len(sides) + 3 & -4, self.forms
        self._sides, self._side_lines = sides, _floats(2 * count, self._width)
        self._side_lines[: len(sides), : self._n] = (
            forms.dense(sides) / forms.norms[sides >> 1, None]
        )
        self._rows = self._rows._replace(
            forms=self._side_lines.ravel(),
            form_penalties=np.ones(count, np.float32),
            products=_floats(2, 2 * count * self._width),
        )

    def _side_multipliers(self) -> Array:
        """A view of them: by side, by the literal's kind, and by its vertex."""
        return self._rows.products[0].reshape(-1, 2, self._width)[: len(self._sides)]

    def _violated_sides(self, present: Array) -> Array:
        """The products of a row of two bits are triangles, which the pool finds."""
        forms, is_open = self.forms, self.forms.binds & (self.forms.lengths > 2)[:, None]
        is_open.ravel()[present] = False
        sides, wanted = np.flatnonzero(is_open), min(_NEW_SIDES, _MOST_SIDES - len(present))
        if not (len(sides) and wanted):
            return sides[:0]
        sides = self._rng.permutation(sides)[: _MOST_TESTED // self._n]
        starts, vertices, values = forms.sparse(sides)
        own = csr_array((values, vertices, starts), (len(sides), self._n)) @ self.vectors
        inner = (own / forms.norms[sides >> 1, None]).astype(np.float32) @ self.vectors.T
        violations = np.linalg.norm(np.maximum(np.abs(inner[:, :-1]) - inner[:, -1:], 0), axis=1)
        worst = np.argsort(-violations)[:wanted]
        return sides[worst[violations[worst] > _LEAST_VIOLATION]]

    def _inherit_products(self, earlier: Products) -> None:
        """Those of a fixed bit are dropped, and so are those of a row that no longer binds."""
        forms, node, rows = self.forms, self.forms.node, self._rows
        first_row = len(node.terms)
        pairs = np.count_nonzero(earlier.forms[:, 0] < 2 * first_row)  # they come first
        listed, values = earlier.forms[pairs:].T, earlier.multipliers[pairs:] / (4 * self.unit)
        count = max(listed.max(initial=0) // 2, first_row + node.numbers.max(initial=0))
        place, is_inequality = np.full(count + 1, -1), forms.widths > 0
        place[node.names[:-1]] = np.arange(self._n - 1)
        place[first_row + node.numbers[is_inequality]] = np.flatnonzero(is_inequality)
        given = earlier.forms[:pairs], earlier.multipliers[:pairs], 0.25 / self.unit
        products.import_pairs(rows, place, *given)
        (i, j), kinds, is_square = place[listed >> 1], listed & 1, listed[1] >= 2 * first_row
        stays = (i >= 0) & (j >= 0)
        squares, own = np.zeros(len(forms.widths)), stays & is_square
        squares[i[own]] = values[own]
        squares = (squares * forms.widths**2)[self._squared]
        rows.squares[0] = np.maximum(squares, rows.square_floors)
        if len(own := np.flatnonzero(stays & ~is_square)):
            sides, q = np.unique(2 * i[own] + kinds[0, own], return_inverse=True)
            self._set_sides(sides)
            self._side_multipliers()[q, kinds[1, own], j[own]] = values[own] * forms.norms[i[own]]

    def _refitted(self, vectors: Array) -> Array:
        """The leading directions beside the anchor's, and a few more."""
        sizes, directions = np.linalg.eigh(vectors[:, 1:].T @ vectors[:, 1:])
        used = 1 + np.count_nonzero(sizes > _USED_SHARE * max(sizes[-8:].mean(), 1))
        rank = min(int(used + _SPARE_RANK) + 15 & -16, _MOST_RANK, self._width)
        new = self._rng.standard_normal((len(vectors), rank)) * (_NOISE / rank**0.5)
        new[-1], new[:, 0], kept = 0, vectors[:, 0], min(rank, vectors.shape[1])
        new[:, 1:kept] += vectors[:, 1:] @ directions[:, :-kept:-1]
        return new

    def _set_vectors(self, vectors: Array) -> None:
        """They are moved onto the equations."""
        (n, rank), factors = vectors.shape, self._space.factors
        vectors[:-1] -= self._normals.T @ (self._basis @ vectors)
        self._rank, factors[:, n * rank : self._width * rank] = rank, 0
        self.vectors = factors[lagrangian.VECTORS, : n * rank].reshape(n, rank)
        self.vectors[:] = vectors


def _scales(edges: Array, equations: Array) -> Array:
    """Each free vertex's typical weight, without what the equations make constant."""
    between = edges[:-1, :-1]
    fields = np.column_stack([edges[:-1, -1], edges[:-1].sum(axis=1)])  # as spins, and as bits
    if len(equations):
        basis = orthonormaliser(equations[:, :-1]) @ equations[:, :-1]
        between = between - basis.T @ (basis @ between)
        between -= between @ basis.T @ basis
        np.fill_diagonal(between, 0)
        fields -= basis.T @ (basis @ fields)
    linear = np.abs(fields).mean(axis=0).min()
    scales = np.sqrt(np.einsum("ij,ij->i", between, between) / len(edges))
    return np.maximum(scales, max(0.05 * scales.mean(), _LINEAR * linear / len(edges) ** 0.5, 1e-3))


def _floats(*shape: int) -> Array:
    return np.zeros(shape, np.float32)
