"""The options that say how to read a graph, added to every command that reads one."""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from distmaxcut.formats.options import GRAPH_FORMATS, PROBLEM_FORMATS

_FORMATS = ", ".join(GRAPH_FORMATS + PROBLEM_FORMATS)
_OPTIONS: dict[str, Any] = {
    "format": Annotated[
        str | None, Option(metavar="NAME", help=f"Detected by default: {_FORMATS}.")
    ],
    "duplicates": Annotated[
        str | None, Option(metavar="sum|sum-all|max|mean", help="How to merge a pair's listings.")
    ],
    "weight": Annotated[
        str | None,
        Option(metavar="NAME|N|none", help="The weight's column, or none for weights of 1."),
    ],
    "header": Annotated[
        bool | None, Option("--header/--no-header", help="Whether a table's first row holds names.")
    ],
    "decimal": Annotated[
        str | None, Option(metavar="point|comma", help="The weights' decimal mark.")
    ],
    "laplacian": Annotated[
        str | None, Option(metavar="convert|keep", help="What to do with a Laplacian matrix.")
    ],
    "problem": Annotated[
        int | None,
        Option(metavar="K", help="Which problem of a qubo-orlib file, or sheet of a workbook."),
    ],
    "maximize": Annotated[
        bool | None,
        Option(
            "--maximize/--minimize", help="Override a model's sense. A graph needs a size for that."
        ),
    ],
    "vartype": Annotated[
        str | None,
        Option(metavar="binary|spin", help="Of a coo or polynomial file that does not say."),
    ],
}
Loader = functools.partial[Any]


def reads_graphs(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's first parameter, `load`, with the reading options."""

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        from distmaxcut.formats.loading import load
        from distmaxcut.formats.options import ReadOptions
        from distmaxcut.formats.reading import InputWarning

        options = {name: arguments.pop(name) for name in _OPTIONS}
        ReadOptions(**options)  # a mistyped option is one error, not one for each file
        # Commands print a graph's notes, which hold every warning.
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            command(functools.partial(load, **options), **arguments)

    own = list(inspect.signature(command).parameters.values())[1:]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in _OPTIONS.items()
    ]
    with_options.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    with_options.__annotations__ = {
        parameter.name: parameter.annotation for parameter in own + added
    }
    return with_options
