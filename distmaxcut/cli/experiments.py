"""`generate`, `score` and `merge`."""

import re
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from distmaxcut._base.errors import InputError
from distmaxcut._base.text import counted, printable
from distmaxcut.cli.common import say, say_notes


def generate(
    family: Annotated[
        str,
        Argument(
            metavar="FAMILY",
            help="random, regular, sk, lattice2d, lattice3d, scale-free, or planted, whose "
            "optimum is known.",
        ),
    ],
    n: Annotated[
        list[str], Option("--n", metavar="LIST", help="Numbers of vertices, separated by commas.")
    ],
    out: Annotated[
        Path, Option(metavar="DIR", help="Write DIR/graphs/ and DIR/metadata.csv, or add to them.")
    ],
    count: Annotated[int, Option(metavar="C", help="Graphs of each size.")] = 1,
    seed: Annotated[int, Option(metavar="S", help="Another seed gives other graphs.")] = 0,
    weights: Annotated[
        str | None,
        Option(metavar="unit|pm1|gaussian", help="By default pm1 for sk and lattices, else unit."),
    ] = None,
    degree: Annotated[
        float | None,
        Option(metavar="D", help="The mean degree: of regular (3), scale-free (4) or random."),
    ] = None,
    density: Annotated[
        float | None,
        Option(
            metavar="P",
            help="Of random, the share of all pairs (0.5). Of planted, its rank over n (0.75).",
        ),
    ] = None,
) -> None:
    """Write seeded graphs of one family, the same on every machine.

    Example: distmaxcut generate sk --n 12,16,20 --count 5 --out glasses
    """
    from distmaxcut.generate.families import recipe_for
    from distmaxcut.generate.folder import GRAPHS, METADATA, write_family

    words = [word.strip() for text in n for word in text.split(",")]
    if wrong := [word for word in words if not re.fullmatch(r"[0-9]{1,12}", word)]:
        raise InputError(f"--n takes whole numbers, such as 20,40,80, and not {wrong[0]!r}")
    sizes, out = list(dict.fromkeys(map(int, words))), out.expanduser()
    write_family(recipe_for(family, weights, degree, density), sizes, count, seed, out)
    how = ["distmaxcut", "run", "--graphs", str(out / GRAPHS), "--metadata", str(out / METADATA)]
    print(printable(f"{counted(len(sizes) * count, 'graph')} in {out / GRAPHS}"))
    print(printable(f"To solve them: {shlex.join(how)} --solvers exact"))


def score(
    lake: Annotated[str, Argument(metavar="LAKE", help="The lake that holds the problem.")],
    file: Annotated[
        str,
        Argument(
            metavar="FILE",
            help="Bit strings with counts, a table with a column for each label, or a dimod "
            "sample set as JSON.",
        ),
    ],
    graph: Annotated[str, Option(metavar="G", help="The problem's name in the lake.")],
    solver: Annotated[str, Option(metavar="NAME", help="What to call the samples' source.")],
    bit_order: Annotated[
        str | None,
        Option(
            metavar="left|right",
            help="The end of a bit string at which the first variable is. Qiskit's is right.",
        ),
    ] = None,
) -> None:
    """Recount samples that were made elsewhere, and store them.

    \b
    Example: distmaxcut score results --graph G1 --solver qaoa --bit-order right counts.json
    """
    from distmaxcut.lake.store import Lake
    from distmaxcut.report import summary
    from distmaxcut.report.metrics import Results
    from distmaxcut.study.samples.score import score_file

    scored = score_file(Lake(lake), graph, solver, file, bit_order, lambda one: say_notes([one]))
    again = ", in place of those that this file gave before" * scored.was_known
    say(f"{counted(scored.shots, 'shot')} stored{again}.")
    print(summary.of_samples(Results(Lake(lake), graph=graph)))


def merge(
    out: Annotated[str, Argument(metavar="OUT", help="The lake to make, or to add to.")],
    lakes: Annotated[list[str], Argument(metavar="LAKE...", help="Those to copy from.")],
) -> None:
    """Join lakes, such as those of a run's shards. Nothing is copied twice.

    Example: distmaxcut merge everything results
    """
    from distmaxcut.lake.merge import merge_lakes
    from distmaxcut.lake.store import Lake
    from distmaxcut.runtime.signals import terminate_as_interrupt
    from distmaxcut.study.shard import gaps_among

    sources, target = list(map(Lake, lakes)), Lake(out)
    with terminate_as_interrupt():
        added = merge_lakes(sources, target, lambda one: say_notes([one]))
    say_notes(gaps_among(target))
    news = ", ".join(counted(count, noun) for noun, count in added.items())
    print(printable(f"{out}: {news or 'nothing'} added from {counted(len(sources), 'lake')}"))
