"""The rigorous bound of a node under rows, from any multipliers and any dual vector.

It is that of `dense`, with two more kinds of term. For forms f and g, (fᵀs)(gᵀs) is never negative
on a feasible answer, so any multiple of f gᵀ may be taken off the matrix. And equations E s = 0
make sᵀ U E s zero, whatever U is. That U is chosen which leaves only their null space to test.

The margin on the diagonal covers the rounding of every sum, by the magnitudes that went into each
row. It is wide enough for the checker, which chooses a U of its own.
"""

import math

import numpy as np
from scipy.linalg import blas

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.cholesky import factor_dense
from distmaxcut.bounds.certify.dense import Certificate, subtract_inequalities
from distmaxcut.bounds.tight.forms import Forms
from distmaxcut.kernels.jit import kernel
from distmaxcut.kernels.slices import check_time
from distmaxcut.problem.exact import Array
from distmaxcut.proof.leaf import Products

_LEAST_MARGIN = 2.0**-33
_SHIFT_STEP = 0.55
_LEAST_GAIN, _LEAST_SHIFT, _MOST_SHIFT = 0.004, 1e-7, 1e15  # in units
_STIFF = 1e3  # times the matrix's size, on the anchor's diagonal


class RowProver:
    """Finds the dual vector that suits one set of multipliers best, and tests it.

    `offsets` is a guess at its entries for the free vertices. They are all raised by one shift,
    in the given `shares`, and the anchor's entry is then the least that will do.
    """

    def __init__(
        self,
        forms: Forms,
        strengths: Array,
        inequalities: tuple[Array, Array],
        products: Products,
        offsets: Array,
        shares: Array,
    ) -> None:
        node = self._node = forms.node
        self._inequalities, self._equations = inequalities, forms.equations
        matrix, sizes = node.weights.astype(float), np.bincount(np.abs(node.terms) - 1, strengths)
        subtract_inequalities(matrix, sizes, node.terms, *inequalities)
        self._dual, self._shares = np.append(offsets, 0) - matrix.diagonal(), np.append(shares, 0)
        matrix = np.tril(matrix) + np.tril(matrix, -1).T
        _subtract_products(matrix, sizes, forms, products)
        self._matrix, self._sizes = (matrix + matrix.T) / 2, sizes
        summands = 16 * (len(node.terms) + 4) ** 2 + 64 * len(inequalities[1])
        summands += 8 * (len(products.forms) + len(self._equations))
        self._margin_share = _LEAST_MARGIN + summands * 2.0**-52
        self._to_basis = forms.to_basis
        self._basis = self._to_basis @ self._equations

    def best_dual(
        self, unit: float, shift: float, lowest: float, deadline: Deadline
    ) -> tuple[float, float, Array]:
        """The bound's excess, the shift in `unit`s, and the dual. It starts from the given shift.

        No excess below `lowest` is wanted, and an infeasible node would have no least one.
        """
        base, basis = self._matrix + np.diag(self._dual), self._basis
        stiffness = _STIFF * (np.abs(base).sum() + unit)
        base[-1, -1] += stiffness
        base += self._cancelling(base, unit)[0]
        anchor = np.eye(1, len(base), len(base) - 1)[0] - basis[:, -1] @ basis
        growth = np.diag(self._shares * unit)
        growth += self._cancelling(growth, 0.0)[0]
        constant = self._dual.sum() - self._inequalities[1].sum(dtype=float)

        def excess_at(shift: float) -> float:
            check_time(deadline, base.size)
            try:  # SciPy's would keep the other threads waiting for the interpreter's lock
                factor = np.linalg.cholesky(base + shift * growth)
            except np.linalg.LinAlgError:
                return math.inf
            solved = blas.dtrsv(factor.T, anchor, trans=1)
            least = stiffness - 1 / max(solved @ solved, 1e-200)
            return max((constant + shift * unit * self._shares.sum() + least) / 4, lowest)

        first = shift
        while not (best := excess_at(shift)) < math.inf:
            if (shift := shift / _SHIFT_STEP) > _MOST_SHIFT:
                raise ArithmeticError("the relaxation of a node did not stay finite")
        for step in (_SHIFT_STEP, 1 / _SHIFT_STEP)[shift != first :]:
            before = shift
            while _LEAST_SHIFT < shift < _MOST_SHIFT and (
                (tried := excess_at(shift * step)) < best - _LEAST_GAIN * unit
            ):
                best, shift = tried, shift * step
            if shift != before:
                break
        dual = self._dual + shift * unit * self._shares
        dual[-1] += 4 * best - constant - shift * unit * self._shares.sum()
        return best, shift, dual

    def certificate(self, dual: Array, unit: float, deadline: Deadline) -> Certificate:
        """For that dual, raised by as little as the test needs."""
        matrix = self._matrix + np.diag(dual)
        added, added_sizes = self._cancelling(matrix, unit)
        margin = self._margin_share * (self._sizes + np.abs(dual) + added_sizes + unit)
        spare = margin
        while not factor_dense((matrix + added + np.diag(spare)).T, Deadline()):
            check_time(deadline, matrix.size)
            if not (spare := 100 * spare).sum() < 1e90:
                raise ArithmeticError("the relaxation of a node did not stay finite")
        whole = np.zeros(len(self._node.terms))
        whole[self._node.names] = dual + 2 * spare + 2 * margin
        return Certificate(*self._inequalities, whole)

    def _cancelling(self, matrix: Array, outside: float) -> tuple[Array | float, Array | float]:
        """U E + Eᵀ Uᵀ, which leaves `outside` as the matrix's eigenvalue off the null space.

        Also the magnitudes that went into each of its rows.
        """
        if not len(basis := self._basis):
            return 0.0, 0.0
        pulled = matrix @ basis.T
        inner = basis @ pulled + outside * np.eye(len(basis))
        free = (basis.T @ inner / 2 - pulled) @ self._to_basis
        half, left, right = free @ self._equations, np.abs(free), np.abs(self._equations)
        return half + half.T, left @ right.sum(axis=1) + left.sum(axis=0) @ right


def _subtract_products(matrix: Array, sizes: Array, forms: Forms, products: Products) -> None:
    """Σ λ f gᵀ. Only the matrix's symmetric part comes out right."""
    node, n, first_side = forms.node, forms.n, 2 * len(forms.node.terms)
    sides = (2 * node.numbers[:, None] + (0, 1)).ravel()
    places = np.zeros(first_side + sides.max(initial=0) + 1, np.int64)
    places[(2 * node.names[:, None] + (0, 1)).ravel()] = np.arange(2 * n)
    places[first_side + sides] = 2 * n + np.arange(len(sides))
    starts, vertices, values = forms.every_side
    literals = np.column_stack([np.arange(2 * n) // 2, np.full(2 * n, n - 1)]).ravel()
    lines = (
        np.append(np.arange(0, 4 * n, 2), 4 * n + starts),
        np.append(literals, vertices),
        np.append(np.tile([-1.0, 1, 1, 1], n), values),
    )
    _subtract(matrix, sizes, *lines, places, products.forms, products.multipliers, np.zeros((2, n)))


@kernel
def _subtract(
    matrix: Array,
    sizes: Array,
    starts: Array,
    vertices: Array,
    values: Array,
    places: Array,
    forms: Array,
    multipliers: Array,
    scratch: Array,
) -> None:
    """The second forms of a run with one first form are added up, with their magnitudes."""
    sums, magnitudes = scratch[0], scratch[1]
    for t in range(len(forms)):
        first, second = places[forms[t, 0]], places[forms[t, 1]]
        for e in range(starts[second], starts[second + 1]):
            sums[vertices[e]] += multipliers[t] * values[e]
            magnitudes[vertices[e]] += abs(multipliers[t] * values[e])
        if t + 1 == len(forms) or forms[t + 1, 0] != forms[t, 0]:
            length = total = 0.0
            for e in range(starts[first], starts[first + 1]):
                length += abs(values[e])
            for j in range(len(sums)):
                total += magnitudes[j]
                sizes[j] += length * magnitudes[j]
            for e in range(starts[first], starts[first + 1]):
                line, value = matrix[vertices[e]], values[e]
                sizes[vertices[e]] += abs(value) * total
                for j in range(len(sums)):
                    line[j] -= value * sums[j]
            for j in range(len(sums)):
                sums[j] = magnitudes[j] = 0
