"""Read a source as it was read for a solve, from the options that the saved result records."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from distmaxcut._base.errors import InputError, VerificationError
from distmaxcut._base.suggest import check_choice, mistyped_keywords
from distmaxcut.formats.constraints import KEYWORDS
from distmaxcut.formats.loading import load, load_model
from distmaxcut.formats.objects.polynomials import is_pauli_sum
from distmaxcut.formats.options import ReadOptions
from distmaxcut.formats.terms import read_terms
from distmaxcut.problem.exact import fraction, nearest_number, plain_number
from distmaxcut.problem.graph import Graph
from distmaxcut.problem.maxcut import Problem, problem_of
from distmaxcut.reformulate.constraining import constrain

_TEXT, _FLAG, _NUMBER = (str,), (bool, int), (int, float)
_LOAD_OPTIONS = {
    **dict.fromkeys(("format", "duplicates", "weight", "decimal", "laplacian", "vartype"), _TEXT),
    **dict.fromkeys(("header", "maximize"), _FLAG),
    "problem": (int,),
}
_TERMS_OPTIONS = {
    **dict.fromkeys(("terms", "weight", "vartype"), _TEXT),
    "maximize": _FLAG,
    "offset": _NUMBER + _TEXT,
}
_KINDS = "graph", "qubo", "ising"
_RATIO = re.compile(r"-?[0-9]{1,4000}(/[1-9][0-9]{0,3999})?")


def read_given_terms(
    source: Any, terms: str, maximize: bool | None = None, offset: Any = 0, **reading: Any
) -> Problem:
    """`source` is Q if `terms` is "qubo", and (h, J) if it is "ising". Q may also be a file."""
    spins = check_choice("kind of terms", terms, ("qubo", "ising")) == "ising"
    if spins:
        source = _ising_source(source)
    options = ReadOptions(maximize=maximize, **reading)
    if isinstance(source, str | os.PathLike | Graph):
        if offset != 0:
            raise InputError("a file or a loaded problem holds its own offset, so give none")
        problem = load_model(source, options)
        if spins and not problem.model.spins:
            raise InputError("the file's variables are binary: call solve_qubo")
        return problem
    if options.format == "qubo-matrix":  # which says nothing new
        options = replace(options, format=None)
    if unused := options.given.keys() - _TERMS_OPTIONS.keys():
        raise InputError(f"the option {min(unused)} is for files and graphs, not for Q or J")
    if isinstance(offset, str) and _RATIO.fullmatch(offset):
        offset = Fraction(offset)
    linear, pairs = source if spins else ({}, source)
    spins = spins or (options.vartype == "spin" and not hasattr(pairs, "vartype"))
    problem = read_terms(linear, pairs, options, spins=spins, offset=offset)
    recorded = {"terms": terms, **options.given, "maximize": bool(options.maximize)}
    return replace(problem, read_options=recorded | {"offset": _recorded(fraction(offset))})


def _ising_source(source: Any) -> Any:
    """The pair (h, J), or a file. Pauli strings hold both, so they may stand alone."""
    is_pair = isinstance(source, tuple | list) and len(source) == 2 and not is_pauli_sum(source)
    if not is_pair and not is_pauli_sum(source):
        raise InputError("the source of an Ising result is the pair (h, J)")
    h, J = source if is_pair else (None, source)
    lacks_pairs = J is None or (type(J) in (dict, list) and not J)
    if lacks_pairs and (isinstance(h, str | os.PathLike) or is_pauli_sum(h, 1 if J is None else 2)):
        h, J = None, h
    return J if h is None and isinstance(J, str | os.PathLike) else (h, J)


def _recorded(offset: Fraction) -> float | str:
    """A number if JSON has one for it, and else text such as "1/3"."""
    number = plain_number(nearest_number(offset))
    return number if number == offset else str(offset)


def read_again(source: Any, recorded: Mapping[str, Any], given: Mapping[str, Any]) -> Problem:
    """The options that are `given` win over those `recorded`, which may be anything."""
    kinds = _TERMS_OPTIONS if "terms" in recorded else _LOAD_OPTIONS
    for name, value in recorded.items():
        is_ratio = name != "offset" or not isinstance(value, str) or _RATIO.fullmatch(value)
        if type(value) not in kinds.get(name, ()) or not is_ratio:
            raise VerificationError(f"the reading option {name!r} is malformed")
    given = {name: value for name, value in given.items() if value is not None}
    saved_as = recorded.get("terms", "graph")
    if check_choice("kind of terms", given.pop("terms", saved_as), _KINDS) != saved_as:
        raise VerificationError(f"it was saved for a source that was read with terms={saved_as!r}")
    if cause := mistyped_keywords("verify", given, [*kinds, *KEYWORDS, "fixed", "time_limit"]):
        raise InputError(cause)
    options = {**recorded, **given}
    if options.get("maximize") is False and isinstance(source, Graph):
        loaded = problem_of(source)
        if loaded.model.maximize and not loaded.model.is_cut:  # `minimize=True` turned it
            problem = read_again(source, _without_sense(recorded), _without_sense(given))
            return constrain(problem, [], minimize=True)
    if "terms" in options:
        return read_given_terms(source, **options)
    return problem_of(load(source, **options))


def _without_sense(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name != "maximize"}


def unstated_options(
    source: Any, recorded: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """The options that `read_again` takes on the word of the saved result alone.

    Left out are the defaults of `solve_qubo`, and those with which the caller loaded the source.
    """
    implied = dict(problem_of(source).read_options) if isinstance(source, Graph) else {}
    if "terms" in recorded:
        implied = {"terms": recorded["terms"], "maximize": False, "offset": 0} | implied
    return {
        name: value
        for name, value in recorded.items()
        if given.get(name) is None and implied.get(name) != value
    }
