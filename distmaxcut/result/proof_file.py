"""The leaves of a tree as Parquet, a row for each, written and read a few at a time."""

import base64
import io
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from distmaxcut._base.errors import VerificationError
from distmaxcut._base.text import one_line
from distmaxcut.branch.log import implied_kind
from distmaxcut.proof.leaf import Cycles, Leaf, Products
from distmaxcut.result.parquet_size import group_sizes

_SCHEMA = pa.schema(
    [
        ("part", pa.int32()),
        ("path", pa.list_(pa.int32())),
        ("terms", pa.list_(pa.int16())),
        ("multipliers", pa.list_(pa.float32())),
        ("dual", pa.list_(pa.float64())),
        ("claim", pa.int64()),
        ("literals", pa.list_(pa.int32())),
        ("cycle_multipliers", pa.list_(pa.float64())),
        ("kind", pa.string()),
        ("depth", pa.int32()),
        ("forms", pa.list_(pa.int32())),
        ("form_multipliers", pa.list_(pa.float32())),
        ("excepted", pa.list_(pa.int8())),
        ("order", pa.list_(pa.int32())),
    ]
)
_LEAVES_PER_GROUP = 64
# What a row group may unpack to, and one leaf may hold: so much, and more for each stored byte.
# Checking a leaf takes some 100 bytes for each of its numbers.
_FREE_BYTES, _EXPANSION = 96 << 20, 200
_FREE_NUMBERS, _NUMBERS_PER_BYTE = 1 << 20, 4


def proof_path(result: Path) -> Path:
    """R.proof.parquet for R.json."""
    return result.with_name(f"{result.name.removesuffix('.json')}.proof.parquet")


def as_parquet(leaves: Iterable[Leaf]) -> Iterator[bytes]:
    """The file, in pieces."""
    pipe, leaves = io.BytesIO(), iter(leaves)
    small = ["path.list.element", "terms.list.element", "kind", "forms.list.element"]
    with pq.ParquetWriter(pipe, _SCHEMA, compression="zstd", use_dictionary=small) as writer:
        while group := list(itertools.islice(leaves, _LEAVES_PER_GROUP)):
            columns = zip(*map(_cells, group), strict=True)
            writer.write_table(pa.table([list(column) for column in columns], schema=_SCHEMA))
            yield pipe.getvalue()
            pipe.truncate(pipe.seek(0))  # the writer counts its own position
    yield pipe.getvalue()


def _cells(leaf: Leaf) -> tuple[Any, ...]:
    arrays = leaf.path.astype(np.int32).ravel(), leaf.terms.ravel(), leaf.multipliers, leaf.dual
    products = leaf.products._replace(forms=leaf.products.forms.ravel()) if leaf.products else None
    later = *(leaf.cycles or [None] * 2), leaf.kind, *(products or [None] * 4), leaf.order
    return leaf.part, *arrays, leaf.claim, *later


def _leaf(
    part: Any, path: Any, terms: Any, multipliers: Any, dual: Any, claim: Any, *later: Any
) -> Leaf:
    """One row. `later` has the cycles, kind, products and order, as far as the file has them."""
    path, terms, multipliers, dual = (
        cell.values.to_numpy() for cell in (path, terms, multipliers, dual)
    )
    has_cycles, claim = later and later[0].is_valid, claim.as_py()
    cycles = Cycles(*(cell.values.to_numpy() for cell in later[:2])) if has_cycles else None
    kind = later[2].as_py() if later[2:] else implied_kind(dual, cycles, claim)
    arrays = path.reshape(-1, 3), terms.reshape(-1, 5), multipliers, dual
    products = None
    if later[3:] and later[3].is_valid:
        forms, *others = (cell.values.to_numpy() for cell in later[4:7])
        products = Products(later[3].as_py(), forms.reshape(-1, 2), *others)
    order = later[7].values.to_numpy() if later[7:] and later[7].is_valid else None
    return Leaf(kind, *arrays, cycles, claim, int(part.as_py()), products, order)


def stored_bytes(inline: str | None, result: Path | None) -> int:
    """The size of the proof that `read_leaves` would read."""
    return len(inline) * 3 // 4 if inline is not None else _file_beside(result).stat().st_size


def read_leaves(inline: str | None, result: Path | None) -> Iterator[Leaf]:
    """From the result's own text if it has them, and else from the file beside it."""
    where = "the proof" if inline is not None else f"the proof {_file_beside(result)}"
    try:
        with (
            _file_beside(result).open("rb")
            if inline is None
            else io.BytesIO(base64.b64decode(inline)) as source
        ):
            file = pq.ParquetFile(source)
            # Earlier releases wrote the first six columns, eight, nine or thirteen.
            count = len(file.schema_arrow)
            schema = pa.schema(list(_SCHEMA)[: count if count in (6, 8, 9, 13) else None])
            for group, (stored, unpacked) in enumerate(group_sizes(file, source)):
                if unpacked > _FREE_BYTES + _EXPANSION * stored:
                    raise VerificationError(
                        f"{stored:,} bytes of {where} would unpack to {unpacked:,}"
                    )
                table = file.read_row_group(group, use_threads=False).cast(schema)
                for leaf in itertools.starmap(_leaf, zip(*table.columns, strict=True)):
                    if (numbers := _numbers_in(leaf)) > _FREE_NUMBERS + _NUMBERS_PER_BYTE * stored:
                        raise VerificationError(
                            f"{stored:,} bytes of {where} unpack to a leaf of {numbers:,} numbers"
                        )
                    yield leaf
    except (OSError, ValueError, TypeError, AttributeError, pa.ArrowException) as error:
        raise VerificationError(f"{where} is damaged or cut short: {one_line(error)}") from error


def _file_beside(result: Path | None) -> Path:
    if result is None:
        raise VerificationError("the leaves of the proof are missing")
    if not (path := proof_path(result)).is_file():
        raise VerificationError(f"the proof {path} is missing; keep it beside the result")
    return path


def _numbers_in(leaf: Leaf) -> int:
    arrays = leaf.path, leaf.terms, leaf.multipliers, leaf.dual, *(leaf.cycles or ())
    later = *(leaf.products or ())[1:], leaf.order
    return sum(array.size for array in (*arrays, *later) if array is not None)
