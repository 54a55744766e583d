"""Read a source as it was read for a solve, from the options that the saved result records."""

import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from distmaxcut._base.errors import InputError, VerificationError
from distmaxcut._base.suggest import check_choice
from distmaxcut.formats.loading import load
from distmaxcut.formats.options import ReadOptions
from distmaxcut.formats.terms import read_terms
from distmaxcut.problem.exact import fraction, nearest_number, plain_number
from distmaxcut.problem.maxcut import Problem, problem_of
from distmaxcut.problem.quadratic import Quadratic

_TEXT, _FLAG, _NUMBER = (str,), (bool, int), (int, float)
_LOAD_OPTIONS = {
    **dict.fromkeys(("format", "duplicates", "weight", "decimal", "laplacian"), _TEXT),
    **dict.fromkeys(("header", "maximize"), _FLAG),
    "problem": (int,),
}
_TERMS_OPTIONS = {"terms": _TEXT, "maximize": _FLAG, "offset": _NUMBER + _TEXT}
_RATIO = re.compile(r"-?[0-9]{1,4000}(/[1-9][0-9]{0,3999})?")


def read_given_terms(source: Any, terms: str, maximize: bool = False, offset: Any = 0) -> Quadratic:
    """`source` is Q if `terms` is "qubo", and (h, J) if it is "ising"."""
    spins = check_choice("kind of terms", terms, ("qubo", "ising")) == "ising"
    if spins and not (isinstance(source, tuple | list) and len(source) == 2):
        raise InputError("the source of an Ising result is the pair (h, J)")
    linear, pairs = source if spins else ({}, source)
    maximize = bool(ReadOptions(maximize=maximize).maximize)
    if isinstance(offset, str) and _RATIO.fullmatch(offset):
        offset = Fraction(offset)
    problem = read_terms(linear, pairs, spins=spins, maximize=maximize, offset=offset)
    options = {"terms": terms, "maximize": maximize, "offset": _recorded(fraction(offset))}
    return replace(problem, read_options=options)


def _recorded(offset: Fraction) -> float | str:
    """A number if JSON has one for it, and else text such as "1/3"."""
    number = plain_number(nearest_number(offset))
    return number if number == offset else str(offset)


def read_again(source: Any, recorded: Mapping[str, Any], given: Mapping[str, Any]) -> Problem:
    """The options that are `given` win over those `recorded`, which may be anything."""
    kinds = _TERMS_OPTIONS if "terms" in recorded else _LOAD_OPTIONS
    for name, value in recorded.items():
        if type(value) not in kinds.get(name, ()):
            raise VerificationError(f"the reading option {name!r} is malformed")
    given = {name: value for name, value in given.items() if value is not None}
    options = {**recorded, **{check_choice("option", name, kinds): given[name] for name in given}}
    if "terms" in options:
        return read_given_terms(source, **options)
    return problem_of(load(source, **options))
