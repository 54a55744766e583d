"""The dead man's switch: a cloud's head ends its cluster when no job has run for some hours."""

import json
import subprocess
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from distmaxcut._base.files import write_atomically

_LONGEST_POLL_SECONDS = 60
_POLLS_A_PERIOD = 8
_RAYS_SETTINGS = "~/ray_bootstrap_config.yaml"


class Switch:
    """Its file holds the hours, and was last touched when the cluster was last wanted."""

    def __init__(self, folder: Path) -> None:
        self._file = folder / "switch.json"

    @property
    def hours(self) -> float | None:
        """None unless it is armed."""
        with suppress(FileNotFoundError):
            return json.loads(self._file.read_text())
        return None

    def arm(self, hours: float) -> None:
        """It acts only while a process is in `wait`."""
        write_atomically(self._file, [json.dumps(hours).encode()])

    def disarm(self) -> None:
        """Leave the cluster up."""
        self._file.unlink(missing_ok=True)

    def postpone(self) -> None:
        """Count the hours from now."""
        if self._file.exists():
            self._file.touch()

    def wait(self, is_busy: Callable[[], bool], rescue: Callable[[], None]) -> bool:
        """True once the cluster is to end, or False if the switch is disarmed first.

        `rescue` saves what can be saved. If it fails, it is tried again for as many hours more.
        """
        while (hours := self.hours) is not None:
            period = 3600 * hours
            try:
                if is_busy():
                    self.postpone()
                elif (idle := time.time() - self._file.stat().st_mtime) >= 2 * period:
                    with suppress(Exception):
                        rescue()
                    return True
                elif idle >= period:
                    rescue()
                    return True
            except Exception:  # nothing may stop the watch
                with suppress(OSError):
                    traceback.print_exc()
            time.sleep(min(_LONGEST_POLL_SECONDS, period / _POLLS_A_PERIOD))
        return False


def end_cluster() -> None:
    """With the head's own rights. `ray down` would first need rights that it has not, to IAM."""
    import yaml
    from ray.autoscaler._private.providers import _get_node_provider
    from ray.autoscaler.tags import NODE_KIND_HEAD, NODE_KIND_WORKER, TAG_RAY_NODE_KIND

    # Otherwise the autoscaler would replace the workers.
    subprocess.run([sys.executable, "-m", "ray.scripts.scripts", "stop", "--force"], check=False)
    settings = yaml.safe_load(Path(_RAYS_SETTINGS).expanduser().read_text())
    while True:
        try:
            provider = _get_node_provider(settings["provider"], settings["cluster_name"])
            for kind in (NODE_KIND_WORKER, NODE_KIND_HEAD):
                provider.terminate_nodes(provider.non_terminated_nodes({TAG_RAY_NODE_KIND: kind}))
            return
        except Exception:  # each cloud has its own
            with suppress(OSError):
                traceback.print_exc()
            time.sleep(_LONGEST_POLL_SECONDS)
