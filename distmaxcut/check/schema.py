"""What a saved result may hold. After `read_result`, every entry is there and has its type."""

import hashlib
import json
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from distmaxcut._base.errors import InputError, VerificationError
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.model import Model

FAILURE_PROBABILITY = 1e-9  # of a bound whose kind is "probabilistic"
FORMAT_VERSION = 4
ENCODING_KEYS = "encoding", "parts", "balanced"

Document = dict[str, Any]
Test = Callable[[Any], bool]


def _of(*kinds: type) -> Test:
    return lambda value: type(value) in kinds  # so True is no int


def _one_of(*choices: Any) -> Test:
    return lambda value: any(type(value) is type(one) and value == one for one in choices)


def _optional(test: Test) -> Test:
    return lambda value: value is None or test(value)


def _list_of(test: Test) -> Test:
    return lambda value: type(value) is list and all(map(test, value))


def _dict_of(test: Test) -> Test:
    return lambda value: type(value) is dict and all(map(test, value.values()))


def _number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max


def _unit_term(value: Any) -> bool:
    return type(value) is int and 0 < value < 2**1200  # beyond any float; it multiplies each weight


def _unit(value: Any) -> bool:
    return _list_of(_unit_term)(value) and len(value) == 2


def _round(value: Any) -> bool:
    rules = _one_of("vertex", "join", "piece", "block", "component")
    is_named = type(value) is list and len(value) > 1 and rules(value[0])
    return is_named and _list_of(_list_of(_of(int)))(value[1:])


def _step(value: Any) -> bool:
    is_named = type(value) is list and value[:1] in (["join"], ["piece"], ["block"])
    return is_named and _list_of(_of(int))(value[1:])


def _derivation(value: Any) -> bool:
    is_named = type(value) is list and len(value) > 1 and _one_of("scaled", "count")(value[0])
    is_short = _list_of(lambda number: type(number) is int and number.bit_length() <= 4400)
    return is_named and all(is_short(step) and len(step) == 3 for step in value[1:])


def _ratio(value: Any) -> bool:
    return type(value) is str and bool(re.fullmatch(r"-?[0-9]{1,700}(/[1-9][0-9]{0,699})?", value))


def _holding(tests: Mapping[str, Test]) -> Test:
    return lambda value: (
        type(value) is dict
        and value.keys() == tests.keys()
        and all(test(value[key]) for key, test in tests.items())
    )


_KIND = _one_of("certified", "probabilistic")
_STOPS_1 = "optimal", "time_limit", "sweep_limit", "interrupted", "precision"
_STOPS_2 = *_STOPS_1, "target", "gap", "out_of_reach"
_COMMON = {
    "format_version": _one_of(1, 2, 3, 4),
    "distmaxcut": _of(str),
    "graph": _of(str),
    "sha256": _of(str),
    "read_options": _dict_of(lambda value: type(value) in (str, bool) or _number(value)),
    "n": _of(int),
    "m": _of(int),
    "bound_kind": _optional(_KIND),
    "failure_probability": _optional(_number),
    "optimal": _of(bool),
    "stop_reason": _one_of(*_STOPS_1),
    "seconds": _number,
    "notes": _list_of(_of(str)),
    "certificate": _optional(_of(dict)),
    "checksum": _of(str),
}
_CUT = {
    "cut": _number,
    "upper_bound": _optional(_number),
    "proven_ratio": _optional(_number),
    "partition": _dict_of(_of(int)),
}
_QUADRATIC = {
    "objective": _number,
    "bound": _optional(_number),
    "sense": _one_of("minimize", "maximize"),
    "off_diagonal": _one_of("once", "twice"),
    "assignment": _dict_of(_of(int)),
}
_SINCE_2 = {
    "stop_reason": _one_of(*_STOPS_2),
    "nodes": _of(int),
    "gap": _optional(_number),
    "fixed": _dict_of(_of(int)),
    "alternatives": _list_of(_of(dict)),
    "history": _list_of(_of(dict)),
}
_SINCE_3 = {"stop_reason": _one_of(*_STOPS_2, "stopped")}
_FEASIBILITY = {"feasible": _of(bool), "violations": _dict_of(_number)}  # optional without rows
_ROW = {"name": _of(str), "variables": _list_of(_of(int)), "coefficients": _list_of(_ratio)}
_ROW |= {"lower": _optional(_ratio), "upper": _optional(_ratio)}
_UNDER_ROWS = _FEASIBILITY | {
    "format_version": _one_of(3, 4),
    "constraints": _holding(
        {"count": _of(int), "sha256": _of(str), "added": _list_of(_holding(_ROW))}
    ),
    "bound": _optional(_number),
    "sense": _one_of("minimize", "maximize"),
    "bound_kind": _optional(_one_of("certified", "probabilistic", "numerical")),
    "stop_reason": _one_of(*_STOPS_2, "stopped", "infeasible"),
}
_ON_ROWS = {
    "row": {"type": _of(str), "row": _of(int)},
    "enumeration": {"type": _of(str)},
    "numerical": {"type": _of(str)},
}
_ENCODED = {"format_version": _one_of(4), "encoding": _one_of("integers", "polynomial", "parts")}
_PARTS = {"parts": _of(int), "balanced": _of(bool)}
_ADDED_BY_VERSION = {2: _SINCE_2, 3: _SINCE_2 | _SINCE_3, 4: _SINCE_2 | _SINCE_3}
_MOMENT = {"seconds": _number, "value": _number, "bound": _optional(_number)}
_DUAL = {"type": _one_of("dual"), "kind": _KIND, "dual": _list_of(_number)}
_ON_ENCODINGS = {"polynomial": {"type": _of(str)}, "parts_dual": _DUAL | {"type": _of(str)}}
_GRID = {"unit": _unit, "towards": _optional(_list_of(_one_of(0, 1)))}
_LEAVES = {"type": _one_of("tree"), "leaves": _optional(_of(str))}
_TREE = _LEAVES | _GRID | {"presolve": _list_of(_round)}
_ELIMINATION = {"type": _one_of("elimination"), **_GRID, "presolve": _list_of(_round)}
_EXACT_ELIMINATION = _ELIMINATION | {"unit": _one_of(None), "towards": _one_of(None)}
_TREE_2 = _LEAVES | _GRID | {"steps": _list_of(_list_of(_step))}
_ELIMINATION_2 = {
    "type": _one_of("elimination"),
    "shift": lambda value: type(value) is int and abs(value) < 2000,
    "order": _list_of(_of(int)),
}


def read_result(path: Path) -> Document:
    """InputError if the file is no saved result at all, VerificationError if a malformed one."""
    try:
        return parse_result(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def parse_result(text: bytes | str, name: str) -> Document:
    """Like `read_result`, for text that messages call `name`."""
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        if name.lower().endswith(".csv"):
            raise InputError(f"{name} is a table, which holds no proof: save as .json") from None
        raise InputError(f"{name} is not JSON: {error}") from error
    if type(document) is not dict or type(document.get("format_version")) is not int:
        raise InputError(f"{name} is not a result that `distmaxcut solve --out` saved")
    if document["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {document['format_version']}; upgrade distmaxcut"
        )
    validate(document)
    return document


def validate(document: Document) -> None:
    """Refuse a missing, stray or mistyped entry."""
    own = _QUADRATIC if "assignment" in document else _CUT
    value_key, _, answer_key = own_keys(document)
    tests = _COMMON | own | _ADDED_BY_VERSION.get(document["format_version"], {})
    if "constraints" in document:
        tests |= _UNDER_ROWS | {value_key: _optional(_number)}
        if "encoding" in document:
            tests |= _ENCODED | (_PARTS if document["encoding"] == "parts" else {})
    elif "feasible" in document and document["format_version"] >= 3:
        tests |= _FEASIBILITY
    if "optima" in document and document["format_version"] >= 4:
        tests |= {"optima": _optional(_of(int))}
    _match(document, tests, "")
    for alternative in document.get("alternatives", ()):
        _match(
            alternative, {key: own[key] for key in (value_key, answer_key)}, " of an alternative"
        )
    for moment in document.get("history", ()):
        _match(moment, _MOMENT, " of the history")
    if (certificate := document["certificate"]) is not None:
        kind = certificate.get("type")
        if kind == "tree" and document["format_version"] == 1:
            raise VerificationError("a result of format 1 cannot hold a tree")
        tree, elimination = _TREE, _ELIMINATION if certificate.get("unit") else _EXACT_ELIMINATION
        rounds = "presolve"
        if document["format_version"] < 3:
            tree, elimination, rounds = _TREE_2, _ELIMINATION_2, "steps"
        tests = _DUAL if kind == "dual" else tree if kind == "tree" else elimination
        if "constraints" in document and type(kind) is str:
            tests = (_ON_ROWS | (_ON_ENCODINGS if "encoding" in document else {})).get(kind, tests)
            if kind == "tree" and "rows" in certificate and document["format_version"] >= 4:
                tests = tests | {"rows": _list_of(_derivation)}
        _match(({rounds: []} if kind == "tree" else {}) | certificate, tests, " of the certificate")


def encoding_entries(problem: Problem) -> Document:
    """What a result says of a model with integers, higher powers or parts."""
    if isinstance(model := problem.model, Model):
        return {}
    parts = {"parts": model.parts, "balanced": model.balanced} if model.is_cut else {}
    return {"encoding": str(model.kind), **parts}


def own_keys(document: Document) -> tuple[str, str, str]:
    """Where the value, the bound and the answer stand."""
    if "assignment" in document:
        return "objective", "bound", "assignment"
    return "cut", "bound" if "constraints" in document else "upper_bound", "partition"


def checksum(document: Document) -> str:
    """Notices edits that change no value, such as a flip that gains nothing. It proves nothing."""
    parts = [document.get(key) for key in ("partition", "assignment", "certificate")]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _match(entries: Document, tests: Mapping[str, Test], where: str) -> None:
    for key, test in tests.items():
        if key not in entries:
            raise VerificationError(f"the entry {key!r}{where} is missing")
        if not test(entries[key]):
            raise VerificationError(f"the entry {key!r}{where} is malformed")
    for key in entries.keys() - tests.keys():
        raise VerificationError(f"the entry {key!r}{where} does not belong in this result")


def _without_repeats(pairs: list[tuple[str, Any]]) -> Document:
    # Another reader might take the first of two entries, where Python takes the last.
    if len(entries := dict(pairs)) < len(pairs):
        raise VerificationError("an entry is given twice")
    return entries
