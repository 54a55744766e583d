"""Why the autoscaler brings no workers. Only its log has the cloud's reason; its status has not."""

import re
from contextlib import suppress
from pathlib import Path

# Each as the newer autoscaler words it, and as the older one does.
_REFUSED = re.compile(r"Failed to launch \d+ node(?:s|\(s\)) of type (\S+?)[:.] (.+)")
_NOT_SET_UP = re.compile(r"Ray installation failed on instance|\(launch failed\)")
_FREE_PLAN = "instance type is not eligible for Free Tier"


def explained(reason: str) -> str:
    """A cloud's refusal, in other words where its own do not say what to do."""
    if _FREE_PLAN in reason:
        return (
            "the AWS account is on the Free plan, which does not allow this instance type; "
            "upgrade it to the Paid plan in the Billing console"
        )
    return reason


class LaunchErrors:
    """Follows the log from now on. It exists only on the head."""

    def __init__(self, log: Path) -> None:
        self.latest = ""
        self._log = log
        self._position = log.stat().st_size if log.exists() else 0
        self._seen: set[str] = set()

    def news(self) -> list[str]:
        """Each error once, though the autoscaler meets it every few seconds."""
        found = []
        for line in self._new_lines():
            if refused := _REFUSED.search(line):
                reason = refused[2].removeprefix("Node Launch Exception ").strip()[:400]
                reason = explained(reason)
                self.latest = f"a node of type {refused[1]} could not be launched: {reason}"
            elif _NOT_SET_UP.search(line):
                self.latest = f"a worker could not be set up; see {self._log.parent}/monitor.*"
            else:
                continue
            kind = re.sub(r"\S*\d\S*", "", self.latest)  # less counts, zones and request ids
            if kind not in self._seen:
                self._seen.add(kind)
                found.append(self.latest)
        return found

    def _new_lines(self) -> list[str]:
        with suppress(OSError), self._log.open("rb") as file:
            if self._log.stat().st_size < self._position:  # it was rotated
                self._position = 0
            file.seek(self._position)
            whole, newline, _ = file.read().rpartition(b"\n")
            self._position += len(whole + newline)
            return whole.decode(errors="replace").splitlines()
        return []
