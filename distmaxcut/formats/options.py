"""What the user can say about a file, and the limits on what is read."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

from distmaxcut._base.errors import InputError, check_counts
from distmaxcut._base.suggest import check_choice, mistyped_keywords

EDGE_LIST_FORMATS = ("edgelist", "csv", "tsv")
_NUMBERED = ("rudy", "dimacs", "matrix-market", "metis", "pajek", "sdpa")
_STRUCTURED = ("gml", "graphml", "parquet", "npy", "npz", "json")  # JSON may hold a problem too
_QUBO_DIALECTS = ("qubo-biqmac", "qubo-biqmac-dense", "qubo-mqlib", "qubo-orlib", "qubo-qbsolv")
_MODELS = ("qplib", "lp", "mps", "biqcrunch", "bqm")
GRAPH_FORMATS = (*_NUMBERED, *EDGE_LIST_FORMATS, "dense", *_STRUCTURED)
PROBLEM_FORMATS = (*_QUBO_DIALECTS, "qubo-matrix", "qoblib", "coo", "ising", "polynomial", *_MODELS)
_ALIASES = {"gset": "rudy", "mtx": "matrix-market"}
_CHOICES = {
    "format": GRAPH_FORMATS + PROBLEM_FORMATS,
    "duplicates": ("sum", "sum-all", "max", "mean"),
    "decimal": ("point", "comma"),
    "laplacian": ("convert", "keep"),
    "vartype": ("binary", "spin"),
}
NO_WEIGHT = "none"

MAX_VERTICES = 20_000_000
MAX_EDGES = 100_000_000
MAX_LINE_BYTES = 16 << 20
MAX_NESTING = 64
MAX_BYTES = 4 << 30
# A compressed file may always grow to the first size, and beyond it by the given factor.
FREE_EXPANSION_BYTES = 256 << 20
MAX_EXPANSION = 100
# The same for its items, such as fields, each of which takes some 40 bytes while it is read.
FREE_ITEMS = 15_000_000
MAX_ITEMS_PER_BYTE = 60
ITEMS_PER_EDGE = 3
ITEMS_PER_SLOW_LINE = 30  # a comment or a line with quotes, which Python looks at


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """None leaves each to be detected, or refused if the file is ambiguous."""

    format: str | None = None
    duplicates: str | None = None
    weight: str | None = None
    header: bool | None = None
    decimal: str | None = None
    laplacian: str | None = None
    problem: int | None = None
    maximize: bool | None = None
    vartype: str | None = None

    def __post_init__(self) -> None:
        check_counts(problem=self.problem)
        for option, value in self.given.items():
            object.__setattr__(self, option, _plain(option, value))
            if choices := _CHOICES.get(option):
                kind = option if option == "format" else f"choice of {option}"
                check_choice(kind, getattr(self, option), choices)

    @property
    def given(self) -> dict[str, Any]:
        """The options that are set."""
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def ignores_weights(self) -> bool:
        """Whether every edge is to weigh 1."""
        return self.weight is not None and self.weight.lower() == NO_WEIGHT


def unknown_keywords(function: str, given: Iterable[str], own: Iterable[str]) -> str:
    """What to say of the keywords that are neither a function's own nor reading options, if any."""
    return mistyped_keywords(function, given, [*own, *vars(ReadOptions())])


def _plain(option: str, value: Any) -> str | bool | int:
    """An option's value in the one form that readers compare and saved results record."""
    if option == "problem":
        return int(value)
    if option in ("header", "maximize"):
        if not isinstance(value, Hashable) or value not in (True, False):
            raise InputError(f"{option} must be True or False, not {value!r}")
        return bool(value)
    if option == "vartype":  # dimod's own will do
        return str(getattr(value, "name", value)).lower()
    text = str(value)
    return _ALIASES.get(text.lower(), text.lower()) if option == "format" else text
