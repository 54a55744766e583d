"""Join a Ray cluster that is already running."""

import logging
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

from distmaxcut._base.errors import InputError
from distmaxcut._base.spelling import spelled
from distmaxcut._base.text import one_line
from distmaxcut.runtime.embedded import QUIET_RAY, forget_token

_CONNECT_SECONDS = 5


@contextmanager
def existing_ray(address: str) -> Iterator[None]:
    """Be a driver on the cluster at `host:port`, or with `auto` on this node's cluster."""
    with patch.dict(os.environ, QUIET_RAY):
        import ray

        _check_reachable(address)
        forget_token()
        try:
            ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
        except Exception as error:
            cause = one_line(error)
            raise InputError(f"cannot join the Ray cluster at {address}: {cause}") from error
        try:
            yield
        finally:
            ray.shutdown()


def _check_reachable(address: str) -> None:
    """Ray itself would keep trying for many minutes."""
    from ray._private.services import get_ray_address_from_environment

    target = address
    if address == "auto":
        try:
            target = get_ray_address_from_environment(address, None)
        except ConnectionError:
            raise InputError(
                f"{spelled('--address auto')} found no Ray on this machine; run it on a node of "
                "the cluster, or leave the option out to run locally"
            ) from None
    host, _, port = target.rpartition(":")
    if "://" in target or not host or not port.isdecimal():
        raise InputError(
            spelled(
                f"--address takes auto or the head's host:port, not {address!r}; from outside a "
                "cluster, use `ray job submit` or --cluster"
            )
        )
    try:
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()
    except (OSError, OverflowError) as error:
        raise InputError(f"no Ray answers at {target}: {error}") from error
