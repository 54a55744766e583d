"""Options and output that several commands share."""

import json
import os
import sys
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from distmaxcut._base.errors import InputError
from distmaxcut._base.text import printable

GraphArgument = Annotated[
    str,
    typer.Argument(
        metavar="GRAPH", help="A G-set name such as G14, a file, or - for standard input."
    ),
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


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


def check_writable(path: Path) -> None:
    """Refuse an output file now, and not after the work."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")


def write_whole(path: Path, chunks: Iterable[str]) -> None:
    """Replace a file only once its new content is complete."""
    check_writable(path)
    is_device = path.exists() and not path.is_file()
    target = path if is_device else path.resolve()
    temporary = target if is_device else target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("w", encoding="utf-8", newline="\n") as file:
            file.writelines(chunks)
        if not is_device:
            temporary.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    finally:
        if not is_device and temporary.exists():
            temporary.unlink()
