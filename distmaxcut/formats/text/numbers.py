"""Numbers as people write them, a column at a time."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np
import polars as pl

from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.problem.exact import EXACT_INTEGER_LIMIT, Array, coefficients

LineOf = Callable[[int], int | None]

_LEAST_PARALLEL = 10_000
_NUMBER = re.compile(
    r"[-+−]?((\d[\d.,'’\u00a0\u202f]*|[.,]\d+)([eEdD][-+−]?\d+)?|nan|inf(inity)?)", re.I | re.A
)
_SPACED_THOUSANDS = r"^[-+]?[0-9]{1,3}([ '’\u00a0\u202f][0-9]{3})+([.,][0-9]*)?$"


def is_number(field: str) -> bool:
    """Whether a field could be a number under some convention."""
    return bool(_NUMBER.fullmatch(field))


def cast(fields: pl.Series, kind: type[pl.DataType]) -> pl.Series:
    """Null where a field does not parse. Unlike `Series.cast`, this uses every core."""
    if len(fields) < _LEAST_PARALLEL:
        return fields.cast(kind, strict=False)
    query = fields.to_frame().lazy().select(pl.all().cast(kind, strict=False))
    return query.collect(engine="streaming").to_series()


def parse_weights(
    fields: pl.Series, line_of: LineOf, reading: Reading, separator: str = ""
) -> Array:
    """Whole numbers exactly, others as the nearest floats. The column decides the decimal mark."""
    decimal = reading.options.decimal
    plain, values = fields, cast(fields, pl.Float64)
    if values.has_nulls() or decimal == "comma" or separator == ";":
        plain = _with_plain_spelling(fields, line_of, reading, separator)
        values = plain.cast(pl.Float64, strict=False)
    parsed = values.to_numpy()
    if not np.isfinite(parsed).all():
        row = int(np.isfinite(parsed).argmin())
        cause = "is not a number" if values[row] is None else "is not finite (NaN or infinity)"
        missing = "is missing; --weight none ignores weights"
        cause = f"{quoted(fields[row])} {cause}" if fields[row] else missing
        raise reading.error(f"the weight {cause}", line_of(row))
    return with_long_integers(parsed, plain)


def parse_at(fields: Sequence[tuple[int, str]], reading: Reading) -> Array:
    """The same for fields that each come with their line."""
    texts = pl.Series([text for _, text in fields], dtype=pl.String)
    return parse_weights(texts, lambda k: fields[k][0], reading)


def with_long_integers(rounded: Array, spellings: pl.Series) -> Array:
    """Put back the digits of the whole numbers that are too long for a float."""
    if max(rounded.max(initial=0), -rounded.min(initial=0)) < EXACT_INTEGER_LIMIT:
        return rounded
    is_whole = spellings.cast(pl.String).str.contains(r"^[-+]?[0-9]+(\.0*)?$").to_numpy()
    rows = np.flatnonzero(is_whole & (np.abs(rounded) >= EXACT_INTEGER_LIMIT))
    if not len(rows):
        return rounded
    exact = rounded.astype(object)
    exact[rows] = [int(Decimal(spelling)) for spelling in spellings.gather(rows)]
    return coefficients(exact)


def _with_plain_spelling(
    fields: pl.Series, line_of: LineOf, reading: Reading, separator: str
) -> pl.Series:
    """Rewrite to a decimal point and no grouping. What fits no convention is left to fail."""
    text = fields.str.replace_all("−", "-", literal=True).str.replace(
        r"([0-9.])[dD]([-+]?[0-9])", "${1}e${2}"
    )
    ungrouped = text.str.replace_all(r"[ '’\u00a0\u202f]", "")
    text = ungrouped.zip_with(text.str.contains(_SPACED_THOUSANDS).fill_null(False), text)
    decimal = reading.options.decimal or _decimal_mark(text, line_of, reading, separator)
    group, mark = (".", ",") if decimal == "comma" else (",", ".")
    grouped = text.str.contains(_grouped(group, rf"([{mark}][0-9]*)?")).fill_null(False)
    if grouped.any():
        reading.note(f"{group!r} in the weights was read as a thousands separator")
        text = text.str.replace_all(group, "", literal=True).zip_with(grouped, text)
    if decimal == "comma":
        if text.str.contains(",", literal=True).any():
            reading.note("the weights have decimal commas")
        if (stray := text.str.contains(".", literal=True)).any():
            row = stray.arg_true()[0]
            cause = f"the weight {quoted(fields[row])} has a decimal point among decimal commas"
            raise reading.error(cause, line_of(row))
        text = text.str.replace(",", ".", literal=True)
    return text


def _grouped(group: str, ending: str = "") -> str:
    return rf"^[-+]?[1-9][0-9]{{0,2}}([{group}][0-9]{{3}})+{ending}$"


def _decimal_mark(text: pl.Series, line_of: LineOf, reading: Reading, separator: str) -> str:
    def proves_decimal(mark: str, other: str) -> bool:
        ends_in_mark = text.str.contains(rf"^[-+]?[0-9{other}]*[{mark}][0-9]*([eE][-+]?[0-9]+)?$")
        repeats_other = text.str.contains(_grouped(other)) & (
            text.str.count_matches(other, literal=True) > 1
        )
        return bool((ends_in_mark & ~text.str.contains(_grouped(mark)) | repeats_other).any())

    if proves_decimal(",", "."):
        return "comma"
    if proves_decimal(".", ","):
        return "point"
    # Only values such as 1,234 or 1.234 are left. Semicolons go with decimal commas.
    with_commas, with_points = (text.str.contains(_grouped(mark)) for mark in ",.")
    ambiguous = with_points if separator == ";" else with_commas
    if ambiguous.any():
        row = ambiguous.arg_true()[0]
        raise reading.error(
            f"the weight {quoted(text[row])} may hold a decimal mark or a thousands separator; "
            "say which with --decimal point or --decimal comma",
            line_of(row),
        )
    return "comma" if separator == ";" else "point"
