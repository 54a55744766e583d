"""The 71 G-set graphs, rebuilt from their recipes and checked against their checksums."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from distmaxcut._base.errors import RunError
from distmaxcut.problem.graph import Graph, from_edges
from distmaxcut.problem.gset.generator import follow_recipe

# The solvers of the 2020 study could not finish these seven relaxations.
BEYOND_THE_PAPER = ("G55", "G56", "G60", "G61", "G70", "G77", "G81")


@dataclass(frozen=True)
class Entry:
    """What is known about one G-set graph without building it."""

    name: str
    n: int
    m: int
    family: str
    recipe: str
    sha256: str
    best_known: int
    best_known_source: str


@cache
def catalogue() -> dict[str, Entry]:
    """Every G-set graph by name, in numerical order."""
    document = tomllib.loads(files(__name__).joinpath("catalogue.toml").read_text("utf-8"))
    sources = document.pop("sources")
    return {
        name: Entry(name=name, best_known_source=sources[facts.pop("source")], **facts)
        for name, facts in document.items()
    }


def entry_with_digest(digest: str) -> Entry | None:
    """The G-set graph with this content, whatever the user called it."""
    return next((entry for entry in catalogue().values() if entry.sha256 == digest), None)


def build(name: str) -> Graph:
    """Generate a G-set graph, and refuse it unless its checksum is the published one."""
    entry = catalogue()[name]
    made = follow_recipe(entry.recipe)
    graph = from_edges(made.n, made.tails, made.heads, made.weights, name=name, format="gset")
    if graph.digest != entry.sha256:
        raise RunError(f"{name} was generated with SHA-256 {graph.digest}, not {entry.sha256}")
    return graph
