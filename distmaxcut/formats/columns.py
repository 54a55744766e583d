"""Which named column or attribute holds an edge's ends, and which its weight."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from distmaxcut._base.suggest import nearest
from distmaxcut._base.text import counted
from distmaxcut.formats.reading import Reading, quoted

_LONGEST_NAME = 100
_END_WORDS = (
    ("source", "target|destination|dest|sink|cible"),
    ("from", "to"),
    ("src", "dst|dest|tgt"),
    ("origin", "destination|dest"),
    ("start", "end"),
    ("tail", "head"),
    ("left", "right"),
    ("first", "second"),
    ("parent", "child"),
    ("sender", "receiver|recipient"),
    ("row", "col|column"),
    ("von", "nach"),
    ("quelle", "ziel"),
    ("origen", "destino"),
)
_END_LETTERS = (("u", "v"), ("i", "j"))
_END_MARKS = (("1", "2"), ("a", "b"), ("u", "v"), ("i", "j"))
_END_NOUNS = r"node|vertex|id|name|label|protein|gene|person|user|item|character|end|point|city"
# Earlier groups win: a table with both `weight` and `cost` is read by `weight`.
_WEIGHT_NAMES = (
    r"weights?",
    r"(edge)?(weights?|w|wt|wgt)|wij|gewicht|poids|peso|waga|вес|权重|重み",
    r"(edge)?(val|values?|cost|capacity|strength|count|score|distance|dist|length|coupling)",
)
_NOT_WEIGHTS = r"(.*id|key|index|type|label|name|time|timestamp|unixts|date|year|layer|unnamed0)"


def _plain(name: str) -> str:
    """`fromPersonId`, `From person ID` and `from_person_id` alike, less a unit in brackets."""
    bare = re.sub(r"[(\[].*[)\]]$", "", name[:_LONGEST_NAME])
    return re.sub(r"[\W_]", "", bare.casefold())


def end_columns(names: Sequence[str], letters_count: bool = True) -> tuple[int, int] | None:
    """The first two columns whose names read as the ends of an edge."""
    joined = [_plain(name) for name in names]
    affix = rf"(?:{_END_NOUNS})*"
    patterns = [[rf"({affix})(?:{word})({affix})" for word in pair] for pair in _END_WORDS]
    patterns += [[rf"((?:{_END_NOUNS})+){mark}({affix})" for mark in pair] for pair in _END_MARKS]
    if letters_count:
        patterns += [list(pair) for pair in (*_END_LETTERS, ("v1", "v2"), ("n1", "n2"))]
    found = []
    for first, second in patterns:
        matches = [(k, re.fullmatch(second, name)) for k, name in enumerate(joined)]
        seconds = {match.groups(): k for k, match in reversed(matches) if match}
        for k, name in enumerate(joined):
            if (match := re.fullmatch(first, name)) and match.groups() in seconds:
                found.append((any(match.groups()), k, seconds[match.groups()]))
    return min(found)[1:] if found else None


def is_known_name(name: str) -> bool:
    """Whether a column of this name is surely a weight, or surely none."""
    return is_weight_name(name) or not may_be_weight(name)


def is_end_name(name: str) -> bool:
    """Whether a column of this name holds vertices."""
    return bool(re.fullmatch("|".join([_END_NOUNS, *map("|".join, _END_WORDS)]), _plain(name)))


def is_weight_name(name: str) -> bool:
    """Whether a column of numbers with this name holds weights."""
    return bool(re.fullmatch("|".join(_WEIGHT_NAMES), _plain(name)))


def may_be_weight(name: str) -> bool:
    """Whether the name is not that of an id, a time or the like."""
    return not re.fullmatch(_NOT_WEIGHTS, _plain(name))


def choose_ends(
    names: Sequence[str],
    is_numeric: Callable[[int], bool],
    reading: Reading,
    line: int | None = None,
    may_have_index: bool = True,
) -> tuple[int, int]:
    """The columns that are named as ends, or else the first two after any row numbers."""
    if len(names) < 2:
        raise reading.error("an edge table needs two columns", line)
    if ends := end_columns(names):
        return ends
    first = names[0].casefold()
    has_index = may_have_index and len(names) > 2 and first in ("", "id", "index", "unnamed: 0")
    ends = (1, 2) if has_index and not (first == "id" and is_weight_name(names[2])) else (0, 1)
    are_letters = all(len(names[k]) == 1 for k in ends)  # as in `v,w`
    for k in ends:
        if not are_letters and is_weight_name(names[k]) and is_numeric(k):
            cause = f"{quoted(names[k])} holds weights, so a column for one end of the edges"
            raise reading.error(f"{cause} is missing; name the ends source and target", line)
    return ends


def weight_column(
    names: dict[int, str], is_numeric: Callable[[int], bool], reading: Reading
) -> int | None:
    """Choose among the columns other than the ends, keyed by position. None means unit weights."""
    if reading.options.ignores_weights:
        return None
    if reading.options.weight is not None:
        return _requested(names, reading.options.weight, reading)
    joined = {k: _plain(name) for k, name in names.items()}
    for rank, pattern in enumerate(_WEIGHT_NAMES):
        matching = [k for k in names if re.fullmatch(pattern, joined[k])]
        if rank == len(_WEIGHT_NAMES) - 1:
            matching = [k for k in matching if is_numeric(k)]
        if len(matching) > 1:
            raise _ambiguous([names[k] for k in matching], reading)
        if matching:
            if rank:
                reading.note(f"the weights are taken from {quoted(names[matching[0]])}")
            return matching[0]
    numeric = [k for k in names if is_numeric(k)]
    unknown = [k for k in numeric if may_be_weight(names[k])]
    if len(unknown) == 1 or any("weight" in joined[k] for k in unknown):
        raise _ambiguous([names[k] for k in unknown], reading)
    if numeric:
        cause = "nothing is named weight, so every edge weighs 1; --weight NAME picks a column"
        (reading.warn if unknown else reading.note)(cause)
    return None


def attribute_weights(
    edges: Sequence[Mapping[Any, Any]], reading: Reading, are_numbers: Callable[[list[Any]], bool]
) -> list[Any]:
    """The attribute that is chosen like a table's column, if there is one."""
    keys = list(dict.fromkeys(key for edge in edges for key in edge))

    def is_numeric(k: int) -> bool:
        return are_numbers([edge[keys[k]] for edge in edges if keys[k] in edge])

    chosen = weight_column(dict(enumerate(map(str, keys))), is_numeric, reading) if edges else None
    if chosen is None:
        return [1.0] * len(edges)
    if missing := sum(keys[chosen] not in edge for edge in edges):  # as in networkx and Gephi
        reading.note(
            f"{counted(missing, 'edge')} without {quoted(keys[chosen])} given the weight 1"
        )
    return [edge.get(keys[chosen], 1.0) for edge in edges]


def _requested(names: dict[int, str], wanted: str, reading: Reading) -> int:
    for spelling in (str, str.casefold):
        for k, name in names.items():
            if spelling(name) == spelling(wanted):
                return k
    if re.fullmatch(r"[0-9]{1,9}", wanted) and int(wanted) - 1 in names:
        return int(wanted) - 1
    hint = (
        f"did you mean {quoted(nearest(wanted, names.values()))}?" if names else "it has only ends"
    )
    raise reading.error(f"the weight {quoted(wanted)} names nothing in it; {hint}")


def _ambiguous(names: list[str], reading: Reading) -> Exception:
    return reading.error(
        f"cannot tell whether {' or '.join(map(quoted, names))} is the weight; "
        "choose with --weight NAME, or --weight none for unit weights"
    )
