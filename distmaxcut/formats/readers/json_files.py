"""JSON: dimod's serialised model, bqpjson, networkx's node-link data, Pauli strings and arrays."""

import json
import math
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut.formats.arcs import Arcs, joined_terms
from distmaxcut.formats.columns import attribute_weights
from distmaxcut.formats.objects.containers import read_container
from distmaxcut.formats.objects.polynomials import is_pauli_sum
from distmaxcut.formats.objects.values import are_real, exact_numbers, positions
from distmaxcut.formats.options import MAX_NESTING
from distmaxcut.formats.problem_rules import AnyModel, scaled
from distmaxcut.formats.reading import Reading, first_repeat, quoted
from distmaxcut.formats.terms import terms_model
from distmaxcut.problem.exact import Array, fraction
from distmaxcut.problem.model import Model, Terms

_KINDS: dict[type, str] = {list: "an array", str: "text", dict: "an object"}


def read_json(data: bytes, reading: Reading) -> "Arcs | AnyModel":
    """The keys tell which it is."""
    document = parse_json(data, reading)
    if is_pauli_sum(document, shortest=2):
        return terms_model(None, document, True, reading)
    if isinstance(document, list) and (arcs := read_container(document, reading, False)):
        return arcs
    keys = document.keys() if isinstance(document, dict) else set()
    if {"linear_biases", "variable_labels"} <= keys:
        return dimod_model(document, reading)
    if {"variable_domain", "variable_ids"} <= keys:
        return _bqpjson_model(_Entries(document, reading))
    if "nodes" in keys and ("edges" in keys) != ("links" in keys):
        return _node_link(_Entries(document, reading))
    if {"format_version", "certificate"} <= keys:
        raise reading.error("a saved result, not a problem")
    raise reading.error(
        "JSON of no known kind: expected dimod's serialised binary quadratic model, bqpjson, "
        "networkx's node-link data, Pauli strings, or an array of edges or of a matrix's rows"
    )


def parse_json(data: bytes, reading: Reading) -> Any:
    """A key that an object repeats is refused, since one of its values would be lost."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(entries := dict(pairs)) < len(pairs):
            twice = first_repeat([key for key, _ in pairs])
            raise reading.error(f"an object has the key {quoted(twice)} twice")
        return entries

    try:
        return json.loads(data, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise reading.error(f"not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise reading.error("the JSON is nested too deeply") from None
    except InputError:
        raise
    except ValueError:
        raise reading.error("a number has too many digits") from None


class _Entries:
    """A JSON object, in which anything may be missing or of another type."""

    def __init__(self, document: dict[str, Any], reading: Reading) -> None:
        self.document, self.reading = document, reading

    def get(self, key: str, kind: type = object) -> Any:
        if key not in self.document:
            raise self.reading.error(f"the key {key!r} is missing")
        if not isinstance(self.document[key], kind):
            raise self.reading.error(f"{key!r} must be {_KINDS[kind]}")
        return self.document[key]

    def records(self, key: str, *fields: str) -> list[dict[str, Any]]:
        for k, record in enumerate(records := self.get(key, list)):
            if not isinstance(record, dict) or not all(field in record for field in fields):
                needs = f" with {' and '.join(map(repr, fields))}" if fields else ""
                raise self.reading.error(f"{key}[{k}] must be an object{needs}")
        return records

    def numbers(self, where: str, values: list[Any] | None = None) -> Array:
        values = self.get(where, list) if values is None else values

        def place(k: int) -> str:
            return f"{where}[{k}]" if isinstance(self.document[where], list) else repr(where)

        for k, value in enumerate(values):
            if type(value) is not int and not (type(value) is float and math.isfinite(value)):
                raise self.reading.error(f"{place(k)} is {quoted(value)}, not a finite number")
        return exact_numbers(values, self.reading, place)

    def number(self, key: str) -> Fraction:
        return fraction(self.numbers(key, [self.get(key)])[0])

    def has_spins(self, key: str, binary: str, spin: str) -> bool:
        if (domain := self.get(key, str)) not in (binary, spin):
            raise self.reading.error(f"{key!r} is {quoted(domain)}, not {binary!r} or {spin!r}")
        return domain == spin

    def labels(self, where: str, values: list[Any]) -> list[Hashable]:
        labels = [self._label(where, value) for value in values]
        self.reading.check_size(len(labels))
        if len(set(labels)) < len(labels):
            raise self.reading.error(f"{where!r} holds {quoted(first_repeat(labels))} twice")
        return labels

    def indices(self, where: str, values: list[Any], labels: Sequence[Hashable]) -> Array:
        found = positions(labels, [self._label(where, value) for value in values])
        if (unknown := found < 0).any():
            k = int(unknown.argmax())
            raise self.reading.error(f"{where}[{k}] names {quoted(values[k])}, which is undeclared")
        return found

    def _label(self, where: str, value: Any, depth: int = 0) -> Hashable:
        """A tuple was written as an array."""
        if isinstance(value, list) and depth < MAX_NESTING:
            return tuple(self._label(where, part, depth + 1) for part in value)
        if isinstance(value, list | dict) or value != value or (value is None and not depth):
            raise self.reading.error(f"{where!r} holds {quoted(value)}, which can be no label")
        return value


def dimod_model(document: dict[str, Any], reading: Reading) -> AnyModel:
    """What `BinaryQuadraticModel.to_serializable` gives."""
    entries = _Entries(document, reading)
    labels = entries.labels("variable_labels", entries.get("variable_labels", list))
    linear, biases = map(entries.numbers, ("linear_biases", "quadratic_biases"))
    ends = {key: entries.get(key, list) for key in ("quadratic_tail", "quadratic_head")}
    tails, heads = (entries.indices(key, ends[key], range(len(labels))) for key in ends)
    if len(linear) != len(labels) or not len(tails) == len(heads) == len(biases):
        raise entries.reading.error("the arrays of labels, indices and biases differ in length")
    terms = _terms(np.arange(len(labels)), linear, Terms(tails, heads, biases), entries.reading)
    spins = entries.has_spins("variable_type", "BINARY", "SPIN")
    return Model(labels, terms, spins, offset=entries.number("offset"))


def _bqpjson_model(entries: _Entries) -> AnyModel:
    """Its value is scale · (offset + the terms)."""
    labels = entries.labels("variable_ids", entries.get("variable_ids", list))

    def columns(key: str, *ends: str) -> list[Array]:
        records = entries.records(key, *ends, "coeff")
        indices = [entries.indices(key, [term[end] for term in records], labels) for end in ends]
        return [*indices, entries.numbers(key, [term["coeff"] for term in records])]

    owners, linear = columns("linear_terms", "id")
    pairs = Terms(*columns("quadratic_terms", "id_tail", "id_head"))
    terms = _terms(owners, linear, pairs, entries.reading)
    if (scale := entries.number("scale")) != 1:
        entries.reading.note(f"the objective includes the scale {entries.get('scale')}")
    spins = entries.has_spins("variable_domain", "boolean", "spin")
    model = Model(labels, terms, spins, offset=entries.number("offset"))
    return scaled(model, scale, entries.reading)


def _terms(owners: Array, linear: Array, pairs: Terms, reading: Reading) -> Terms:
    if (loops := pairs.tails == pairs.heads).any():
        raise reading.error(f"quadratic term {loops.argmax()} (from 0) has one variable twice")
    return joined_terms(Terms(owners, owners, linear), pairs)


def _node_link(entries: _Entries) -> Arcs:
    """A node without an id is known by its place in the list, as in networkx and D3."""
    ids = [node.get("id", k) for k, node in enumerate(entries.records("nodes"))]
    labels, key = entries.labels("nodes", ids), "edges" if "edges" in entries.document else "links"
    edges = entries.records(key, "source", "target")
    tails, heads = (
        entries.indices(key, [edge.pop(end) for edge in edges], labels)
        for end in ("source", "target")
    )
    given = attribute_weights(edges, entries.reading, are_real)
    weights = exact_numbers(given, entries.reading, lambda k: f"the weight of {key}[{k}]")
    return Arcs(labels, tails, heads, weights)
