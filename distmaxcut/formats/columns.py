"""Which named column or attribute holds an edge's ends, and which its weight."""

import re
from collections.abc import Callable, Sequence

from distmaxcut._base.suggest import nearest
from distmaxcut.formats.reading import Reading, quoted

_LONGEST_NAME = 100
_END_WORDS = (
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("source", "destination"),
    ("source", "dest"),
    ("source", "sink"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("start", "end"),
    ("tail", "head"),
    ("left", "right"),
    ("first", "second"),
    ("parent", "child"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("row", "col"),
    ("row", "column"),
    ("von", "nach"),
    ("quelle", "ziel"),
    ("origen", "destino"),
    ("source", "cible"),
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


def _words(name: str) -> list[str]:
    """`fromPersonId`, `From person ID` and `from_person_id` alike, less a unit in brackets."""
    bare = re.sub(r"[(\[].*[)\]]$", "", name[:_LONGEST_NAME])
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold())


def end_columns(names: Sequence[str], letters_count: bool = True) -> tuple[int, int] | None:
    """The first two columns whose names read as the ends of an edge."""
    joined = ["".join(_words(name)) for name in names]
    affix = rf"(?:{_END_NOUNS})*"
    patterns = [[rf"({affix}){word}({affix})" for word in pair] for pair in _END_WORDS]
    patterns += [[rf"((?:{_END_NOUNS})+){mark}({affix})" for mark in pair] for pair in _END_MARKS]
    if letters_count:
        patterns += [list(pair) for pair in (*_END_LETTERS, ("v1", "v2"), ("n1", "n2"))]
    found = []
    for first, second in patterns:
        seconds = {
            m.groups(): k for k, name in enumerate(joined) if (m := re.fullmatch(second, name))
        }
        for k, name in enumerate(joined):
            if (match := re.fullmatch(first, name)) and match.groups() in seconds:
                found.append((any(match.groups()), k, seconds[match.groups()]))
    return min(found)[1:] if found else None


def is_known_name(name: str) -> bool:
    """Whether a column of this name is surely a weight, or surely none."""
    return bool(re.fullmatch("|".join([*_WEIGHT_NAMES, _NOT_WEIGHTS]), "".join(_words(name))))


def is_end_name(name: str) -> bool:
    """Whether a column of this name holds vertices."""
    word = "".join(_words(name))
    return any(word in pair for pair in _END_WORDS) or bool(re.fullmatch(_END_NOUNS, word))


def is_weight_name(name: str) -> bool:
    """Whether a column of numbers with this name holds weights."""
    return bool(re.fullmatch("|".join(_WEIGHT_NAMES), "".join(_words(name))))


def may_be_weight(name: str) -> bool:
    """Whether the name is not that of an id, a time or the like."""
    return not re.fullmatch(_NOT_WEIGHTS, "".join(_words(name)))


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
            raise reading.error(
                f"{quoted(names[k])} holds weights, so a column for one end of the edges is "
                "missing; name the ends source and target",
                line,
            )
    return ends


def weight_column(
    names: dict[int, str], is_numeric: Callable[[int], bool], reading: Reading
) -> int | None:
    """Choose among the columns other than the ends, keyed by position. None means unit weights."""
    if reading.options.ignores_weights:
        return None
    if reading.options.weight is not None:
        return _requested(names, reading.options.weight, reading)
    joined = {k: "".join(_words(name)) for k, name in names.items()}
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
    cause, remedy = (
        "nothing is named weight, so every edge weighs 1",
        "--weight NAME picks a column",
    )
    if unknown:
        reading.doubt(cause, remedy)
    elif numeric:
        reading.note(f"{cause}; {remedy}")
    return None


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
