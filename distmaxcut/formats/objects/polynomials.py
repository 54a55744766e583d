"""Terms that each come with a key: a tuple of variables, or a string of Pauli operators."""

import re
from collections.abc import Hashable, Mapping, Sequence
from numbers import Number
from typing import Any

from distmaxcut.formats.objects.matrices import is_sparse
from distmaxcut.formats.objects.values import is_real
from distmaxcut.formats.reading import Reading, quoted

Monomial = tuple[tuple[Hashable, ...], Any]  # its variables and its coefficient

SAMPLE_TERMS = 1000
_PAULI = re.compile("[IXYZ]+")


def _keyed(source: Any) -> Sequence[Any]:
    """Each key with its coefficient, whichever comes first. Nothing for other containers."""
    if hasattr(source, "to_list") and not hasattr(source, "dtype"):  # Qiskit's operators
        source = source.to_list()
    if isinstance(source, Mapping) and not is_sparse(source):
        return list(source.items())
    is_list = isinstance(source, list | tuple)
    if not is_list or not all(isinstance(row, list | tuple) and len(row) == 2 for row in source):
        return []
    return [row[::-1] if isinstance(row[0], Number) else row for row in source]


def _is_pauli(key: Any, shortest: int) -> bool:
    return isinstance(key, str) and len(key) >= shortest and bool(_PAULI.fullmatch(key))


def is_pauli_sum(source: Any, shortest: int = 1) -> bool:
    """Whether it holds Pauli strings, of at least this length, with their coefficients."""
    terms = _keyed(source)
    return bool(terms) and all(
        _is_pauli(key, shortest) and isinstance(c, Number) for key, c in terms
    )


def as_monomials(source: Any, spins: bool, reading: Reading) -> list[Monomial] | None:
    """None unless it is a polynomial. A key `(i,)` is a linear term, and `()` the constant."""
    terms = _keyed(source)
    if is_pauli_sum(source):
        if not spins:
            raise reading.error("Pauli strings act on spins: call solve_ising")
        qubits = len(terms[0][0])
        products = [_z_product(string, value, qubits, reading) for string, value in terms]
        return [*(((k,), 0) for k in range(qubits)), *products]
    if not terms or not all(isinstance(key, tuple | frozenset | list) for key, _ in terms):
        return None
    if isinstance(source, Mapping) and len({tuple(key) for key in source}) < len(terms):
        raise reading.error("a term is given both as a tuple and as a frozenset")
    # A set's order may differ between processes. Saved results rely on that of a pair of numbers.
    sorts = any(len(key) > 2 or str in map(type, key) for key, _ in terms)
    keys = (
        sorted(key, key=repr) if sorts and isinstance(key, frozenset) else key for key, _ in terms
    )
    return [(tuple(key), value) for key, (_, value) in zip(keys, terms, strict=True)]


def _z_product(string: str, value: Any, qubits: int, reading: Reading) -> Monomial:
    """The last letter is qubit 0, as in Qiskit, whose coefficients are always complex."""
    faults = {
        f"has {len(string)} letters, and the first has {qubits}": len(string) != qubits,
        "has an X or a Y, and an Ising problem has only I and Z": "X" in string or "Y" in string,
        f"has the coefficient {value}, which is not real": value.imag != 0,
    }
    for fault in filter(faults.get, faults):
        raise reading.error(f"the Pauli string {quoted(string)} {fault}")
    return tuple(k for k, letter in enumerate(string[::-1]) if letter == "Z"), value.real


def refuse_sparse_pauli(row: Sequence[Any], reading: Reading) -> None:
    """Qiskit's other list has rows such as ("ZZ", (0, 1), 2.0)."""
    if _is_pauli(row[0], 1) and isinstance(row[1], list | tuple) and len(row[0]) == len(row[1]):
        raise reading.error(f"{quoted(row)} is a sparse Pauli term; give solve_ising whole strings")


def refuse_terms(tails: Sequence, heads: Sequence, is_weighted: bool, reading: Reading) -> None:
    """Coefficients beside their variables would pass for one end of some edges."""

    def is_no_index(end: Any) -> bool:
        return is_real(end) and (end % 1 > 0 or (is_weighted and end < -1))  # −1 may be an anchor

    for numbers, keys in ((tails, heads), (heads, tails)):
        if (
            reading.options.format
            or not len(keys)
            or not all(isinstance(c, Number) for c in numbers)
        ):
            continue
        if all(_is_pauli(key, 2) for key in keys):
            what = "Pauli strings with their coefficients, which solve_ising takes"
        elif not is_weighted and all(isinstance(key, tuple | frozenset) for key in keys):
            what = "terms such as (coefficient, (i, j)), which solve_qubo and solve_ising take"
        elif all(isinstance(key, str) for key in keys) and float in map(type, numbers):
            what = "labels with their values"
        elif any(map(is_no_index, numbers)) and not any(map(is_no_index, keys)):
            what = f"values, such as {next(filter(is_no_index, numbers))}, in the place of an end"
        else:
            continue
        raise reading.error(f"it seems to hold {what}; if they are edges, use --format edgelist")
