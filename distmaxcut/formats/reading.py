"""One act of reading: where from, with which options, and what the user should be told."""

import re
from dataclasses import dataclass, field

from distmaxcut._base.errors import InputError, warn_caller
from distmaxcut.formats.options import MAX_EDGES, MAX_VERTICES, ReadOptions

_LONGEST_QUOTE = 40
_FLAG = re.compile(r"--(format|weight|duplicates|laplacian) ([\w-]+)")


class InputWarning(UserWarning):
    """The input was read, but may stand for another problem than the one that will be solved."""


@dataclass
class Reading:
    """Every reader takes one."""

    where: str
    options: ReadOptions
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    is_object: bool = False  # then there is no command line, and messages name keywords

    def error(self, cause: str, line: int | None = None) -> InputError:
        """A one-line refusal that names the file, and the line if there is one."""
        place = self.where if line is None else f"{self.where}, line {line}"
        cause = _with_keywords(cause) if self.is_object else cause
        return InputError(" ".join(f"{place}: {cause}".splitlines()))

    def note(self, text: str) -> None:
        """Announce a rule that was applied."""
        text = _with_keywords(text) if self.is_object else text
        if text not in self.notes:
            self.notes.append(text)

    def doubt(self, cause: str, remedy: str) -> None:
        """A note that is also a warning, since a program seldom looks at notes."""
        self.note(f"{cause}; {remedy}")
        self.doubts.append(f"{self.where}: {cause}; {_with_keywords(remedy)}")

    def warn_of_doubts(self) -> None:
        """In the calling program."""
        for text in self.doubts:
            warn_caller(text, InputWarning)

    def check_size(self, n: int, m: int = 0, line: int | None = None) -> None:
        """Refuse declared sizes before anything is allocated for them."""
        if n < 1:
            raise self.error("a graph needs at least one vertex", line)
        if n > MAX_VERTICES:
            raise self.error(f"{n:,} vertices are more than the limit of {MAX_VERTICES:,}", line)
        if m > MAX_EDGES:
            raise self.error(f"{m:,} edges are more than the limit of {MAX_EDGES:,}", line)

    def check_count(self, what: str, declared: int, found: int, line: int, hint: str = "") -> None:
        """Refuse a file that contradicts its own header."""
        if declared != found:
            raise self.error(
                f"the header declares {declared} {what}, but {found} follow{hint}", line
            )


def _with_keywords(text: str) -> str:
    return _FLAG.sub(r'load(…, \1="\2")', text)


def quoted(value: object) -> str:
    """A piece of the user's file, short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")
