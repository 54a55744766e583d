"""Users' text and numbers, made fit to show."""

import re
import traceback

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot drive the terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def one_line(cause: BaseException | str) -> str:
    """Another program's error without its line breaks, or its type if it has no message."""
    message = " ".join(str(cause).split())
    return message if message or isinstance(cause, str) else type(cause).__name__


def describe_error(error: BaseException) -> str:
    """An unexpected exception in one line, with its type."""
    return one_line("".join(traceback.format_exception_only(error)))


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Such as `1 edge` or `2,000 edges`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def natural_key(name: str) -> list[str | int]:
    """Sorts G2 before G10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", name))]
