"""What a driver asks of Ray's autoscaler, and how much it may ask."""

import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

LAPSE_SECONDS = 60.0  # a request that nobody has renewed for so long is withdrawn
HEAD = "node:__internal_head__"  # a resource that only the head has
_NAME = {"name": "request-keeper", "namespace": "distmaxcut"}
_FILE_OPTION = "--autoscaling-config="


def request_cores(cores: int) -> None:
    """Replaces the cluster's request. Unless it is for none, it must be renewed to stand."""
    import ray
    from ray.autoscaler.sdk import request_resources

    options = {"lifetime": "detached", "num_cpus": 0, "resources": {HEAD: 0.001}}
    keeper = ray.remote(_Keeper).options(**_NAME, **options, get_if_exists=True).remote()
    keeper.renew.remote(cores > 0, LAPSE_SECONDS)
    request_resources(num_cpus=cores)


class _Keeper:
    """An actor on the head that outlives the driver, since Ray itself keeps a request for ever.

    All drivers share one, so a dead driver's lapse does not undo its successor's request.
    """

    def __init__(self) -> None:
        self._is_standing, self._lapses_at = True, time.monotonic() + LAPSE_SECONDS
        threading.Thread(target=self._watch, daemon=True).start()

    def renew(self, is_standing: bool, seconds: float) -> None:
        self._is_standing, self._lapses_at = is_standing, time.monotonic() + seconds

    def _watch(self) -> None:
        import ray
        from ray.autoscaler.sdk import request_resources

        while True:
            time.sleep(1)
            if time.monotonic() >= self._lapses_at:
                with suppress(Exception):  # a busy head may time out; then try again
                    if self._is_standing:
                        request_resources(num_cpus=0)
                    ray.kill(ray.get_actor(**_NAME))


def logs_folder() -> Path:
    """Of this node. The autoscaler's log is in the head's."""
    from ray._private.worker import global_worker

    return Path(global_worker.node.get_logs_dir_path())


def running_settings() -> dict[str, Any] | None:
    """The file that the autoscaler was started with, if it runs on this machine.

    Ray tells drivers nothing of its limits. In this copy the launcher has filled in each type's
    cores, which the user's own file need not state.
    """
    import yaml

    ours = f"--logs-dir={logs_folder()}"
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError, yaml.YAMLError):
            for word in words if ours in (words := process.cmdline()) else ():
                if word.startswith(_FILE_OPTION):
                    file = Path(word.removeprefix(_FILE_OPTION)).expanduser()
                    file = file if file.is_absolute() else process.cwd() / file
                    return yaml.safe_load(file.read_bytes())
    return None


def cores_to_come(settings: dict[str, Any], workers: int) -> int | None:
    """How many more it can surely add beside so many workers. None if the file does not tell.

    Of several types the smallest count, since the choice among them is the autoscaler's.
    """
    most, sizes = settings.get("max_workers"), []
    if most is None:
        return None
    for name, kind in settings.get("available_node_types", {}).items():
        count = min(
            most, kind.get("max_workers", 0 if name == settings["head_node_type"] else most)
        )
        cores = kind.get("resources", {}).get("CPU")
        if count and cores is None:
            return None
        sizes += [cores] * count if cores else []
    return int(sum(sorted(sizes)[: max(0, min(most, len(sizes)) - workers)]))
