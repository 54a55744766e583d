"""The lake's tables, paths and format version. Stored lakes depend on every name here."""

import re
from urllib.parse import quote, unquote

import pyarrow as pa

FORMAT_VERSION = 1
MANIFEST = "lake.json"
# An empty partition of this name makes readers infer text for the names beside it.
PLACEHOLDER = "-"

TRAJECTORY = pa.list_(pa.struct([("distortion", pa.float64()), ("cut", pa.float64())]))
TABLES = {
    "trials": pa.schema(
        [
            ("seed", pa.int64()),
            ("local_search", pa.string()),
            ("cut_start", pa.float64()),
            ("cut_rounded", pa.float64()),
            ("cut", pa.float64()),
            ("distortion", pa.float64()),
            ("steps", pa.int64()),
            ("best_step", pa.int64()),
            ("trajectory", TRAJECTORY),
            ("size_a", pa.int64()),
            ("size_b", pa.int64()),
            ("angle_a", pa.float64()),
            ("angle_b", pa.float64()),
            ("partition", pa.binary()),
            ("seconds_rounding", pa.float64()),
            ("seconds_search", pa.float64()),
            ("method_version", pa.string()),
        ]
    ),
    "relaxations": pa.schema(
        [
            ("n", pa.int64()),
            ("m", pa.int64()),
            ("digest", pa.string()),
            ("total_weight", pa.float64()),
            ("negative_weight", pa.float64()),
            ("gset_name", pa.string()),
            ("family", pa.string()),
            ("best_known", pa.float64()),
            ("value", pa.float64()),
            ("upper_bound", pa.float64()),
            ("bound_kind", pa.string()),
            ("gap", pa.float64()),
            ("stop_reason", pa.string()),
            ("rank", pa.int64()),
            ("backend", pa.string()),
            ("iterations", pa.int64()),
            ("seconds", pa.float64()),
        ]
    ),
    "factors": pa.schema([("vector", pa.large_list(pa.float32())), ("dual", pa.float64())]),
    "graphs": pa.schema(
        [
            ("n", pa.int64()),
            ("m", pa.int64()),
            ("digest", pa.string()),
            ("tails", pa.large_list(pa.uint32())),
            ("heads", pa.large_list(pa.uint32())),
            ("weights", pa.large_list(pa.float64())),
            ("labels", pa.large_list(pa.string())),
        ]
    ),
}

_PLAINLY_TEXT = re.compile(r"(?!(true|false|null|nan|inf|infinity|e\d+)$)[^\W\d]", re.IGNORECASE)


def partition_keys(table: str) -> tuple[str, ...]:
    """The columns that a table keeps in its folder names."""
    return ("graph", "method") if table == "trials" else ("graph",)


def folder(table: str, *names: str) -> str:
    """Where a partition lives, such as `trials/graph=G1/method=rr`."""
    keys = partition_keys(table)
    parts = [f"{key}={quote(name, safe='')}" for key, name in zip(keys, names, strict=True)]
    return "/".join([table, *parts])


def names_in(path: str) -> tuple[str, ...]:
    """The graph, and for trials the method, that a file belongs to."""
    return tuple(unquote(part.partition("=")[2]) for part in path.split("/")[1:-1])


def is_table_file(path: str) -> bool:
    """Whether this path is a data file, and not something that a file browser left."""
    table, *folders, name = path.split("/") if "/" in path else ("", "")
    if table not in TABLES or not name.endswith(".parquet") or name.startswith("."):
        return False
    return tuple(part.partition("=")[0] for part in folders) == partition_keys(table)


def graph_file(table: str, graph: str) -> str:
    """The one file that a graph has in `relaxations` or `factors`."""
    return f"{folder(table, graph)}/data.parquet"


def edges_file(graph: str, digest: str) -> str:
    """A graph's file in `graphs`. Its name keeps the graph's identity even if it is damaged."""
    return f"{folder('graphs', graph)}/{digest}.parquet"


def trials_file(graph: str, method: str, first_seed: int, first_search: str) -> str:
    """A file is named after its first trial, which no other file holds."""
    return f"{folder('trials', graph, method)}/{first_search}-from-{first_seed:06d}.parquet"


def could_pass_for_a_value(name: str) -> bool:
    """Whether a reader that guesses types might take this name for a number, date or boolean."""
    return not _PLAINLY_TEXT.match(name)
