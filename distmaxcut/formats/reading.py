"""One act of reading: where from, with which options, and what the user should be told."""

import textwrap
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from distmaxcut._base.errors import InputError, warn_caller
from distmaxcut._base.spelling import spelled
from distmaxcut._base.text import one_line
from distmaxcut.formats.options import MAX_EDGES, MAX_VERTICES, ReadOptions

_LONGEST_QUOTE = 40
_LONGEST_CAUSE = 200  # a library may quote the whole damaged file


class InputWarning(UserWarning):
    """The input was read, but may stand for another problem than the one that will be solved."""


@dataclass
class Reading:
    """Every reader takes one."""

    where: str
    options: ReadOptions
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    is_object: bool = False

    def error(self, cause: str, line: int | None = None) -> InputError:
        """A one-line refusal that names the file, and the line if there is one."""
        place = self.where if line is None else f"{self.where}, line {line}"
        return InputError(" ".join(f"{place}: {spelled(cause)}".splitlines()))

    @contextmanager
    def library_errors(self, kind: str) -> Iterator[None]:
        """Libraries raise almost anything at a damaged file, and those in Rust may panic."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:
            raise self.error(f"not a readable {kind} file: {shortened_cause(error)}") from error

    def note(self, text: str) -> None:
        """Announce a rule that was applied."""
        if (text := spelled(text)) not in self.notes:
            self.notes.append(text)

    def doubt(self, cause: str, remedy: str) -> None:
        """A note that is also a warning, since a program seldom looks at notes."""
        self.note(f"{cause}; {remedy}")
        self.doubts.append(f"{self.where}: {cause}; {spelled(remedy)}")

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

    def unmatched(self, rows: Sequence[Hashable], columns: Sequence[Hashable]) -> InputError:
        """The refusal of a matrix whose rows and columns have different labels."""
        if len(set(rows)) == len(rows) == len(columns) and set(rows) == set(columns):
            return self.error("a labelled matrix with a further column, such as row numbers")
        cause = "the matrix needs the same labels, once each, for its rows and its columns"
        for kind, own, other in (("column", columns, set(rows)), ("row", rows, set(columns))):
            if lone := [label for label in own if label not in other]:
                cause += f"; {quoted(lone[0])} labels only a {kind}"
        return self.error(cause)

    def check_count(self, what: str, declared: int, found: int, line: int, hint: str = "") -> None:
        """Refuse a file that contradicts its own header."""
        if declared != found:
            raise self.error(
                f"the header declares {declared} {what}, but {found} follow{hint}", line
            )


def shortened_cause(cause: BaseException | str) -> str:
    """A library's complaint, short enough for a message."""
    return textwrap.shorten(one_line(cause), _LONGEST_CAUSE, placeholder=" …")


def first_repeat(labels: Iterable[Hashable]) -> Hashable:
    """There must be one."""
    return next(label for label, count in Counter(labels).items() if count > 1)


def quoted(value: object) -> str:
    """A piece of the user's file, short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")
