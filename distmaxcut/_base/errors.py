"""The errors that distmaxcut raises on purpose. Each message is one line that names the cause."""


class DistMaxCutError(Exception):
    """Base of every error below."""


class InputError(DistMaxCutError, ValueError):
    """A graph, file or option is wrong. The command line exits with status 2."""


class RunError(DistMaxCutError, RuntimeError):
    """The input was fine but the work failed. The command line exits with status 1."""


class VerificationError(DistMaxCutError):
    """A saved result claims something that is not proven. The command line exits with status 1."""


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
