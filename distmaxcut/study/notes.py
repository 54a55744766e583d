"""Notes that may come once for each of thousands of files."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_MOST_SAID = 3


@contextmanager
def folded(note: Callable[[str], None]) -> Iterator[Callable[[str, str], None]]:
    """Gives a function of a note's kind and its text. At the end, many of a kind are said once."""
    by_kind: dict[str, list[str]] = defaultdict(list)
    try:
        yield lambda kind, text: by_kind[kind].append(text)
    finally:
        for texts in by_kind.values():
            if len(texts) > _MOST_SAID:
                texts = [f"{texts[0]} (and likewise for {len(texts) - 1:,} more)"]
            for text in texts:
                note(text)
