"""Which named column or attribute holds an edge's ends, and which its weight."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from distmaxcut._base.suggest import nearest
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.text.numbers import cast
from distmaxcut.problem.exact import Array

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
    unknown = [k for k in numeric if not re.fullmatch(_NOT_WEIGHTS, joined[k])]
    if len(unknown) == 1 or any("weight" in joined[k] for k in unknown):
        raise _ambiguous([names[k] for k in unknown], reading)
    if numeric:
        reading.note(
            "nothing is named weight, so every edge weighs 1; --weight NAME picks a column"
        )
    return None


def _requested(names: dict[int, str], wanted: str, reading: Reading) -> int:
    for spelling in (str, str.casefold):
        for k, name in names.items():
            if spelling(name) == spelling(wanted):
                return k
    if wanted.isascii() and wanted.isdecimal() and int(wanted) - 1 in names:
        return int(wanted) - 1
    hint = (
        f"did you mean {quoted(nearest(wanted, names.values()))}?" if names else "it has only ends"
    )
    raise reading.error(f"--weight {quoted(wanted)} names nothing in it; {hint}")


def _ambiguous(names: list[str], reading: Reading) -> Exception:
    return reading.error(
        f"cannot tell whether {' or '.join(map(quoted, names))} is the weight; "
        "choose with --weight NAME, or --weight none for unit weights"
    )


def number_vertices(tails: pl.Series, heads: pl.Series) -> tuple[list, Array, Array]:
    """The distinct labels, and each end's index among them.

    Plain integers are put in numerical order, other labels in order of appearance.
    """
    ends = pl.concat([tails, heads])
    numbers = cast(ends, pl.Int64).rechunk()
    if (
        len(ends)
        and not numbers.has_nulls()
        and (ends.dtype != pl.String or _are_plain(ends, numbers))
    ):
        values = numbers.to_numpy()
        if values.min() >= 0 and values.max() < 4 * len(values):
            used = np.zeros(values.max() + 1, bool)
            used[values] = True
            distinct = np.flatnonzero(used)
            codes = (np.cumsum(used, dtype=np.int32) - 1)[values]
        else:
            distinct, codes = np.unique(values, return_inverse=True)
        labels = pl.Series(distinct).cast(ends.dtype)
    else:
        interleaved = ends.gather(np.arange(len(ends)).reshape(2, -1).T.ravel())
        labels = interleaved.unique(maintain_order=True)
        codes = ends.replace_strict(labels, np.arange(len(labels))).to_numpy()
    return labels.to_list(), codes[: len(tails)], codes[len(tails) :]


def _are_plain(text: pl.Series, numbers: pl.Series) -> bool:
    """Whether every number is spelled the shortest way, unlike 007 or +7."""
    values = numbers.to_numpy()
    largest = int(values.max())
    digits = len(values) + sum(
        np.count_nonzero(values >= 10**k) for k in range(1, len(str(largest)))
    )
    return values.min() >= 0 and text.str.len_bytes().to_numpy().sum(dtype=np.int64) == digits


def note_look_alikes(labels: list[str], reading: Reading) -> None:
    """Labels are never merged, but `Anna` beside `ANNA.`, or 7 beside 7.0, may be a slip."""
    written = pl.Series(labels, dtype=pl.String)
    plain = written.str.normalize("NFKC").str.to_lowercase()
    plain = plain.str.replace(r"\.0*$", "").str.replace(r"^0+([0-9])", "$1")
    if plain.n_unique() < len(plain):
        first, second = written.filter(plain == plain.filter(plain.is_duplicated())[0])[:2]
        reading.note(f"{quoted(first)} and {quoted(second)} look alike, but are two vertices")
