"""Notice that the Ray node under this driver has died, before Ray ends the process for it."""

from contextlib import suppress

import psutil

from distmaxcut._base.errors import RunError

_VITAL = "raylet", "gcs_server"


class OwnNode:
    """The processes on this machine that the driver cannot do without. Make it once connected."""

    def __init__(self) -> None:
        from ray._private.worker import global_worker

        node, self._vital = global_worker.node, dict[psutil.Process, str]()
        marks = node and (node.raylet_socket_name, node.get_logs_dir_path())
        for process in psutil.process_iter(["name"]) if node else ():
            with suppress(psutil.Error):
                if (name := process.info["name"]) in _VITAL:
                    mark = marks[_VITAL.index(name)]
                    if any(argument.endswith(f"={mark}") for argument in process.cmdline()):
                        self._vital[process] = name

    @property
    def dead(self) -> str | None:
        """The name of one that has died, if any has."""
        for process, name in self._vital.items():
            with suppress(psutil.NoSuchProcess):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    continue
            return name
        return None

    def check(self) -> None:
        """Raise RunError if one has died."""
        if name := self.dead:
            raise RunError(f"Ray's {name} process on this machine has died")
