"""One act of reading: where from, with which options, and what the user should be told."""

import textwrap
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from distmaxcut._base.errors import InputError, warn_caller
from distmaxcut._base.spelling import spelled
from distmaxcut._base.text import one_line
from distmaxcut.formats import options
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
    warned: list[str] = field(default_factory=list)
    is_object: bool = False
    compressed_size: int = 0  # of the file as it is stored, if it is compressed

    def error(self, cause: str, line: int | None = None) -> InputError:
        """A one-line refusal that names the file, and the line if there is one."""
        place = self.where if line is None else f"{self.where}, line {line}"
        return InputError(" ".join(f"{place}: {spelled(cause)}".splitlines()))

    def unexpected(self, expectation: str, found: str, line: int) -> InputError:
        """The refusal of a line that is not what it should be."""
        return self.error(f"expected {expectation}, found {quoted(found)}", line)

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

    @contextmanager
    def own_errors(self) -> Iterator[None]:
        """A refusal from a layer that knows of no file is given the file's name."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    def note(self, text: str) -> None:
        """Announce a rule that was applied."""
        if (text := spelled(text)) not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """A note that is also a warning, since a program seldom looks at notes."""
        self.note(text)
        self.warned.append(f"{self.where}: {spelled(text)}")

    def issue_warnings(self) -> None:
        """In the calling program."""
        for text in self.warned:
            warn_caller(text, InputWarning)

    def check_size(self, n: int, m: int = 0, line: int | None = None) -> None:
        """Refuse declared sizes before anything is allocated for them."""
        if n < 1:
            raise self.error("a graph needs at least one vertex", line)
        if n > MAX_VERTICES:
            raise self.error(f"{n:,} vertices are more than the limit of {MAX_VERTICES:,}", line)
        if m > MAX_EDGES:
            raise self.error(f"{m:,} edges are more than the limit of {MAX_EDGES:,}", line)
        self.check_expansion(items=options.ITEMS_PER_EDGE * m)

    def check_expansion(self, size: int = 0, items: int = 0) -> None:
        """Refuse a compressed file that holds far more bytes or items than its size suggests."""
        stored = self.compressed_size
        most_bytes = max(options.FREE_EXPANSION_BYTES, options.MAX_EXPANSION * stored)
        most_items = max(options.FREE_ITEMS, options.MAX_ITEMS_PER_BYTE * stored)
        if stored and (size > min(most_bytes, options.MAX_BYTES) or items > most_items):
            raise self.error(
                f"decompresses to more than the limit for a file of {stored:,} bytes; "
                "if that is intended, store it uncompressed"
            )

    def check_text(self, text: bytes) -> None:
        """The same for text, in which a line, a list or a tag costs more than a field."""
        if self.compressed_size:
            fields, lines, groups = (sum(map(text.count, m)) for m in (b' \t,;|"', b"\n\r", b"[{<"))
            self.check_expansion(items=len(text) // 8 + fields + 3 * lines + 10 * groups)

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
