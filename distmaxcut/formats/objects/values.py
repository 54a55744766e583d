"""A program's numbers and labels, taken as they are."""

import re
from collections.abc import Callable, Hashable, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.problem.exact import Array, coefficients

_WHOLE_TEXT = re.compile(r"\s*[-+]?[0-9]{1,400}\s*")


def is_real(value: Any) -> bool:
    """Whether this is a real number of Python's or NumPy's."""
    return isinstance(value, Real | Decimal | np.bool_)


def are_real(column: Sequence[Any] | Array) -> bool:
    """Whether a column holds only real numbers."""
    if isinstance(column, np.ndarray) and column.dtype != object:
        return column.dtype.kind in "biuf"
    return all(map(is_real, {type(value): value for value in column}.values()))


def exact_numbers(
    values: Sequence[Any] | Array, reading: Reading, describe: Callable[[int], str]
) -> Array:
    """The values as coefficients. `describe` names the one at a position, for a refusal."""
    try:
        numbers = coefficients(values if are_real(values) else list(map(_parsed, values)))
    except (TypeError, ValueError, OverflowError):
        for k, value in enumerate(values):
            try:
                coefficients([_parsed(value)])
            except OverflowError:
                raise reading.error(f"{describe(k)} is too large: the limit is 1e300") from None
            except (TypeError, ValueError):
                cause = f"{describe(k)} is {quoted(value)}, not a real number"
                raise reading.error(cause) from None
        raise
    if numbers.dtype != object and not (finite := np.isfinite(numbers)).all():
        raise reading.error(f"{describe(int(finite.argmin()))} is NaN or infinite")
    return numbers


def _parsed(value: Any) -> Any:
    if isinstance(value, str):
        return int(value) if _WHOLE_TEXT.fullmatch(value) else float(value)
    if np.ndim(value) or isinstance(value, np.datetime64 | np.timedelta64):
        raise TypeError
    return value.item() if hasattr(value, "item") and not is_real(value) else value


def number_labels(
    tails: Sequence[Any], heads: Sequence[Any], reading: Reading, in_order: bool
) -> tuple[list[Hashable], Array, Array]:
    """The distinct labels in order of appearance, or of size if `in_order` and all are integers."""
    ends = [end for pair in zip(tails, heads, strict=True) for end in pair]
    try:
        labels = list(dict.fromkeys(ends))
    except TypeError as error:
        raise reading.error(f"a label must be hashable: {error}") from None
    for label in labels:
        if label is None or (isinstance(label, float | np.floating) and np.isnan(label)):
            row = next(k for k, end in enumerate(ends) if end is label) // 2
            raise reading.error(f"row {row} (from 0) lacks one of its two ends")
    if in_order and all(isinstance(label, Integral) for label in labels):
        labels.sort()
    indices = positions(labels, ends)
    return labels, indices[::2], indices[1::2]


def positions(labels: Sequence[Hashable], wanted: Sequence[Hashable]) -> Array:
    """The index of each wanted label, and −1 for those that are missing."""
    position = {label: k for k, label in enumerate(labels)}
    return np.fromiter((position.get(label, -1) for label in wanted), np.int64, len(wanted))


def names_or_ids(names: list[Any], ids: Sequence[Any], reading: Reading | None = None) -> Sequence:
    """The vertices' names if each has one of its own."""
    if len({name for name in names if isinstance(name, Hashable)} - {None}) == len(ids):
        return names
    if reading and any(names):
        reading.note("the labels are missing or repeated, so the vertices are named by id")
    return ids


def whole_labels(column: Array) -> list[Any]:
    """A column of labels. An array that also holds weights makes floats of its integers."""
    if column.dtype.kind == "f" and np.isfinite(column).all() and not np.any(column % 1):
        return [int(label) for label in column]
    return column.tolist()
