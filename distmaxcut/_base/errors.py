"""The errors that distmaxcut raises on purpose. Each message is one line that names the cause."""


class DistMaxCutError(Exception):
    """Base of every error below."""


class InputError(DistMaxCutError, ValueError):
    """A graph, file or option is wrong. The command line exits with status 2."""


class RunError(DistMaxCutError, RuntimeError):
    """The input was fine but the work failed. The command line exits with status 1."""


def check_positive(**options: float | None) -> None:
    """Refuse an option that is set but is no finite number above zero."""
    for name, value in options.items():
        if value is not None and not 0 < value < float("inf"):
            raise InputError(f"{name.replace('_', ' ')} must be above 0 and finite, not {value}")
