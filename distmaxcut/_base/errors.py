"""The errors that distmaxcut raises on purpose. Each message is one line that names the cause."""

import inspect
import sys
import warnings
from typing import Any


class DistMaxCutError(Exception):
    """Base of every error below."""


class InputError(DistMaxCutError, ValueError):
    """A graph, file or option is wrong. The command line exits with status 2."""


class RunError(DistMaxCutError, RuntimeError):
    """The input was fine but the work failed. The command line exits with status 1."""


class VerificationError(DistMaxCutError):
    """A saved result claims something that is not proven. The command line exits with status 1."""


def warn_caller(text: str, kind: type[Warning]) -> None:
    """Warn at the line that called into the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("distmaxcut."):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, kind, stacklevel=level)


def check_positive(**options: float | None) -> None:
    """Refuse an option that is set but is no finite number above zero."""
    for name, value in options.items():
        try:
            is_fine = value is None or 0 < value < float("inf")
        except (TypeError, ValueError):
            raise InputError(f"{name.replace('_', ' ')} must be a number, not {value!r}") from None
        if not is_fine:
            raise InputError(f"{name.replace('_', ' ')} must be above 0 and finite, not {value}")


def check_counts(**options: float | None) -> None:
    """Refuse an option that is set but is no whole number above zero."""
    check_positive(**options)
    for name, value in options.items():
        if value is not None and value % 1:
            raise InputError(f"{name.replace('_', ' ')} must be a whole number, not {value}")


def check_type(expected: str, kind: Any, **arguments: object) -> None:
    """Refuse an argument that is no `kind`. True is no number here."""
    for name, value in arguments.items():
        if isinstance(value, bool) or not isinstance(value, kind):
            raise InputError(f"{name} must be {expected}, not {brief(value)}")


def check_flags(**arguments: object) -> None:
    """Refuse what only counts as true, such as `yes="no"`."""
    for name, value in arguments.items():
        is_flag = isinstance(value, int) or getattr(value, "dtype", None) == "bool"  # NumPy's
        if value is not None and not (
            is_flag and not getattr(value, "ndim", 0) and value in (0, 1)
        ):
            raise InputError(f"{name} must be True or False, not {brief(value)}")


def check_posix(what: str) -> None:
    """Refuse what rests on process groups or inherited descriptors, where there are none."""
    if sys.platform == "win32":
        raise InputError(f"{what} needs a POSIX system, such as Linux, macOS or WSL")


def brief(value: object) -> str:
    """A wrong argument, for a message."""
    text = repr(value)
    return text if len(text) <= 40 and "\n" not in text else f"this {type(value).__name__}"
