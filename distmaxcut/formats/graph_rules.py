"""The rules that turn listed pairs into a graph: Laplacians, loops and weights of zero."""

from dataclasses import replace

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut._base.text import counted
from distmaxcut.formats.arcs import Arcs, check_weights
from distmaxcut.formats.matrix_rules import check_totals
from distmaxcut.formats.merging import merge_pairs
from distmaxcut.formats.reading import Reading
from distmaxcut.problem.graph import Graph, from_edges
from distmaxcut.problem.maxcut import Problem

_ZERO_ROW_SUM = 1e-5


def to_graph(arcs: Arcs, reading: Reading, name: str, format_name: str) -> Graph:
    """Apply every rule, with a note for each that changes anything."""
    reading.check_size(len(arcs.labels), len(arcs.weights))
    check_weights(arcs, reading)
    if arcs.matrix:
        check_totals(arcs, reading)
        arcs = _unless_laplacian(arcs.take(arcs.weights != 0), reading)
    if reading.options.ignores_weights:
        arcs = replace(arcs, weights=np.ones(len(arcs.weights)))
    (tails, heads, weights), listed = merge_pairs(_without_loops(arcs, reading), reading)
    if zeros := int((weights == 0).sum()):
        reading.note(f"{counted(zeros, 'edge')} of weight 0 left out of m; their ends are kept")
    if listed is not None and listed.values.dtype == object:
        reading.note(
            "some weights fit no 64-bit float: solve and verify take them exactly, "
            "and all else takes the nearest floats"
        )
    description = {"name": name, "format": format_name, "notes": tuple(reading.notes)}
    try:
        graph = from_edges(len(arcs.labels), tails, heads, weights, arcs.labels, **description)
        return Problem(graph=graph, listed=listed).as_graph()
    except InputError as error:
        raise reading.error(str(error)) from None


def _without_loops(arcs: Arcs, reading: Reading) -> Arcs:
    loops, options = arcs.tails == arcs.heads, reading.options
    if not loops.any():
        return arcs
    dropped = f"dropped {counted(int(loops.sum()), 'self-loop')}, which no cut can contain"
    is_called_a_graph = options.format or options.laplacian or options.ignores_weights
    if arcs.may_be_terms and not is_called_a_graph and np.any(arcs.weights[loops] != 0):
        if reading.is_object:
            remedy = "call solve_qubo or solve_ising"
            if arcs.matrix and len(arcs.labels) <= 3:
                remedy += "; if each row is an edge, pass a list of tuples"
        elif arcs.matrix:
            remedy = "use --format qubo-matrix"
        else:
            remedy = "use --format ising for spins, or --vartype binary"
        remedy = f"if they are the linear terms of a QUBO or Ising problem, {remedy}"
        reading.warn(f"{dropped}, and read the rest as a Max-Cut graph; {remedy}")
    else:
        reading.note(dropped)
    return arcs.take(~loops)


def _unless_laplacian(arcs: Arcs, reading: Reading) -> Arcs:
    on_diagonal = arcs.tails == arcs.heads
    if reading.options.laplacian == "convert":
        reading.note("read as a Laplacian: the weights are the negated off-diagonal entries")
        return replace(arcs, weights=-arcs.weights).take(~on_diagonal)
    if reading.options.laplacian == "keep" or on_diagonal.all() or not on_diagonal.any():
        return arcs
    is_triangle = (arcs.tails <= arcs.heads).all() or (arcs.tails >= arcs.heads).all()
    row_sums = (replace(arcs, matrix="half") if is_triangle else arcs).row_sums
    scaled = arcs.weights.astype(np.float64)
    scaled /= np.abs(scaled).max() or 1
    if np.all(np.abs(row_sums(scaled)) <= _ZERO_ROW_SUM * row_sums(np.abs(scaled))):
        sign = "its rows sum to 0"
    elif np.all((arcs.weights > 0) == on_diagonal):
        sign = "positive diagonal, negative elsewhere"
    else:
        return arcs
    qubo = (
        "for a QUBO, call solve_qubo" if reading.is_object else "a QUBO needs --format qubo-matrix"
    )
    raise reading.error(
        f"the matrix looks like a Laplacian ({sign}); --laplacian convert takes the negated "
        f"off-diagonal entries as weights, and --laplacian keep takes them as they are; {qubo}"
    )
