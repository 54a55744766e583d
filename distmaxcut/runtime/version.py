"""A worker must run the driver's release."""

from distmaxcut._base.errors import RunError


def check_version(drivers_version: str) -> None:
    """Call this first in whatever runs on a worker."""
    from distmaxcut import _version  # the worker's own, however this function got here

    if drivers_version != _version.__version__:
        raise RunError(
            f"a worker has distmaxcut {_version.__version__}, the driver {drivers_version}"
        )
