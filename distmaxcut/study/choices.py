"""From what the user listed under `--methods` and `--local-search` to the things themselves."""

from collections.abc import Iterator, Mapping
from typing import Any

from distmaxcut._base.errors import InputError
from distmaxcut._base.suggest import check_choice
from distmaxcut.rounding import user
from distmaxcut.rounding.registry import GROUPS, METHODS, Method
from distmaxcut.search.registry import LOCAL_SEARCHES


def choose_methods(spec: Any) -> list[Method]:
    """Names, groups, `file.py:function`, functions, and dicts from names to functions."""
    chosen: dict[str, Method] = {}
    for item in listed_items("method", spec):
        for method in _methods(item):
            if chosen.setdefault(method.name.casefold(), method).version != method.version:
                raise InputError(f"two different roundings are named {method.name}")
    return list(chosen.values())


def choose_searches(spec: Any) -> list[str]:
    """The distinct names, in the order given."""
    names = (
        check_choice("local search", str(name), LOCAL_SEARCHES)
        for name in listed_items("local search", spec)
    )
    return list(dict.fromkeys(names))


def _methods(item: Any) -> list[Method]:
    if isinstance(item, Mapping) and all(map(callable, item.values())):
        return [user.from_function(function, name) for name, function in item.items()]
    if callable(item):
        return [user.from_function(item)]
    word = str(item)
    if ":" in word:
        return [user.from_file(word)]
    if word.endswith(".py"):
        raise InputError(f"name the function too, as in {word}:my_rounding")
    check_choice("method", word, [*METHODS, *GROUPS])
    return [METHODS[name] for name in GROUPS.get(word, [word])]


def listed_items(kind: str, spec: Any) -> list[Any]:
    """Nested lists and text with commas, as one flat list."""

    def flattened(item: Any) -> Iterator[Any]:
        if isinstance(item, str):
            yield from filter(None, map(str.strip, item.split(",")))
        elif isinstance(item, list | tuple):
            for part in item:
                yield from flattened(part)
        else:
            yield item

    if not (items := list(flattened(spec))):
        raise InputError(f"no {kind} was given")
    return items
