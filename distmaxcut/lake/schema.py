"""The lake's tables, paths and format version. Stored lakes depend on every name here.

A table is one `Table` in `TABLES`. A column added after its table was released goes under
`optional`, so that the files written before it stay sound.
"""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from urllib.parse import quote, unquote

import pyarrow as pa

FORMAT_VERSION = 1
MANIFEST = "lake.json"
RUNS = "runs"
# An empty partition of this name makes readers infer text for the names beside it.
PLACEHOLDER = "-"

_PLAINLY_TEXT = re.compile(r"(?!(true|false|null|nan|inf|infinity|e\d+)$)[^\W\d]", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """All that reading, writing, scanning and merging need to know about a table."""

    name: str
    keys: tuple[str, ...]  # the text columns that are kept in folder names
    columns: dict[str, pa.DataType] = field(compare=False)
    # A file may lack these, and then reads with nulls, or with what `defaults` has for them.
    optional: dict[str, pa.DataType] = field(default_factory=dict, compare=False)
    defaults: dict[str, Any] = field(default_factory=dict, compare=False)
    # What tells a partition's rows apart, if they arrive in several files.
    row_keys: tuple[str, ...] = ()
    file_name: str = "data"  # filled in from the file's first row

    @cached_property
    def schema(self) -> pa.Schema:
        """The columns of a file that is written now."""
        return pa.schema(self.columns | self.optional)

    def folder(self, *names: str) -> str:
        """Where a partition lives, such as `trials/graph=G1/method=rr`."""
        pairs = zip(self.keys, names, strict=True)
        return "/".join([self.name, *(f"{key}={quote(name, safe='')}" for key, name in pairs)])

    def path(self, *names: str, **first_row: Any) -> str:
        """Where a file of that partition lives."""
        return f"{self.folder(*names)}/{quote(self.file_name.format(**first_row), safe='')}.parquet"


TRAJECTORY = pa.list_(pa.struct([("distortion", pa.float64()), ("cut", pa.float64())]))

GRAPHS = Table(
    "graphs",
    keys=("graph",),
    file_name="{digest}",  # keeps the graph's identity even if the file is damaged
    columns={
        "n": pa.int64(),
        "m": pa.int64(),
        "digest": pa.string(),
        "tails": pa.large_list(pa.uint32()),
        "heads": pa.large_list(pa.uint32()),
        "weights": pa.large_list(pa.float64()),
        "labels": pa.large_list(pa.string()),
    },
)
# Only for a graph that stands for a model, or whose weights are rounded or sums.
PROBLEMS = Table(
    "problems",
    keys=("graph",),
    file_name="{identity}",  # see `problem_identity`
    columns={
        "kind": pa.string(),
        "sense": pa.string(),
        "off_diagonal": pa.string(),
        "offset": pa.string(),
        "tails": pa.large_list(pa.uint32()),
        "heads": pa.large_list(pa.uint32()),
        "values": pa.large_list(pa.float64()),
        "exact_values": pa.large_list(pa.string()),
    },
    optional={
        "row_names": pa.large_list(pa.string()),
        "row_starts": pa.large_list(pa.int64()),
        "row_variables": pa.large_list(pa.uint32()),
        "row_values": pa.large_list(pa.float64()),
        "row_exact_values": pa.large_list(pa.string()),
        "row_lower": pa.large_list(pa.string()),
        "row_upper": pa.large_list(pa.string()),
        "labels": pa.large_list(pa.string()),
        "lower": pa.large_list(pa.int64()),
        "upper": pa.large_list(pa.int64()),
        "factors": pa.large_list(pa.uint32()),
        "balanced": pa.bool_(),
    },
)
FACTORS = Table(
    "factors",
    keys=("graph",),
    columns={"vector": pa.large_list(pa.float32()), "dual": pa.float64()},
)
RELAXATIONS = Table(
    "relaxations",
    keys=("graph",),
    columns={
        "n": pa.int64(),
        "m": pa.int64(),
        "digest": pa.string(),
        "total_weight": pa.float64(),
        "negative_weight": pa.float64(),
        "gset_name": pa.string(),
        "family": pa.string(),
        "best_known": pa.float64(),
        "value": pa.float64(),
        "upper_bound": pa.float64(),
        "bound_kind": pa.string(),
        "gap": pa.float64(),
        "stop_reason": pa.string(),
        "rank": pa.int64(),
        "backend": pa.string(),
        "iterations": pa.int64(),
        "seconds": pa.float64(),
    },
)
TRIALS = Table(
    "trials",
    keys=("graph", "method"),
    row_keys=("local_search", "seed"),
    file_name="{local_search}-from-{seed:06d}",  # no other file holds that trial
    columns={
        "seed": pa.int64(),
        "local_search": pa.string(),
        "cut_start": pa.float64(),
        "cut_rounded": pa.float64(),
        "cut": pa.float64(),
        "distortion": pa.float64(),
        "steps": pa.int64(),
        "best_step": pa.int64(),
        "trajectory": TRAJECTORY,
        "size_a": pa.int64(),
        "size_b": pa.int64(),
        "angle_a": pa.float64(),
        "angle_b": pa.float64(),
        "partition": pa.binary(),
        "seconds_rounding": pa.float64(),
        "seconds_search": pa.float64(),
        "method_version": pa.string(),
    },
)
MOMENT = pa.struct([(name, pa.float64()) for name in ("seconds", "value", "bound")])
SOLVES = Table(
    "solves",
    keys=("graph", "solver"),
    row_keys=("time_limit", "seed"),
    file_name="limit-{time_limit}-from-{seed:06d}",
    columns={
        "seed": pa.int64(),
        "time_limit": pa.float64(),
        "cut": pa.float64(),
        "upper_bound": pa.float64(),
        "objective": pa.float64(),
        "bound": pa.float64(),
        "sense": pa.string(),
        "bound_kind": pa.string(),
        "optimal": pa.bool_(),
        "stop_reason": pa.string(),
        "seconds": pa.float64(),
        "cpu_seconds": pa.float64(),
        "overran": pa.bool_(),
        "best_known": pa.float64(),
        "partition": pa.binary(),
        "values": pa.large_list(pa.int8()),
        "history": pa.list_(MOMENT),
        "proof": pa.large_string(),
        "solver_version": pa.string(),
    },
    optional={
        "feasible": pa.bool_(),
        "integers": pa.large_list(pa.int64()),
        "parameters": pa.string(),  # JSON, and the same in all rows of a solver
    },
    defaults={"feasible": True},  # there were no constraints before this column
)
# A row for each cell, since every user has other columns.
METADATA = Table(
    "metadata",
    keys=("graph",),
    columns={"column": pa.string(), "text": pa.string(), "number": pa.float64()},
)
SAMPLES = Table(
    "samples",
    keys=("graph", "solver"),
    file_name="{batch}",
    columns={
        "batch": pa.string(),
        "count": pa.int64(),
        "feasible": pa.bool_(),
        "cut": pa.float64(),
        "objective": pa.float64(),
        "sense": pa.string(),
        "partition": pa.binary(),
        "values": pa.large_list(pa.int8()),
        "integers": pa.large_list(pa.int64()),
    },
)
# In the order of writing, so that a reader meets no row before those that it rests on.
TABLES = {
    table.name: table
    for table in (GRAPHS, PROBLEMS, METADATA, FACTORS, RELAXATIONS, TRIALS, SOLVES, SAMPLES)
}


def table_of(path: str) -> Table:
    """The table that a data file belongs to."""
    return TABLES[path.partition("/")[0]]


def names_in(path: str) -> tuple[str, ...]:
    """The values of its table's keys that a file has."""
    return tuple(unquote(part.partition("=")[2]) for part in path.split("/")[1:-1])


def is_table_file(path: str) -> bool:
    """Whether this path is a data file, and not something that a file browser left."""
    table, *folders, name = path.split("/") if "/" in path else ("", "")
    if table not in TABLES or not name.endswith(".parquet") or name.startswith("."):
        return False
    return tuple(part.partition("=")[0] for part in folders) == TABLES[table].keys


def edges_file(graph: str, digest: str) -> str:
    """The file that holds a graph's edges."""
    return GRAPHS.path(graph, digest=digest)


def problem_identity(digest: str, rows_digest: str) -> str:
    """The name of a problem's file. It tells of any constraints even if the file is damaged."""
    return f"{digest[:32]}-{rows_digest[:32]}" if rows_digest else digest[:32]


def rows_digest_in(identity: str) -> str:
    """Empty for a problem without constraints. The path of its file will do for the identity."""
    return identity.rpartition("/")[2].removesuffix(".parquet").partition("-")[2]


def trials_file(graph: str, method: str, first_seed: int, first_search: str) -> str:
    """The file that starts with this trial."""
    return TRIALS.path(graph, method, seed=first_seed, local_search=first_search)


def could_pass_for_a_value(name: str) -> bool:
    """Whether a reader that guesses types might take this name for a number, date or boolean."""
    return not _PLAINLY_TEXT.match(name)
