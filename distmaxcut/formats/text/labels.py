"""From two columns of labels to numbered vertices."""

from collections.abc import Hashable, Sequence

import numpy as np
import polars as pl

from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.text.numbers import cast
from distmaxcut.problem.exact import Array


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


def note_look_alikes(labels: Sequence[Hashable], reading: Reading) -> None:
    """Labels are never merged, but `Anna` beside `ANNA.`, or 7 beside 7.0, may be a slip."""
    written = pl.Series(labels, dtype=pl.String)
    plain = written.str.normalize("NFKC").str.to_lowercase()
    plain = plain.str.replace(r"\.0*$", "").str.replace(r"^0+([0-9])", "$1")
    if plain.n_unique() < len(plain):
        first, second = written.filter(plain == plain.filter(plain.is_duplicated())[0])[:2]
        reading.note(f"{quoted(first)} and {quoted(second)} look alike, but are two vertices")
