"""Cut quality on one core: beside dwave-samplers' annealer, and against the records."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from benchmarks import peers
from benchmarks.common import Options, Row, contest

TWELVE = ("G1", "G14", "G22", "G32", "G35", "G39", "G55", "G58", "G63", "G67", "G70", "G81")
SEEDS = 3


def measure_against_peer(options: Options) -> Iterator[Row]:
    """Total shortfall from the best known, as a mean over three seeds, with no bound."""
    theirs = contest(options, TWELVE, peers.TunedAnnealer, 10, SEEDS)
    ours = contest(options, TWELVE, peers.search, [1, 10], SEEDS)
    peer, quick, long = (
        (rows["best_known"] - rows["cut"]).sum() / SEEDS
        for rows in (theirs, ours.filter(time_limit=1), ours.filter(time_limit=10))
    )
    yield Row("Shortfall on twelve G-set graphs: dwave-samplers, 10 s each", f"{peer:.0f}")
    yield Row(
        "The same, `solve` for 1 s each",
        f"{quick:.0f}, {quick / peer:.2f} of the peer's",
        "0.5",
        bool(quick <= peer / 2),
    )
    yield Row(
        "The same, `solve` for 10 s each",
        f"{long:.0f}, {long / peer:.2f} of the peer's",
        "0.25",
        bool(long <= peer / 4),
    )


def measure_records(options: Options) -> Iterator[Row]:
    """How often the best-known cut is reached."""
    rows = _in_order(contest(options, "all", peers.until_record, 60, 1))
    missed = [f"{row['graph']} by {row['short']:.0f}" for row in rows if row["short"] > 0]
    measured = f"{71 - len(missed)} of 71; missed: {', '.join(missed) or 'none'}"
    yield Row("Best-known cuts reached in 60 s each, one seed", measured, "68", len(missed) <= 3)


def measure_gset(options: Options) -> Iterator[Row]:
    """Write gset.md: all 71 graphs, with the bound, on one core."""
    lines = [
        "| Graph | n | Cut | Best known | Short by | Bound | Proven | Seconds |",
        "|---|--:|--:|--:|--:|--:|---|--:|",
    ]
    rows = _in_order(contest(options, "all", "distmaxcut", 10, 1))
    for row in rows:
        bound = str(math.floor(row["upper_bound"]))
        bound += "" if row["bound_kind"] == "certified" else f" ({row['bound_kind']})"
        counts = map(int, (len(row["values"]), row["cut"], row["best_known"], row["short"]))
        cells = (
            row["graph"],
            *map(str, counts),
            bound,
            "yes" * row["optimal"],
            f"{row['seconds']:.1f}",
        )
        lines.append(f"| {' | '.join(cells)} |")
    Path("gset.md").write_text("\n".join([*lines, ""]))
    reached, proven = sum(row["short"] <= 0 for row in rows), sum(row["optimal"] for row in rows)
    measured = f"the best known on {reached}, {sum(row['short'] for row in rows):.0f} short in all"
    yield Row("All 71 graphs, 10 s each (written to gset.md)", f"{measured}, {proven} proven")


def _in_order(rows: pl.DataFrame) -> list[dict[str, Any]]:
    short = pl.col("best_known") - pl.col("cut")
    return rows.with_columns(short=short).sort(pl.col("graph").str.len_chars(), "graph").to_dicts()
