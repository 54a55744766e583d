"""Errors for mistyped names."""

from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from distmaxcut._base.errors import InputError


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


def unknown_graph(word: str, names: Iterable[str]) -> InputError:
    """The error for something that is neither one of `names` nor a file."""
    beside: list[str] = []
    with suppress(OSError, ValueError):
        beside = [str(file) for file in islice(Path(word).parent.iterdir(), 1000)]
    return InputError(
        f"no graph or file {word!r}; did you mean {nearest(word, [*beside, *names])!r}?"
    )
