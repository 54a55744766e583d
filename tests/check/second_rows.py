"""The second checker's rows, from the section "Constraints" of docs/proof-format.md."""

import hashlib
import re
from fractions import Fraction
from typing import NamedTuple

from second_arithmetic import is_integer, is_list_of, require


class Row(NamedTuple):
    entries: list  # (a label's position, a Fraction)
    lower: Fraction | None
    upper: Fraction | None

    @property
    def tolerance(self):
        limits = [abs(limit) for limit in (self.lower, self.upper) if limit and limit % 1]
        sizes = sum(abs(a) for _, a in self.entries if a % 1) + max(limits, default=0)
        return Fraction(sizes, 10**14)

    def violation(self, values):
        total = sum(a * values[k] for k, a in self.entries)
        misses = [self.lower - total] if self.lower is not None else []
        misses += [total - self.upper] if self.upper is not None else []
        return max((miss for miss in misses if miss > self.tolerance), default=0)

    def is_impossible(self, choices):
        """`choices` has the values that each label may have."""
        merged = {k: sum(a for j, a in self.entries if j == k) for k, _ in self.entries}
        shares = [[a * value for value in choices[k]] for k, a in merged.items()]
        floors, caps = [sum(map(min, shares))], [sum(map(max, shares))]
        floors += [self.lower - self.tolerance] if self.lower is not None else []
        caps += [self.upper + self.tolerance] if self.upper is not None else []
        return max(floors) > min(caps)


def in_order(row):
    entries = sorted(((k, a) for k, a in row.entries if a), key=lambda entry: entry[0])
    return row._replace(entries=entries)


def rows_digest(rows):
    rows = list(map(in_order, rows))
    entries = [entry for row in rows for entry in row.entries]
    lists = [
        [sum(len(row.entries) for row in rows[:k]) for k in range(len(rows) + 1)],
        [k for k, _ in entries],
        [a for _, a in entries],
        [row.lower for row in rows],
        [row.upper for row in rows],
    ]

    def text(x):
        return "None" if x is None else f"({x.numerator}, {x.denominator})"

    written = ", ".join(f"[{', '.join(map(text, one))}]" for one in lists)
    return hashlib.sha256(f"[{written}]".encode("ascii")).hexdigest()


def ratio(text):
    pattern = r"-?[0-9]{1,700}(/[1-9][0-9]{0,699})?"
    require(type(text) is str and re.fullmatch(pattern, text), "a ratio")
    return Fraction(text)


def added_row(entry, n):
    keys = {"name", "variables", "coefficients", "lower", "upper"}
    require(type(entry) is dict and entry.keys() == keys, "the keys of an added row")
    variables, numbers = entry["variables"], entry["coefficients"]
    require(type(entry["name"]) is str and is_list_of(is_integer, variables), "an added row")
    require(type(numbers) is list and len(numbers) == len(variables), "a number for each variable")
    require(all(0 <= k < n for k in variables), "positions of labels")
    limits = (None if entry[side] is None else ratio(entry[side]) for side in ("lower", "upper"))
    return Row(list(zip(variables, map(ratio, numbers), strict=True)), *limits)


def check_rows(rows, saved, n):
    """`saved` is the result's `constraints`, for a problem of n labels."""
    require(saved.keys() == {"count", "sha256", "added"}, "the keys of the constraints")
    require(is_integer(saved["count"]) and saved["count"] == len(rows), "the number of rows")
    require(saved["sha256"] == rows_digest(rows), "the digest of the rows")
    require(type(saved["added"]) is list, "the added rows are a list")
    added = [in_order(added_row(entry, n)) for entry in saved["added"]]
    last = list(map(in_order, rows[-len(added) :]))
    require(not added or added == last, "the added rows are the last ones")
