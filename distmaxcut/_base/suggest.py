"""Errors for mistyped names."""

from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from difflib import get_close_matches
from functools import wraps
from inspect import signature
from itertools import islice
from pathlib import Path
from typing import ParamSpec, TypeVar

from distmaxcut._base.errors import InputError

_CLOSE = 0.7
_P = ParamSpec("_P")
_R = TypeVar("_R")


def nearest(name: str, valid: Iterable[str]) -> str:
    """The valid name that looks most like `name`, ignoring letter case."""
    by_folded = {choice.casefold(): choice for choice in valid}
    return by_folded[get_close_matches(name.casefold(), by_folded, n=1, cutoff=0)[0]]


def check_choice(kind: str, name: str, valid: Iterable[str]) -> str:
    """Return `name` if it is valid; otherwise raise, naming the nearest choice and all others."""
    choices = list(valid)
    if name not in choices:
        raise InputError(
            f"unknown {kind} {name!r}; did you mean {nearest(name, choices)!r}? "
            f"(choices: {', '.join(choices)})"
        )
    return name


def mistyped_keywords(function: str, given: Iterable[str], valid: Collection[str]) -> str:
    """What to say of the keywords that a function lacks, if any. Only a close one is suggested."""
    causes = []
    for name in (name for name in given if name not in valid):
        close = get_close_matches(name.casefold(), valid, n=1, cutoff=_CLOSE)
        advice = f": did you mean {close[0]!r}?" if close else ""
        causes.append(f"{function} has no keyword {name!r}{advice}")
    return "; ".join(causes)


def suggesting_keywords(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make a function's error for a mistyped keyword suggest the right one."""

    @wraps(function)
    def checked(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
        if cause := mistyped_keywords(function.__name__, keywords, signature(function).parameters):
            raise TypeError(cause)
        return function(*arguments, **keywords)

    return checked


def unknown_graph(word: str, names: Iterable[str]) -> InputError:
    """The error for something that is neither one of `names` nor a file."""
    beside: list[str] = []
    with suppress(OSError, ValueError):
        beside = [str(file) for file in islice(Path(word).parent.iterdir(), 1000)]
    return InputError(
        f"no graph or file {word!r}; did you mean {nearest(word, [*beside, *names])!r}?"
    )
