"""Options and output that several commands share."""

import json
import sys
from collections.abc import Iterable
from decimal import Decimal
from typing import Annotated, Any

import typer

from distmaxcut._base.text import printable

GraphArgument = Annotated[
    str,
    typer.Argument(
        metavar="GRAPH", help="A G-set name such as G14, a file, or - for standard input."
    ),
]
Balanced = Annotated[
    bool, typer.Option("--balanced", help="The sides or parts differ in size by one at most.")
]
Parts = Annotated[int | None, typer.Option(metavar="K", help="Split a graph into at most K parts.")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def parse_gap(given: str | float) -> float:
    """A fraction such as 0.01, or a percentage such as 1%, as the output shows gaps."""
    text = str(given).strip()
    try:
        return float(Decimal(text[:-1]) / 100 if text.endswith("%") else text)
    except (ValueError, ArithmeticError):
        raise typer.BadParameter(f"{text!r} is no gap such as 0.01 or 1%") from None


def say(text: str) -> None:
    """A line for the user, on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


def say_notes(notes: Iterable[str]) -> None:
    """What a reader wants the user to know."""
    for note in notes:
        say(f"note: {note}")


def print_json(document: dict[str, Any]) -> None:
    """The one document of a `--json` command."""
    print(json.dumps(document, allow_nan=False))


def print_fields(fields: dict[str, Any]) -> None:
    """Names and values in two columns, leaving out what is None."""
    width = max(map(len, fields))
    for name, value in fields.items():
        if value is not None:
            print(printable(f"{name:<{width}}  {value}"))
