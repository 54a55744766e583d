"""A head node's work as a folder: `job.json`, and a lake with the graphs and factors it needs."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from distmaxcut.lake import schema
from distmaxcut.lake.store import GraphFacts, Lake, Settings
from distmaxcut.rounding.registry import METHODS, Method
from distmaxcut.rounding.user import UserRounding
from distmaxcut.study.plan import GraphWork, Grid
from distmaxcut.study.trial import Slice


def job_id(grid: Grid, settings: Settings) -> str:
    """The same for the same command, however much of it is done."""
    methods = sorted((method.name, method.version) for method in grid.methods)
    identity = sorted(grid.graphs), methods, grid.seeds, sorted(grid.searches), asdict(settings)
    return hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]


def write_job(folder: Path, work: list[GraphWork], lake: Lake, settings: Settings) -> None:
    """JSON and not a pickle, since the head's Python may differ from this one."""
    staged, stored = Lake(folder / "lake"), set(lake.files(schema.GRAPHS))
    with staged.writing(settings):
        for item in work:
            paths = {schema.edges_file(*item.facts[:2])} & stored
            if item.solved:
                paths |= {
                    table.path(item.facts.name) for table in (schema.FACTORS, schema.RELAXATIONS)
                }
            for path in paths:
                staged.write(path, lake.read(path))
    methods = {part.method.name: part.method for item in work for part in item.slices}
    document = {
        "user_roundings": {
            name: [asdict(method.round), method.version]
            for name, method in methods.items()
            if isinstance(method.round, UserRounding)
        },
        "work": [
            [
                item.facts,
                [[part.method.name, part.seeds.tolist(), part.searches] for part in item.slices],
            ]
            for item in work
        ],
    }
    (folder / "job.json").write_text(json.dumps(document))


def read_job(folder: Path) -> list[GraphWork]:
    """The work as it was sent."""
    document: dict[str, Any] = json.loads((folder / "job.json").read_text())
    methods: dict[str, Method] = METHODS | {
        name: UserRounding(**fields).as_method(version)
        for name, (fields, version) in document["user_roundings"].items()
    }
    return [
        GraphWork(
            GraphFacts(*facts),
            solved=False,
            slices=[
                Slice(methods[name], np.array(seeds), tuple(searches))
                for name, seeds, searches in slices
            ],
        )
        for facts, slices in document["work"]
    ]
