"""Messages are written with the command line's flags. A program is told the keywords instead."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_SWITCHES = {
    "no-header": "header=False",
    "minimize": "maximize=False",
    **{name: f"{name}=True" for name in ("header", "maximize", "balanced", "keep", "yes")},
}
_VALUES = {
    "format": r"(?:qubo-[a-z-]+|dense|edgelist|ising|rudy|coo|polynomial)",
    "duplicates": r"(?:sum-all|sum|max|mean)",
    "weight": r"(?:NAME|N|none|\d+)",
    "decimal": r"(?:point|comma)",
    "laplacian": r"(?:convert|keep)",
    "vartype": r"(?:binary|spin)",
    "problem": r"(?:K|\d+)",
    "sdp": r"\w+",
    "gap": r"[\d.e-]+",
    "address": "auto",
}
_FLAG = re.compile(
    # The user's own text stands in quotes, and is passed over.
    r"""(?<!\w)'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`|(?<![\w-])--(?:"""
    + "".join(rf"{name}(?: {value}(?:(?:,| or) {value})*\b)?|" for name, value in _VALUES.items())
    + r"[a-z-]+)"
)
_on_command_line = False


@contextmanager
def speaking_in_flags() -> Iterator[None]:
    """In every thread of this process."""
    global _on_command_line
    _on_command_line = True
    try:
        yield
    finally:
        _on_command_line = False


def spelled(text: str) -> str:
    """Such as `--format dense` as `format="dense"`."""
    return text if _on_command_line else _FLAG.sub(_as_keyword, text)


def _as_keyword(match: re.Match[str]) -> str:
    if not match[0].startswith("--"):
        return match[0]
    name, _, values = match[0][2:].partition(" ")
    values = re.sub(r"(?<![\w.-])(?!or\b)[a-z][\w-]*", r'"\g<0>"', values)
    return _SWITCHES.get(name) or f"{name.replace('-', '_')}={values}"
