"""From listed terms to a QUBO or Ising problem, under the reading options."""

from collections.abc import Hashable, Sequence
from typing import Any

from distmaxcut._base.errors import InputError
from distmaxcut.formats.arcs import Arcs, check_finite
from distmaxcut.formats.reading import Reading
from distmaxcut.problem.maxcut import Terms
from distmaxcut.problem.quadratic import Quadratic, quadratic


def to_quadratic(
    labels: Sequence[Hashable], terms: Terms, reading: Reading, *, maximize: bool, **details: Any
) -> Quadratic:
    """`maximize` is the format's own sense, and `details` go to `quadratic`."""
    options = reading.options
    if options.weight is not None:
        raise reading.error("the option weight does not apply to a QUBO or Ising problem")
    if options.maximize is not None:
        maximize = options.maximize
    try:
        return quadratic(labels, terms, maximize=maximize, notes=reading.notes, **details)
    except InputError as error:
        raise reading.error(str(error)) from None


def matrix_qubo(arcs: Arcs, reading: Reading, **details: Any) -> Quadratic:
    """Minimize xᵀQx, in which every entry of Q counts once."""
    if not arcs.matrix:
        raise reading.error("it holds no square matrix, which the format qubo-matrix needs")
    reading.check_size(len(arcs.labels), len(arcs.weights))
    check_finite(arcs, reading)
    details |= {"spins": False, "format": "qubo-matrix"}
    return to_quadratic(arcs.labels, arcs.terms(), reading, maximize=False, **details)
